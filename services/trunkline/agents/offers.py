"""An agent's part in a queue's call: between the visit on one side, and the phone on the other."""

from trunkline.agents.record import ANSWERED, READY, Agent, publish, settle, state_of
from trunkline.base.reasons import Reason
from trunkline.machine import Address, Message, Step, Timeout
from trunkline.protocol.addresses import line_address, supervisor_address
from trunkline.protocol.agents import (
    ConnectCancel,
    ConnectConfirm,
    ConnectReq,
    ConnectWin,
    FromCaller,
    Missed,
    Mode,
    Observable,
    Observe,
    Observing,
    OfferMessage,
    Pause,
    State,
    Unobservable,
    WrapupOver,
)
from trunkline.protocol.calls import (
    REJECTIONS,
    Accepted,
    AlsoHear,
    Cause,
    Held,
    Offer,
    Party,
    Pressed,
    Redirect,
    Refused,
    Release,
    Released,
    Ringing,
    Signal,
)
from trunkline.protocol.lines import Availability
from trunkline.protocol.queues import ConnectAccepted, ConnectResp, ConnectRetry, FromPhone
from trunkline.protocol.refusal import Refusal

RELEASE_WAIT_MS = 30_000
UNREACHED_DELAY_MS = 1_000
"""After a refusal from a phone that seemed free, so that the offer does not come straight back."""
MAX_OBSERVERS = 4

_PHONE_GONE = (Cause.DETACHED, Cause.NUMBER_DELETED)


# Guards.


def is_current_signal(agent: Agent, signal: Signal, step: Step) -> bool:
    if agent.offer and agent.offer.call_id == signal.call_id and not agent.is_phone_done:
        return True
    if type(signal) is Release:
        step.send(signal.sender, Released(signal.call_id))
    return False


def is_current_offer(agent: Agent, message: OfferMessage, step: Step) -> bool:
    if type(message) in (ConnectReq, ConnectWin, ConnectCancel):
        return True
    return _has(agent, message)


# From the visit.


def consider(agent: Agent, request: ConnectReq, step: Step) -> State | None:
    if not _is_free(agent, step.now):
        return _decline(agent, request, step)
    step.send(request.visit, ConnectResp(agent.name, request.offer))
    return None


def ring(agent: Agent, win: ConnectWin, step: Step) -> State:
    if not _is_free(agent, step.now):
        return _decline(agent, win, step)
    agent.offer, agent.offer_phone, agent.traceparent = win, agent.watched, win.traceparent
    parties = (win.caller, agent.offer_phone)
    offer = Offer(win.call_id, step.address, *parties, True, win.traceparent, win.routing)
    step.send(_line(agent), offer)
    step.set_timeout(win.terms.ring_timeout_ms)
    return settle(agent, step)[0]


def cancel(agent: Agent, message: ConnectCancel, step: Step) -> State | None:
    if not _has(agent, message):
        return _decline(agent, message, step)
    return _release_phone(agent, Cause.WITHDRAWN, step)


def confirm(agent: Agent, message: ConnectConfirm, step: Step) -> State:
    assert agent.offer
    agent.is_confirmed, agent.misses_in_a_row, agent.calls = True, 0, agent.calls + 1
    if agent.takes_one_of == agent.offer.routing.queue:
        agent.takes_one_of = ""
    if agent.is_phone_done:
        step.set_timeout(0)
    return settle(agent, step)[0]


def from_caller(agent: Agent, message: FromCaller, step: Step) -> State | None:
    if isinstance(message.signal, Release):
        return _release_phone(agent, message.signal.cause, step)
    if not agent.is_releasing:
        step.send(_line(agent), message.signal)
    return None


# From the phone.


def ringing(agent: Agent, signal: Ringing, step: Step) -> None:
    agent.has_rung = True


def accepted(agent: Agent, signal: Accepted, step: Step) -> None:
    if agent.offer and not agent.is_releasing:
        agent.has_accepted, agent.timeout_at = True, None
        step.send(
            agent.offer.visit, ConnectAccepted(agent.name, agent.offer.offer, agent.offer_phone)
        )


def refused(agent: Agent, signal: Refused | Redirect, step: Step) -> State | None:
    if agent.is_releasing:
        return None
    cause = signal.cause if isinstance(signal, Refused) else Cause.UNAVAILABLE
    agent.is_missed = agent.has_rung and cause in REJECTIONS
    _note_if_gone(agent, cause)
    if not agent.is_missed and agent.phone == Availability.FREE:
        agent.retry_until = step.now + UNREACHED_DELAY_MS
    return _finish(agent, step)


def hung_up(agent: Agent, signal: Release, step: Step) -> State | None:
    _note_if_gone(agent, signal.cause)
    if agent.is_releasing:
        return _finish(agent, step)
    step.send(signal.sender, Released(signal.call_id))
    to_caller(agent, signal, step)
    # Whether this earns a wrap-up is for the visit to say, if it has not yet.
    agent.is_phone_done = True
    return _finish(agent, step) if agent.is_confirmed else None


def released(agent: Agent, signal: Released, step: Step) -> State | None:
    return _finish(agent, step) if agent.is_releasing else None


def to_caller(agent: Agent, signal: Held | Pressed | Release | AlsoHear, step: Step) -> None:
    if agent.offer and not agent.is_releasing:
        step.send(agent.offer.visit, FromPhone(agent.name, agent.offer.offer, signal))


