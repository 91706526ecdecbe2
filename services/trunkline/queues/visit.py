"""One caller's stay in one queue. It is the caller's peer, and the one arbiter of an answer.

Answers, hang-ups and timeouts race across three services. Whatever reaches the visit first wins.
"""

from msgspec.structs import replace

from trunkline.machine import NOWHERE, Machine, Message, Step, Timeout, ignore, on, postpone
from trunkline.protocol.addresses import agent_address
from trunkline.protocol.agents import ConnectCancel, ConnectReq, ConnectWin, FromCaller
from trunkline.protocol.calls import (
    Accepted,
    Cause,
    Company,
    Held,
    Offer,
    Origin,
    PeerChanged,
    Pressed,
    Recorded,
    Redirect,
    Refused,
    Release,
    Released,
    Ringing,
    Routing,
)
from trunkline.protocol.queues import (
    AnnounceAgain,
    CallBack,
    CallerChanged,
    Candidates,
    ConnectAccepted,
    ConnectResp,
    ConnectRetry,
    EndedBy,
    FromAgent,
    FromPhone,
    KeyPressed,
    Kind,
    Leave,
    MemberCall,
    Placed,
)
from trunkline.protocol.releasing import acknowledge_late, call_off_transfer
from trunkline.queues import callbacks, speaking, tracing
from trunkline.queues.record import (
    ABSENT,
    CALLING_BACK,
    CLEARING,
    CONNECT_REQ,
    CONNECTING,
    LEAVING,
    READY,
    TALKING,
    WAITING,
    State,
    Visit,
    cancel,
    end,
    leave,
    new_visit,
    report_end_of_offer,
    start_talking,
    stop_talking,
    tell_agents,
    tell_dispatcher,
    wait_again,
    without,
)

AGENTS_DOWN_MS = 5_000
"""How long beyond its due time an agent's reply is awaited, before the caller moves on."""

# The caller.


def enter(visit: Visit, offer: Offer, step: Step) -> State:
    visit.call_id, visit.caller, visit.peer = offer.call_id, offer.caller, offer.sender
    visit.routing = routing = replace(offer.routing or Routing(), queue=visit.queue)
    visit.traceparent, visit.start_time, visit.number = offer.traceparent, step.now, offer.callee
    who = (visit.queue, visit.call_id, visit.caller, routing)
    tell_dispatcher(visit, MemberCall, step, *who)
    return READY


def hung_up(visit: Visit, signal: Release, step: Step) -> State | None:
    acknowledge_late(signal, step)
    if visit.has_pressed_callback and not visit.is_callback:
        visit.peer, visit.is_callback = NOWHERE, True
    if visit.state == ABSENT or visit.is_callback:
        return None
    return end(visit, Kind.ABANDONED, signal.cause, step)


def caller_changed(visit: Visit, signal: PeerChanged, step: Step) -> None:
    visit.caller, visit.routing = signal.number, replace(visit.routing, origin=signal.origin)
    if visit.state != TALKING:
        tell_dispatcher(visit, CallerChanged, step, signal.number)
    if visit.state in (CONNECTING, TALKING):
        tell_agents(visit, FromCaller, visit.agents, step, signal)


def key_pressed(visit: Visit, signal: Pressed, step: Step) -> None:
    visit.has_pressed_callback |= signal.key == visit.callback_key
    tell_dispatcher(visit, KeyPressed, step, signal.key)


# The dispatcher.


def leave_during_offer(visit: Visit, message: Leave, step: Step) -> State | None:
    visit.leaving = message
    if visit.state == CONNECTING and (
        message.outcome == Kind.TIMED_OUT or message.lets_ring_finish
    ):
        return None
    if not (visit.peer and message.overflow):
        return leave(visit, message, step)
    # The overflow may be a phone that we are ringing, so the ring must end first.
    tell_agents(visit, ConnectCancel, visit.agents, step)
    step.set_timeout(AGENTS_DOWN_MS)
    return LEAVING


def call_back_later(visit: Visit, message: CallBack, step: Step) -> None:
    if visit.peer:
        step.send(visit.peer, Refused(visit.call_id, Cause.CALLBACK))
    visit.peer, visit.is_callback, visit.tries = NOWHERE, True, 0


