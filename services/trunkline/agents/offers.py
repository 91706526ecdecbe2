"""An agent's part in a queue's call: between the visit on one side, and the phone on the other."""

from msgspec.structs import replace

from trunkline.agents import observers, phones
from trunkline.agents.record import READY, Agent
from trunkline.agents.settling import publish, settle, state_of
from trunkline.machine import NOWHERE, Message, Step, Timeout
from trunkline.protocol.addresses import group_address, new_branch
from trunkline.protocol.agents import (
    ConnectCancel,
    ConnectConfirm,
    ConnectReq,
    ConnectWin,
    FromCaller,
    Missed,
    OfferMessage,
    Pause,
    State,
    WrapupOver,
)
from trunkline.protocol.calls import (
    REJECTIONS,
    Accepted,
    Cause,
    Company,
    Confirmed,
    Held,
    Offer,
    Part,
    PeerChanged,
    Play,
    Pressed,
    Recorded,
    Redirect,
    Refused,
    Release,
    Released,
    Ringing,
    RingTogether,
    Signal,
    role_of_callee,
)
from trunkline.protocol.lines import Availability
from trunkline.protocol.queues import ConnectAccepted, ConnectResp, ConnectRetry, FromPhone
from trunkline.protocol.releasing import RELEASE_WAIT_MS, acknowledge_late, call_off_transfer

UNREACHED_DELAY_MS = 1_000
"""After a refusal from a phone that seemed free, so that the offer does not come straight back."""

_PHONE_GONE = (Cause.DETACHED, Cause.NUMBER_DELETED)
_GONE = (Availability.UNREACHABLE, Availability.AWAY)


# Guards.


def is_current_signal(agent: Agent, signal: Signal, step: Step) -> bool:
    is_ours = agent.offer and agent.offer.call_id == signal.call_id and not agent.is_phone_done
    if is_ours and getattr(signal, "sender", NOWHERE) in (NOWHERE, agent.ringer):
        return True
    if type(signal) is Release:
        acknowledge_late(signal, step)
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
    part = Part(role_of_callee(win.routing), agent.name, win.routing.queue, win.offer)
    call = (win.traceparent, win.routing, part, win.is_tentative)
    offer = Offer(win.call_id, step.address, win.caller, agent.offer_phone, True, *call)
    if agent.watched_too:
        agent.group = group_address(agent.account, win.call_id, new_branch(agent.name, win.offer))
    step.send(agent.ringer, RingTogether(offer, agent.watched_too) if agent.group else offer)
    step.set_timeout(win.terms.ring_timeout_ms)
    return settle(agent, step)[0]


def cancel(agent: Agent, message: ConnectCancel, step: Step) -> State | None:
    if not _has(agent, message):
        return _decline(agent, message, step)
    return _release_phone(agent, Cause.WITHDRAWN, step, message.is_answered_elsewhere)


def confirm(agent: Agent, message: ConnectConfirm, step: Step) -> State:
    assert agent.offer
    agent.is_confirmed, agent.misses_in_a_row, agent.calls = True, 0, agent.calls + 1
    if agent.takes_one_of == agent.offer.routing.queue:
        agent.takes_one_of = ""
    if agent.is_phone_done:
        step.set_timeout(0)
    elif not agent.is_releasing:
        if agent.offer.is_tentative:
            step.send(agent.ringer, Confirmed(agent.offer.call_id, step.address))
        if cue := agent.offer.terms.announcement:
            cue = replace(cue, since=step.now)
            step.send(agent.ringer, Play(agent.offer.call_id, 0, step.address, cue))
    return settle(agent, step)[0]


def from_caller(agent: Agent, message: FromCaller, step: Step) -> State | None:
    signal = message.signal
    if isinstance(signal, Release):
        return _release_phone(agent, signal.cause, step)
    if isinstance(signal, PeerChanged) and agent.offer:
        agent.offer = replace(agent.offer, caller=signal.number)
        agent.third = None
        observers.tell_of_parties(agent, step)
    elif isinstance(signal, Company):
        _note_company(agent, signal.number if signal.is_joined else None, step)
    if not (agent.is_releasing or agent.is_phone_done):
        step.send(agent.ringer, replace(signal, sender=step.address))
    return None


# From the phone.


def ringing(agent: Agent, signal: Ringing, step: Step) -> None:
    agent.has_rung = True


def accepted(agent: Agent, signal: Accepted, step: Step) -> None:
    if agent.offer and not agent.is_releasing:
        agent.has_accepted, agent.timeout_at = True, None
        agent.offer_phone = signal.number or agent.offer_phone
        step.send(
            agent.offer.visit, ConnectAccepted(agent.name, agent.offer.offer, agent.offer_phone)
        )


def refused(agent: Agent, signal: Refused | Redirect, step: Step) -> State | None:
    if agent.is_releasing:
        return None
    cause = signal.cause if isinstance(signal, Refused) else Cause.UNAVAILABLE
    agent.is_missed = agent.has_rung and cause in REJECTIONS
    _note_if_gone(agent, cause, step)
    if not agent.is_missed and phones.availability(agent) == Availability.FREE:
        agent.retry_until = step.now + UNREACHED_DELAY_MS
    return _finish(agent, step)