def time_out(agent: Agent, timeout: Timeout, step: Step) -> State | None:
    if agent.is_releasing or agent.is_phone_done:
        return _finish(agent, step)
    agent.is_missed = agent.has_rung and agent.phone != Availability.UNREACHABLE
    return _release_phone(agent, Cause.NO_ANSWER, step)


def recover(agent: Agent, message: Message, step: Step) -> State | None:
    """A step has raised: end the offer or the call at both ends."""
    if isinstance(message, ConnectReq | ConnectWin | ConnectCancel) and not _has(agent, message):
        return _decline(agent, message, step)
    if not agent.offer or not isinstance(message, OfferMessage | Signal | Timeout):
        return None
    release = Release(agent.offer.call_id, step.address, Cause.SWITCH_FAULT)
    step.send(_line(agent), release)
    if agent.has_accepted:
        step.send(agent.offer.visit, FromPhone(agent.name, agent.offer.offer, release))
    return _finish(agent, step)


# From a supervisor.


def observe(agent: Agent, message: Observe, step: Step) -> None:
    supervisor = supervisor_address(agent.account, message.number)
    if agent.state != ANSWERED or not agent.offer or agent.is_releasing:
        step.send(supervisor, Unobservable(message.session, _no_call(agent)))
    elif len(agent.observers) == MAX_OBSERVERS:
        text = f"agent {agent.name} has {MAX_OBSERVERS} supervisors"
        step.send(supervisor, Unobservable(message.session, Refusal(Reason.LIMIT_REACHED, text)))
    else:
        agent.observers += ((message.number, message.session, Mode.LISTEN),)
        call = (agent.offer.call_id, agent.offer_phone, agent.offer.caller, agent.traceparent)
        step.send(supervisor, Observable(message.session, *call))


def observing(agent: Agent, message: Observing, step: Step) -> None:
    who, before = (message.number, message.session), agent.observers
    others = tuple(each for each in before if each[:2] != who)
    if others == before or not agent.offer:
        return
    agent.observers = (*others, (*who, message.mode)) if message.mode else others
    for least in (Mode.WHISPER, Mode.BARGE):
        old, new = (
            {Party(n, s) for n, s, mode in side if mode >= least}
            for side in (before, agent.observers)
        )
        if old != new and not agent.is_releasing:
            signal = AlsoHear(
                agent.offer.call_id, tuple(sorted(new, key=lambda party: party.number))
            )
            if least == Mode.WHISPER:
                step.send(_line(agent), signal)
            else:
                to_caller(agent, signal, step)


# Shared steps.


def _has(agent: Agent, message: OfferMessage) -> bool:
    return agent.offer is not None and agent.offer.offer == message.offer


def _is_free(agent: Agent, now: int) -> bool:
    return state_of(agent, now) == READY and agent.retry_until <= now


def _decline(agent: Agent, message: OfferMessage, step: Step) -> State:
    state, presence = settle(agent, step)
    step.send(message.visit, ConnectRetry(agent.name, message.offer, presence))
    return state


def _release_phone(agent: Agent, cause: Cause, step: Step) -> State | None:
    assert agent.offer
    if agent.is_phone_done:
        return _finish(agent, step)
    if not agent.is_releasing:
        agent.is_releasing = True
        step.send(_line(agent), Release(agent.offer.call_id, step.address, cause))
        step.set_timeout(RELEASE_WAIT_MS)
    return None


def _finish(agent: Agent, step: Step) -> State:
    offer, was_confirmed, missed = agent.offer, agent.is_confirmed, agent.is_missed
    assert offer and agent.state_since is not None
    if was_confirmed:
        agent.idle_since, agent.talk_ms = step.now, agent.talk_ms + step.now - agent.state_since
        agent.wrapup_until = step.now + offer.terms.wrapup_ms
        if offer.terms.wrapup_ms:
            step.set_timer(agent, WrapupOver, offer.terms.wrapup_ms)
    elif missed:
        _count_miss(agent, offer, step)
    for number, session, _ in agent.observers:
        step.send(supervisor_address(agent.account, number), Unobservable(session, _no_call(agent)))
    agent.offer, agent.observers = None, ()
    agent.has_rung = agent.has_accepted = agent.is_confirmed = agent.is_missed = False
    agent.is_releasing = agent.is_phone_done = False
    state, presence = settle(agent, step)
    if not was_confirmed:
        step.send(offer.visit, ConnectRetry(agent.name, offer.offer, presence, missed))
    return state


def _count_miss(agent: Agent, offer: ConnectWin, step: Step) -> None:
    publish(agent, Missed(agent.account, agent.name, offer.call_id, offer.traceparent), step)
    agent.retry_until = step.now + offer.terms.retry_delay_ms
    agent.misses_in_a_row += 1
    if 0 < offer.terms.max_misses <= agent.misses_in_a_row:
        calls = (
            "1 call" if agent.misses_in_a_row == 1 else f"{agent.misses_in_a_row} calls in a row"
        )
        agent.pause = agent.pause or Pause("", f"missed {calls}")
        agent.misses_in_a_row = 0


def _note_if_gone(agent: Agent, cause: Cause) -> None:
    if cause in _PHONE_GONE and agent.offer_phone == agent.watched:
        agent.phone = Availability.UNREACHABLE


def _line(agent: Agent) -> Address:
    return line_address(agent.account, agent.offer_phone)


def _no_call(agent: Agent) -> Refusal:
    return Refusal(Reason.AGENT_NOT_IN_CALL, f"agent {agent.name} is not in a queue's call")
