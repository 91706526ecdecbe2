"""What a simulated agent does with a call before hanging up: hold, consult and transfer."""

from trunkline.base.reasons import Reason
from trunkline.machine import EDGE, Step
from trunkline.simulator.messages import (
    COMPLETE,
    CONSULT,
    END_CONSULTATION,
    FIRST_NUMBER,
    HOLD,
    JOIN,
    QUEUE_MARK,
    QUEUE_NUMBER,
    RETRIEVE,
    TRANSFER,
    Act,
    Denied,
    Ended,
    Heard,
    Rung,
)
from trunkline.simulator.person import IN_CALL, RECEIVING, Subscriber, draw, happens, is_agent

_HABITS = (
    (HOLD, RETRIEVE),
    (TRANSFER,),
    (CONSULT, COMPLETE),
    (CONSULT, JOIN, COMPLETE),
    (CONSULT, END_CONSULTATION),
)


def does_more(person: Subscriber, step: Step) -> bool:
    """Take the next action, if the agent has one in mind."""
    plan = person.plan
    if not (plan.behaviour.agent_transfer_share and is_agent(person)) or person.hanging_up:
        return False
    if not person.to_do and happens(person, plan.behaviour.agent_transfer_share):
        person.to_do = _HABITS[draw(person, 0, len(_HABITS) - 1)]
    if not person.to_do:
        return False
    kind, person.to_do, callee = person.to_do[0], person.to_do[1:], ""
    if kind in (TRANSFER, CONSULT):
        colleague = str(FIRST_NUMBER + draw(person, 0, plan.agents - 1))
        callee = QUEUE_NUMBER if happens(person, 0.25) else colleague
    step.tell(EDGE, Act(plan.account, person.number, kind, person.call_id, callee))
    step.set_timeout(draw(person, 1, plan.behaviour.decide_max_ms))
    return True


def is_more_of_the_same(person: Subscriber, heard: Heard) -> bool:
    """A call that is held or passed on is shown again, and may go back to calling."""
    if heard.call_id != person.call_id or not _may_be_passed_on(person, heard.call_id):
        return False
    if person.state == RECEIVING:
        return type(heard) is Rung
    return person.state == IN_CALL and type(heard) is not Ended


def has_lost_a_race(person: Subscriber, denial: Denied) -> bool:
    """The others in a call may leave or be passed on at any moment."""
    return denial.reason == Reason.WRONG_STATE and _may_be_passed_on(person, denial.call_id)


def _may_be_passed_on(person: Subscriber, call_id: str) -> bool:
    return bool(person.plan.behaviour.agent_transfer_share) and call_id.endswith(QUEUE_MARK)
