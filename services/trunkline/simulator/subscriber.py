"""A person with a phone, who calls, answers and hangs up at random, and checks what they hear."""

from enum import IntEnum
from hashlib import blake2b

from trunkline.base.names import call_id_of
from trunkline.base.reasons import Reason
from trunkline.machine import EDGE, Loaded, Machine, Message, Record, Step, Timeout, on, postpone
from trunkline.machine.dice import roll
from trunkline.protocol.calls import Cause
from trunkline.simulator.messages import (
    ANSWER,
    ATTACH,
    DETACH,
    DIAL,
    FIRST_NUMBER,
    HANG_UP,
    QUEUE_MARK,
    QUEUE_NUMBER,
    REJECT,
    Act,
    Attached,
    Attempted,
    Behaviour,
    Connected,
    Denied,
    Dismiss,
    Drain,
    Drained,
    Ended,
    Enrol,
    Failed,
    Go,
    GotAnswer,
    GotBusy,
    Heard,
    NextCall,
    Plan,
    Resumed,
    RingBack,
    Rung,
    Saw,
    Violation,
    subscriber_address,
)


class State(IntEnum):
    IDLE = 0
    CALLING = 1
    RECEIVING = 2
    IN_CALL = 3


MAX_EVICTIONS = 5
"""After losing its line this often, a subscriber stops taking it back."""

IDLE, CALLING, RECEIVING, IN_CALL = State
_NO_PLAN = Plan("", "", 0, 0, Behaviour())
_LOST_RACES = {Reason.LINE_BUSY, Reason.CALL_ENDED, Reason.CALL_NOT_FOUND}


class Subscriber(Record):
    state: State
    number: str = ""
    plan: Plan = _NO_PLAN
    dice: int = 0
    dials: int = 0
    call_id: str = ""
    """The call that the person attends to."""
    callee: str = ""
    """Kept until the line has shown the dial, in case it must be sent again."""
    hanging_up: bool = False
    line_version: int = 0
    line_call: str = ""
    """The call that the line last showed. A rejected one stays here until the line confirms."""
    line_answered: bool = False
    line_reported: bool = False
    traceparent: str = ""
    draining: bool = False
    drained: bool = False
    evictions: int = 0


# The run.


def enrol(person: Subscriber, message: Enrol, step: Step) -> State:
    person.reset(Subscriber(person.state, number=person.number, plan=message.plan))
    person.dice = int.from_bytes(
        blake2b(f"{message.plan.seed}/{person.number}".encode(), digest_size=8).digest()
    )
    _act(person, ATTACH, "", step)
    return IDLE


def dismiss(person: Subscriber, message: Dismiss, step: Step) -> State:
    if person.plan.run:
        _act(person, DETACH, "", step)
    person.reset(Subscriber(person.state, number=person.number))
    return IDLE


def plug_in(person: Subscriber, message: Loaded | Denied, step: Step) -> None:
    if person.plan.run:
        _act(person, ATTACH, "", step)


def go(person: Subscriber, message: Go, step: Step) -> None:
    if not _is_agent(person):
        _plan_next_call(person, step)


def drain(person: Subscriber, message: Drain, step: Step) -> State | None:
    person.draining, person.postponed = True, ()
    step.cancel_timer(person, NextCall)
    if person.state == RECEIVING:
        return _reject(person, step)
    if person.state == IDLE:
        return _rest(person, step)
    hang_up(person, message, step)
    return None


# Timers.


def dial(person: Subscriber, timer: NextCall, step: Step) -> State:
    plan, person.dials = person.plan, person.dials + 1
    person.call_id = call_id_of(person.number, f"{plan.run}{person.dials}")
    if plan.agents and _happens(person, plan.behaviour.queue_share):
        person.call_id, person.callee = person.call_id + QUEUE_MARK, QUEUE_NUMBER
    else:
        person.callee = str(FIRST_NUMBER + _roll(person, plan.agents, plan.phones - 1))
    step.publish(Attempted(person.callee == QUEUE_NUMBER))
    _plan_next_call(person, step)
    _send_dial(person, step)
    return CALLING


def reject_to_dial(person: Subscriber, timer: NextCall, step: Step) -> State:
    step.postpone()
    return _reject(person, step)


def decide(person: Subscriber, timeout: Timeout, step: Step) -> State:
    behaviour = person.plan.behaviour
    if not _happens(
        person, behaviour.agent_answer_share if _is_agent(person) else behaviour.answer_share
    ):
        return _reject(person, step)
    _act(person, ANSWER, person.call_id, step)
    return _talk(person, step)


def hang_up(person: Subscriber, message: Message, step: Step) -> None:
    """The person waits where they are until the switch says that the call has ended."""
    if not person.hanging_up:
        person.hanging_up = True
        _act(person, HANG_UP, person.call_id, step)


# Notifications.