def hung_up(agent: Agent, signal: Release, step: Step) -> State | None:
    _note_if_gone(agent, signal.cause, step)
    if agent.is_releasing:
        call_off_transfer(signal, step)
        return _finish(agent, step)
    agent.end_cause = signal.cause
    step.send(signal.sender, Released(signal.call_id, step.address))
    to_caller(agent, signal, step)
    # Whether this earns a wrap-up is for the visit to say, if it has not yet.
    agent.is_phone_done = True
    return _finish(agent, step) if agent.is_confirmed else None


def released(agent: Agent, signal: Released, step: Step) -> State | None:
    return _finish(agent, step) if agent.is_releasing else None


def to_caller(
    agent: Agent, signal: Held | Pressed | Release | Company | Recorded, step: Step
) -> None:
    if isinstance(signal, Company):
        _note_company(agent, signal.number, step)
    if agent.offer and not agent.is_releasing:
        step.send(agent.offer.visit, FromPhone(agent.name, agent.offer.offer, signal))


def time_out(agent: Agent, timeout: Timeout, step: Step) -> State | None:
    if agent.is_releasing or agent.is_phone_done:
        return _finish(agent, step)
    agent.is_missed = agent.has_rung and phones.availability(agent) not in _GONE
    return _release_phone(agent, Cause.NO_ANSWER, step)


def recover(agent: Agent, message: Message, step: Step) -> State | None:
    """A step has raised: end the offer or the call at both ends."""
    if isinstance(message, ConnectReq | ConnectWin | ConnectCancel) and not _has(agent, message):
        return _decline(agent, message, step)
    if not agent.offer or not isinstance(message, OfferMessage | Signal | Timeout):
        return None
    release = Release(agent.offer.call_id, step.address, Cause.SWITCH_FAULT)
    step.send(agent.ringer, release)
    if agent.has_accepted:
        step.send(agent.offer.visit, FromPhone(agent.name, agent.offer.offer, release))
    return _finish(agent, step)


# Shared steps.


def _has(agent: Agent, message: OfferMessage) -> bool:
    return agent.offer is not None and agent.offer.offer == message.offer


def _is_free(agent: Agent, now: int) -> bool:
    return state_of(agent, now) == READY and agent.retry_until <= now


def _decline(agent: Agent, message: OfferMessage, step: Step) -> State:
    state, presence = settle(agent, step)
    step.send(message.visit, ConnectRetry(agent.name, message.offer, presence))
    return state


def _release_phone(agent: Agent, cause: Cause, step: Step, is_taken: bool = False) -> State | None:
    assert agent.offer
    if agent.is_phone_done:
        return _finish(agent, step)
    if not agent.is_releasing:
        agent.is_releasing, agent.end_cause = True, cause
        step.send(agent.ringer, Release(agent.offer.call_id, step.address, cause, None, is_taken))
        step.set_timeout(RELEASE_WAIT_MS)
    return None


def _finish(agent: Agent, step: Step) -> State:
    offer, was_confirmed, missed = agent.offer, agent.is_confirmed, agent.is_missed
    assert offer and agent.state_since is not None
    if was_confirmed:
        agent.idle_since, agent.talk_ms = step.now, agent.talk_ms + step.now - agent.state_since
        agent.wrapup_until = step.now + offer.terms.wrapup_ms
        agent.last_call = offer
        if offer.terms.wrapup_ms:
            step.set_timer(agent, WrapupOver, offer.terms.wrapup_ms)
    elif missed:
        _count_miss(agent, offer, step)
    observers.dismiss(agent, step)
    agent.offer, agent.group, agent.third, agent.end_cause = None, NOWHERE, None, None
    agent.has_rung = agent.has_accepted = agent.is_confirmed = agent.is_missed = False
    agent.is_releasing = agent.is_phone_done = False
    state, presence = settle(agent, step)
    if not was_confirmed:
        step.send(offer.visit, ConnectRetry(agent.name, offer.offer, presence, missed))
    return state


def _count_miss(agent: Agent, offer: ConnectWin, step: Step) -> None:
    call = (offer.call_id, offer.traceparent, offer.routing.attributes)
    publish(agent, Missed(agent.account, agent.name, *call), step)
    agent.retry_until = step.now + offer.terms.retry_delay_ms
    agent.misses_in_a_row += 1
    if 0 < offer.terms.max_misses <= agent.misses_in_a_row:
        calls = (
            "1 call" if agent.misses_in_a_row == 1 else f"{agent.misses_in_a_row} calls in a row"
        )
        agent.pause = agent.pause or Pause("", f"missed {calls}")
        agent.misses_in_a_row = 0


def _note_if_gone(agent: Agent, cause: Cause, step: Step) -> None:
    """The line's own word may come later. It is asked again, since a gateway may still hold it."""
    if cause in _PHONE_GONE and agent.offer_phone == agent.watched and not agent.group:
        agent.phone = Availability.UNREACHABLE
        phones.ask_again(agent, step)


def _note_company(agent: Agent, third: str | None, step: Step) -> None:
    if third != agent.third:
        agent.third = third
        observers.tell_of_parties(agent, step)
