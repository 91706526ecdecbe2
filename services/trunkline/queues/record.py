"""A visit's record, and the steps that several of its transitions share."""

from enum import IntEnum

from msgspec.structs import replace

from trunkline.machine import NOWHERE, Address, Message, Record, Step
from trunkline.protocol.addresses import (
    address_of,
    agent_address,
    dispatcher_address,
    visit_address,
)
from trunkline.protocol.agents import ConnectCancel, ConnectConfirm, Terms
from trunkline.protocol.audio import Cue
from trunkline.protocol.calls import Cause, Origin, Recorded, Redirect, Refused, Routing, Target
from trunkline.protocol.queues import (
    CallerBack,
    ConnectRetry,
    EndedBy,
    Kind,
    Leave,
    Left,
    OfferEnded,
    Placed,
    Talked,
)

_CAUSES = {
    None: Cause.INVALID_NUMBER,
    Kind.REFUSED: Cause.QUEUE_REFUSED,
    Kind.TIMED_OUT: Cause.QUEUE_TIMED_OUT,
    Kind.EXITED: Cause.QUEUE_EXITED,
}


class State(IntEnum):
    ABSENT = 0
    READY = 1
    CONNECT_REQ = 2
    CONNECTING = 3
    CALLING_BACK = 4
    CLEARING = 5
    TALKING = 6
    LEAVING = 7


ABSENT, READY, CONNECT_REQ, CONNECTING, CALLING_BACK, CLEARING, TALKING, LEAVING = State
WAITING = (READY, CONNECT_REQ, CONNECTING)


class Visit(Record):
    state: State
    account: str = ""
    queue: str = ""
    call_id: str = ""
    caller: str = ""
    peer: Address = NOWHERE
    """The address of the caller's controller; none while they wait to be called back."""
    routing: Routing = Routing()
    traceparent: str = ""
    offer: int = 0
    terms: Terms | None = None
    agents: tuple[str, ...] = ()
    """Those who are still in the current offer."""
    unanswered: tuple[str, ...] = ()
    """Those of them who have not yet said whether they can take it."""
    phone: str = ""
    """Of the agent whose answer has won."""
    leaving: Leave | None = None
    """Set while the caller's departure waits for a ring to end."""
    callback_key: str = ""
    has_pressed_callback: bool = False
    is_callback: bool = False
    tries: int = 0
    answer_time: int = 0
    start_time: int = 0
    number: str = ""
    """By which the caller entered."""
    spares_the_try: bool = False
    """The callback that is being cleared has failed through no doing of the caller's."""
    cause: Cause | None = None
    """Why it has just ended unanswered, for its span."""
    placed: Placed | None = None
    """The last, if the queue has a voice."""
    cue: Cue | None = None


def leave(visit: Visit, message: Leave, step: Step) -> State:
    cause = Cause.CALLBACK if message.has_callback else _CAUSES[message.outcome]
    cause = Cause.SWITCH_FAULT if message.is_fault else cause
    if visit.peer and message.overflow:
        routing = _sent_on(visit, message)
        overflow = address_of(visit.account, message.overflow, visit.call_id, routing)
        step.send(visit.peer, Redirect(visit.call_id, overflow, message.overflow, routing))
    elif visit.peer:
        step.send(visit.peer, Refused(visit.call_id, cause))
    return end(visit, message.outcome or Kind.REFUSED, cause, step)


def _sent_on(visit: Visit, message: Leave) -> Routing:
    """Note where the call has been, so that a loop of overflows can be ended."""
    routing = replace(visit.routing, hops=visit.routing.hops + 1, place=None)
    if routing.origin == Origin.RETURN:
        routing = replace(routing, origin=Origin.DIAL)
    if message.outcome == Kind.REFUSED:
        return replace(routing, refused_by=(*routing.refused_by, visit.queue))
    timed_out_of = () if message.outcome == Kind.EXITED else (*routing.timed_out_of, visit.queue)
    return replace(routing, timed_out_of=timed_out_of, refused_by=())


def start_talking(visit: Visit, step: Step) -> State:
    visit.answer_time, visit.placed, visit.cue, visit.timers = step.now, None, None, ()
    tell_agents(visit, ConnectConfirm, visit.agents, step)
    if visit.terms and visit.terms.records:
        step.send(visit.peer, Recorded(visit.call_id, None, step.address))
    tell_dispatcher(visit, Left, step, Kind.ANSWERED, visit.agents[0])
    return TALKING


def stop_talking(visit: Visit, by: EndedBy | None, step: Step, to: Target | None = None) -> State:
    who = (visit.queue, visit.call_id, visit.caller, visit.agents[0])
    how = (by, to.number if to else "", bool(to and to.is_attended), visit.routing.attributes)
    tell_dispatcher(visit, Talked, step, *who, step.now - visit.answer_time, *how)
    visit.reset(new_visit(step.address, visit.state))
    return ABSENT


def wait_again(visit: Visit, step: Step, has_spent_a_try: bool = False) -> State | None:
    if visit.leaving:
        return leave(visit, visit.leaving, step)
    tell_dispatcher(visit, CallerBack, step, has_spent_a_try)
    return READY


def end(visit: Visit, outcome: Kind, cause: Cause, step: Step) -> State:
    cancel(visit, visit.agents, step)
    tell_dispatcher(visit, Left, step, outcome)
    visit.reset(new_visit(step.address, visit.state))
    visit.cause = cause
    return ABSENT


def cancel(visit: Visit, agents: tuple[str, ...], step: Step, is_answered: bool = False) -> None:
    tell_agents(visit, ConnectCancel, agents, step, is_answered)
    visit.agents = tuple(each for each in visit.agents if each not in agents)


def report_end_of_offer(
    visit: Visit, retry: ConnectRetry, is_caller_back: bool, step: Step
) -> None:
    tell_dispatcher(
        visit, OfferEnded, step, retry.offer, retry.presence, retry.missed, is_caller_back
    )


def tell_agents(
    visit: Visit, kind: type[Message], agents: tuple[str, ...], step: Step, *fields: object
) -> None:
    message = kind(step.address, visit.offer, visit.traceparent, *fields)
    for agent in agents:
        step.send(agent_address(visit.account, agent), message)


def tell_dispatcher(visit: Visit, kind: type[Message], step: Step, *fields: object) -> None:
    message = kind(step.address, visit.traceparent, *fields)
    step.send(dispatcher_address(visit.account), message)


def without(agents: tuple[str, ...], agent: str) -> tuple[str, ...]:
    return tuple(each for each in agents if each != agent)


def new_visit(address: Address, state: State = ABSENT) -> Visit:
    account, queue, _, _ = visit_address.parse(address)
    return Visit(state, account=account, queue=queue)