def is_news(person: Subscriber, heard: Heard, step: Step) -> bool:
    """Drop repeats, and check that the line has one call at a time."""
    if heard.version <= person.line_version or not person.line_version:
        return False
    if person.line_call not in ("", heard.call_id):
        impossible(person, heard, step)
    _follow_line(person, heard, step)
    if heard.call_id == person.call_id or type(heard) in (Rung, Ended):
        return True
    if f":{person.plan.run}" in heard.call_id:
        return True
    # An action of an earlier run was still on its way.
    _act(person, HANG_UP, heard.call_id, step)
    return False


def rung(person: Subscriber, heard: Heard, step: Step) -> State:
    person.call_id = heard.call_id
    if person.draining:
        return _reject(person, step)
    step.set_timeout(_roll(person, 1, person.plan.behaviour.decide_max_ms))
    return RECEIVING


def crossed(person: Subscriber, heard: Heard, step: Step) -> None:
    """A call came in while our dial was on its way, so the dial may have been refused."""
    if not person.callee:
        impossible(person, heard, step)
    _act(person, REJECT, heard.call_id, step)
    if person.plan.behaviour.redial and not person.hanging_up:
        _send_dial(person, step)


def ring_back(person: Subscriber, heard: Heard, step: Step) -> None:
    _expect_own_call(person, heard, step)


def busy(person: Subscriber, heard: Heard, step: Step) -> None:
    _expect_own_call(person, heard, step)
    if heard.cause == Cause.BUSY:
        step.publish(GotBusy())
    step.set_timeout(person.plan.behaviour.busy_wait_ms)


def answered(person: Subscriber, heard: Heard, step: Step) -> State:
    _expect_own_call(person, heard, step)
    step.publish(GotAnswer(heard.call_id.endswith(QUEUE_MARK)))
    return _talk(person, step)


def answer_confirmed(person: Subscriber, heard: Heard, step: Step) -> None:
    if heard.call_id != person.call_id or heard.outgoing:
        impossible(person, heard, step)


def ended(person: Subscriber, heard: Ended, step: Step) -> State | None:
    if person.state == IDLE or heard.call_id == person.call_id:
        return _rest(person, step)
    if person.state != CALLING or not person.callee:
        impossible(person, heard, step)
    return None


def denied(person: Subscriber, denial: Denied, step: Step) -> State | None:
    about_our_dial = person.state == CALLING and person.callee and denial.call_id == person.call_id
    if denial.reason == Reason.OVERLOADED:
        if about_our_dial:
            step.set_timeout(person.plan.behaviour.busy_wait_ms)
    elif denial.reason == Reason.ATTACHMENT_REPLACED and person.evictions < MAX_EVICTIONS:
        # The attach of a simulator that has crashed can arrive after that of its successor.
        person.evictions += 1
        plug_in(person, denial, step)
    elif denial.reason == Reason.NOT_ATTACHED and person.evictions:
        pass
    elif denial.reason not in _LOST_RACES:
        if person.plan.run:
            step.publish(Violation(f"{person.number} was refused with {denial.reason}"))
    elif denial.reason == Reason.CALL_NOT_FOUND and about_our_dial:
        # We hung up on a dial that the line never took, or has long finished with.
        step.publish(Saw(person.call_id, True, False, None))
        return _rest(person, step)
    return None


def impossible(person: Subscriber, heard: Heard, step: Step) -> None:
    step.publish(
        Violation(
            f"{person.number} heard {type(heard).__name__} for {heard.call_id} "
            f"while {person.state.name.lower()} with call {person.call_id or 'none'}"
        )
    )


def resume(person: Subscriber, resumed: Resumed, step: Step) -> State | None:
    """Catch up with the line after a gap, and ask again for whatever it has not done."""
    line = resumed.line
    if not person.plan.run or line.version < person.line_version:
        return None
    is_unheard_of = person.line_version > 0 and line.call_id != person.line_call
    step.publish(Attached(person.plan.run, again=person.line_version > 0))
    if person.line_call not in ("", line.call_id):
        _report(person, None, step)
        person.line_call, person.line_answered, person.line_reported = "", False, False
    is_own = bool(line.call_id) and line.call_id == person.call_id
    if type(line) is not Ended or is_own or person.line_call:
        person.line_answered = resumed.answered
        _follow_line(person, line, step)
    person.line_version = line.version
    if is_own:
        return _resume_own_call(person, line, step)
    is_dialling = person.state == CALLING and person.callee
    if type(line) is Rung and is_unheard_of and not is_dialling:
        person.hanging_up = False
        return rung(person, line, step)
    if type(line) is not Ended:
        _act(person, HANG_UP, line.call_id, step)
    if not is_dialling:
        return _rest(person, step)
    if person.hanging_up:
        _act(person, HANG_UP, person.call_id, step)
    else:
        _send_dial(person, step)
    return None