def ask_agents(visit: Visit, message: Candidates, step: Step) -> State:
    visit.offer, visit.terms = message.offer, message.terms
    visit.agents = visit.unanswered = message.agents
    tell_agents(visit, ConnectReq, visit.agents, step)
    step.set_timeout(AGENTS_DOWN_MS)
    return CONNECT_REQ


def decline_agents(visit: Visit, message: Candidates, step: Step) -> None:
    """The caller has gone. Each agent's reply will end their reservation."""
    for agent in message.agents:
        step.send(
            agent_address(visit.account, agent), ConnectCancel(step.address, message.offer, "")
        )


# The agents.


def is_in_offer(visit: Visit, message: FromAgent, step: Step) -> bool:
    is_current = message.offer == visit.offer and message.agent in visit.agents
    if type(message) is ConnectRetry and not is_current:
        report_end_of_offer(visit, message, False, step)
    elif isinstance(message, FromPhone) and not is_current:
        unheeded(visit, message, step)
    return is_current


def unheeded(visit: Visit, message: FromPhone, step: Step) -> None:
    if isinstance(message.signal, Release):
        call_off_transfer(message.signal, step)


def agent_can(visit: Visit, message: ConnectResp, step: Step) -> State | None:
    visit.unanswered = without(visit.unanswered, message.agent)
    return _ring_when_all_have_answered(visit, step)


def agent_cannot(visit: Visit, message: ConnectRetry, step: Step) -> State | None:
    visit.agents = without(visit.agents, message.agent)
    visit.unanswered = without(visit.unanswered, message.agent)
    report_end_of_offer(visit, message, not visit.agents and not visit.leaving, step)
    if not visit.agents:
        return leave(visit, visit.leaving, step) if visit.leaving else READY
    return _ring_when_all_have_answered(visit, step) if visit.state == CONNECT_REQ else None


def agents_silent(visit: Visit, timeout: Timeout, step: Step) -> State | None:
    cancel(visit, visit.agents, step)
    return wait_again(visit, step)


def agent_answered(visit: Visit, message: ConnectAccepted, step: Step) -> State:
    cancel(visit, without(visit.agents, message.agent), step, is_answered=True)
    visit.phone = message.phone
    if not visit.is_callback:
        step.send(visit.peer, Accepted(visit.call_id, message.phone))
        return start_talking(visit, step)
    return callbacks.start(visit, step)


# Talking.


def from_caller(
    visit: Visit, signal: Held | Pressed | Company | Recorded | Release, step: Step
) -> State | None:
    tell_agents(visit, FromCaller, visit.agents, step, signal)
    if not isinstance(signal, Release):
        return None
    acknowledge_late(signal, step)
    return stop_talking(visit, EndedBy.CALLER, step)


def from_agent(visit: Visit, message: FromPhone, step: Step) -> State | None:
    step.send(visit.peer, replace(message.signal, sender=step.address))
    if not isinstance(message.signal, Release):
        return None
    if target := message.signal.target:
        return stop_talking(visit, EndedBy.TRANSFER, step, target)
    return stop_talking(visit, EndedBy.AGENT, step)


def recover(visit: Visit, message: Message, step: Step) -> State:
    """A step has raised: end the call at both ends, and free the agents."""
    if isinstance(message, Offer):
        step.send(message.sender, Refused(message.call_id, Cause.SWITCH_FAULT))
    elif isinstance(message, Candidates):
        decline_agents(visit, message, step)
    elif isinstance(message, ConnectRetry):
        report_end_of_offer(visit, message, False, step)
    release = Release(visit.call_id, step.address, Cause.SWITCH_FAULT)
    if visit.peer:
        step.send(
            visit.peer,
            Refused(visit.call_id, release.cause)
            if visit.state in (*WAITING, LEAVING)
            else release,
        )
    if visit.state == TALKING:
        tell_agents(visit, FromCaller, visit.agents, step, release)
        return stop_talking(visit, None, step)
    return end(visit, Kind.ABANDONED, Cause.SWITCH_FAULT, step)


# Shared steps.


def _ring_when_all_have_answered(visit: Visit, step: Step) -> State | None:
    if visit.unanswered:
        return None
    assert visit.terms
    is_tentative = visit.is_callback or len(visit.agents) > 1
    routing = replace(visit.routing, origin=Origin.CALLBACK) if visit.is_callback else visit.routing
    call = (visit.call_id, visit.caller, routing, visit.terms, is_tentative)
    tell_agents(visit, ConnectWin, visit.agents, step, *call)
    step.set_timeout(visit.terms.ring_timeout_ms + AGENTS_DOWN_MS)
    return CONNECTING


VISIT = Machine(
    "visit",
    Visit,
    [
        on(ABSENT, Offer, enter, to=READY),
        on((ABSENT, *WAITING, CALLING_BACK, LEAVING), Release, hung_up, to=ABSENT),
        on(WAITING, Pressed, key_pressed),
        on((*WAITING, LEAVING, TALKING), PeerChanged, caller_changed),
        on(WAITING, Placed, speaking.placed),
        on((*WAITING, CALLING_BACK, CLEARING, LEAVING), AnnounceAgain, speaking.announce_again),
        on(READY, Leave, leave, to=ABSENT),
        on((CONNECT_REQ, CONNECTING), Leave, leave_during_offer, to=(LEAVING, ABSENT)),
        on(LEAVING, ConnectRetry, agent_cannot, to=ABSENT),
        on(LEAVING, Timeout, agents_silent, to=ABSENT),
        on(WAITING, CallBack, call_back_later),
        on(READY, Candidates, ask_agents, to=CONNECT_REQ),
        on(ABSENT, Candidates, decline_agents),
        on(CONNECT_REQ, ConnectResp, agent_can, to=CONNECTING),
        on(CONNECT_REQ, ConnectRetry, agent_cannot, to=(READY, CONNECTING)),
        on(CONNECT_REQ, Timeout, agents_silent, to=READY),
        on(CONNECTING, ConnectAccepted, agent_answered, to=(TALKING, CALLING_BACK)),
        on(CONNECTING, ConnectRetry, agent_cannot, to=(READY, ABSENT)),
        on(CONNECTING, Timeout, agents_silent, to=(READY, ABSENT)),
        on(CALLING_BACK, Accepted, callbacks.answered, to=TALKING),
        on(CALLING_BACK, Redirect, callbacks.redirected, to=(READY, ABSENT)),
        on(CALLING_BACK, Refused, callbacks.failed, to=(READY, ABSENT)),
        on(CALLING_BACK, (Timeout, FromPhone), callbacks.withdraw, to=CLEARING),
        on(CLEARING, (Released, Release, Timeout), callbacks.failed, to=(READY, ABSENT)),
        on(TALKING, (Held, Pressed, Company, Recorded, Release), from_caller, to=ABSENT),
        on(TALKING, FromPhone, from_agent, to=ABSENT),
        on((CLEARING, LEAVING), FromPhone, unheeded),
        postpone((CALLING_BACK, CLEARING), Leave),
        # These crossed the change that made them pointless.
        ignore((ABSENT, CALLING_BACK, CLEARING, TALKING), (Placed, CallBack)),
        ignore((ABSENT, TALKING), Leave),
        ignore(LEAVING, (Placed, Pressed, ConnectResp, ConnectAccepted)),
        ignore((ABSENT, CALLING_BACK, CLEARING), Pressed),
        ignore((ABSENT, CLEARING), (Held, Company, Recorded)),
        ignore((ABSENT, CALLING_BACK, CLEARING), PeerChanged),
        ignore((CALLING_BACK, CLEARING), Ringing),
        ignore(CLEARING, (Accepted, Refused, Redirect)),
        ignore((ABSENT, *WAITING), (Released, Ringing, Accepted, Refused, Redirect)),
    ],
    create=new_visit,
    vacant=lambda visit: visit.state == ABSENT,
    guards={FromAgent: is_in_offer},
    recover=recover,
    trace_of=tracing.of_visit,
    spans=tracing.spans,
)