def _resume_own_call(person: Subscriber, line: Heard, step: Step) -> State | None:
    person.callee = ""
    if type(line) is Ended:
        return _rest(person, step)
    if type(line) is Rung and person.state == IN_CALL:
        _act(person, ANSWER, person.call_id, step)
    if person.hanging_up:
        _act(person, HANG_UP, person.call_id, step)
    if type(line) is Connected and person.state == CALLING:
        return answered(person, line, step)
    return None


# Shared steps.


def _follow_line(person: Subscriber, heard: Heard, step: Step) -> None:
    person.line_version, person.line_call = heard.version, heard.call_id
    person.traceparent = heard.traceparent
    if type(heard) is Connected:
        person.line_answered = True
    if heard.cause:
        _report(person, heard.cause, step)
    if type(heard) is Ended:
        person.line_call = person.traceparent = ""
        person.line_answered = person.line_reported = False


def _report(person: Subscriber, cause: Cause | None, step: Step) -> None:
    if not person.line_reported:
        outgoing = person.line_call.startswith(f"{person.number}:")
        step.publish(Saw(person.line_call, outgoing, person.line_answered, cause))
    person.line_reported = True


def _expect_own_call(person: Subscriber, heard: Heard, step: Step) -> None:
    if heard.call_id != person.call_id or not heard.outgoing:
        impossible(person, heard, step)
    person.callee = ""


def _send_dial(person: Subscriber, step: Step) -> None:
    plan = person.plan
    step.tell(EDGE, Act(plan.account, person.number, DIAL, person.call_id, person.callee))
    step.set_timeout(_roll(person, plan.behaviour.give_up_min_ms, plan.behaviour.give_up_max_ms))


def _plan_next_call(person: Subscriber, step: Step) -> None:
    step.set_timer(person, NextCall, _roll(person, 1, person.plan.behaviour.next_call_max_ms))


def _talk(person: Subscriber, step: Step) -> State:
    step.set_timeout(_roll(person, 1, person.plan.behaviour.talk_max_ms))
    return IN_CALL


def _reject(person: Subscriber, step: Step) -> State:
    _act(person, REJECT, person.call_id, step)
    return _rest(person, step)


def _rest(person: Subscriber, step: Step) -> State:
    person.call_id, person.callee, person.hanging_up = "", "", False
    if person.draining and not person.drained and not person.line_call:
        person.drained = True
        step.publish(Drained(person.plan.run))
    return IDLE


def _act(person: Subscriber, kind: int, call_id: str, step: Step) -> None:
    step.tell(EDGE, Act(person.plan.account, person.number, kind, call_id))


def _is_agent(person: Subscriber) -> bool:
    return int(person.number) < FIRST_NUMBER + person.plan.agents


def _happens(person: Subscriber, share: float) -> bool:
    return _roll(person, 0, 9_999) < share * 10_000


def _roll(person: Subscriber, low: int, high: int) -> int:
    person.dice, drawn = roll(person.dice, low, high)
    return drawn


def _trace_of(person: Subscriber, message: Message) -> str:
    if isinstance(message, Heard):
        return message.traceparent
    return person.traceparent if type(message) is Timeout else ""


SUBSCRIBER = Machine(
    "subscriber",
    Subscriber,
    [
        on(IDLE, NextCall, dial, to=CALLING),
        on(IDLE, Rung, rung, to=RECEIVING),
        on(IDLE, (RingBack, Connected, Failed), impossible),
        on(CALLING, Rung, crossed),
        on(CALLING, RingBack, ring_back),
        on(CALLING, Failed, busy),
        on(CALLING, Connected, answered, to=IN_CALL),
        on(CALLING, Denied, denied, to=IDLE),
        on(RECEIVING, Timeout, decide, to=(IN_CALL, IDLE)),
        on(RECEIVING, NextCall, reject_to_dial, to=IDLE),
        on(RECEIVING, Drain, drain, to=IDLE),
        on(RECEIVING, (Rung, RingBack, Connected, Failed), impossible),
        on(IN_CALL, Connected, answer_confirmed),
        on(IN_CALL, (Rung, RingBack, Failed), impossible),
        on((CALLING, IN_CALL), Timeout, hang_up),
        postpone((CALLING, IN_CALL), NextCall),
        on((IDLE, CALLING, IN_CALL), Drain, drain),
        on((IDLE, RECEIVING, IN_CALL), Denied, denied),
        on(State, Ended, ended, to=IDLE),
        on(CALLING, Resumed, resume, to=(IDLE, RECEIVING, IN_CALL)),
        on((IDLE, RECEIVING, IN_CALL), Resumed, resume, to=(IDLE, RECEIVING)),
        on(State, Loaded, plug_in),
        on((IDLE, RECEIVING, IN_CALL), Go, go),
        on(State, Enrol, enrol, to=IDLE),
        on(State, Dismiss, dismiss, to=IDLE),
    ],
    create=lambda address: Subscriber(IDLE, number=subscriber_address.parse(address).number),
    vacant=lambda person: not person.plan.run,
    guards={Heard: is_news},
    trace_of=_trace_of,
)
