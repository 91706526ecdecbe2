"""One caller's way through one flow or mailbox. It is the caller's peer until it sends them on."""

from collections.abc import Iterator

from msgspec.structs import replace

from trunkline.base.spoken import BEEP
from trunkline.flows import steps
from trunkline.flows.messages import Fetch, Fetched, Reserve, Reserved
from trunkline.flows.record import (
    ABSENT,
    ASK_WAIT_MS,
    ASKING,
    BRIDGED,
    CHECKING,
    CHOOSING,
    CLEARING,
    COLLECTING,
    GREETING,
    PLAYING,
    RECORDING,
    RINGING,
    WITHDRAWING,
    State,
    Walk,
    end,
    new_walk,
    note,
    play,
    present,
    refuse,
)
from trunkline.machine import Machine, Message, Step, Timeout, ignore, on
from trunkline.machine.effects import Span
from trunkline.protocol import bridge
from trunkline.protocol.addresses import box_address, catalogue_address, new_branch, walk_address
from trunkline.protocol.audio import Cue, Take
from trunkline.protocol.calls import (
    Accepted,
    AlsoHear,
    Cause,
    Company,
    Held,
    Offer,
    PeerChanged,
    Pressed,
    Recorded,
    Refused,
    Release,
    Released,
    Ringing,
    Routing,
    Signal,
)
from trunkline.protocol.flows import Kind, Verdict
from trunkline.protocol.phases import Phase, stay_in
from trunkline.protocol.releasing import acknowledge_late

MAX_KEYS_AHEAD = 32


# The caller.


def enter(walk: Walk, offer: Offer, step: Step) -> State:
    walk.near, walk.near_id, walk.traceparent = offer.sender, offer.call_id, offer.traceparent
    walk.caller, walk.routing, walk.start_time = offer.caller, offer.routing or Routing(), step.now
    walk.address, walk.destination = step.address, walk_address.parse(step.address).destination
    step.send(catalogue_address(walk.account), Fetch(step.address, walk.destination))
    step.set_timeout(ASK_WAIT_MS)
    return ASKING


def hung_up(walk: Walk, release: Release, step: Step) -> State:
    if walk.state == WITHDRAWING and release.sender == walk.far:
        return steps.unanswered(walk, release, step)
    acknowledge_late(release, step)
    if walk.state == RINGING:
        step.send(walk.far, Release(walk.far_id, step.address, release.cause))
    if walk.number or walk.mailbox:
        note(walk, Kind.HUNG_UP, step)
    return end(walk, step)


def caller_changed(walk: Walk, signal: PeerChanged, step: Step) -> None:
    walk.caller, walk.routing = signal.number, replace(walk.routing, origin=signal.origin)
    if walk.far:
        bridge.pass_on(walk, signal, step)


def type_ahead(walk: Walk, signal: Pressed, step: Step) -> None:
    if len(walk.postponed) < MAX_KEYS_AHEAD:
        step.postpone()


# The catalogue and the box.


def fetched(walk: Walk, message: Fetched, step: Step) -> State | None:
    if not (message.script or message.mailbox):
        return refuse(walk, None, Cause.INVALID_NUMBER, step)
    note(walk, Kind.ENTERED, step)
    if mailbox := message.mailbox:
        walk.mailbox, walk.note_id = mailbox, f"{mailbox.name}.{new_branch(step.address, step.now)}"
        step.send(box_address(walk.account, mailbox.name), Reserve(step.address, walk.note_id))
        return None
    assert message.script
    walk.steps, walk.number, walk.country = message.script.steps, 1, message.country
    return steps.begin(walk, step)


def greet(walk: Walk, message: Reserved, step: Step) -> State:
    assert walk.mailbox
    if not message.has_room:
        return refuse(walk, Kind.TURNED_AWAY, Cause.BUSY, step)
    play(walk, walk.mailbox.prompt, step)
    return GREETING


def record(walk: Walk, timeout: Timeout, step: Step) -> State:
    assert walk.mailbox
    walk.step_since = step.now
    present(walk, step, Cue("", "", (BEEP,), step.now), take=Take(walk.note_id, step.now))
    step.set_timeout(walk.mailbox.max_length_ms)
    return RECORDING


def stop_recording(walk: Walk, message: Pressed | Timeout, step: Step) -> State | None:
    if isinstance(message, Pressed) and message.key != "#":
        return None
    return refuse(walk, Kind.FINISHED, Cause.FINISHED, step)


# Once a phone has answered.


def start_clearing(walk: Walk, release: Release, step: Step) -> State:
    bridge.start_clearing(walk, release, step)
    return CLEARING


def cleared(walk: Walk, message: Released | Release | Timeout, step: Step) -> State:
    bridge.finish_clearing(walk, message, step)
    return end(walk, step)


def recover(walk: Walk, message: Message, step: Step) -> State:
    """A step has raised, or the service has not answered itself: end the call at both ends."""
    fault = Cause.SWITCH_FAULT
    if isinstance(message, Offer):
        walk.near, walk.near_id = message.sender, message.call_id
    if walk.far:
        step.send(walk.far, Release(walk.far_id, step.address, fault))
    if walk.state in (BRIDGED, CLEARING):
        step.send(walk.near, Release(walk.near_id, step.address, fault))
    elif walk.near:
        return refuse(walk, None, fault, step)
    return end(walk, step)


def _trace_of(walk: Walk, message: Message) -> str:
    return stay_in(walk.traceparent, walk.address).context if walk.traceparent else ""


def _spans(before: Walk, after: Walk, message: Message, step: Step) -> Iterator[Span]:
    """The stay, and under it each step that has taken time."""
    if before.state in (ABSENT, BRIDGED, CLEARING):
        return
    stay, has_left = stay_in(before.traceparent, step.address), after.state in (ABSENT, BRIDGED)
    if before.steps and before.state != CHECKING and (has_left or after.number != before.number):
        name = f"step {before.number}: {before.current.actions[0]}"
        yield Phase(stay.context, name, ()).ended(before.step_since, {})
    if has_left:
        yield stay.ended(before.start_time, {"destination": before.destination})


_AT_A_STEP = (CHECKING, PLAYING, CHOOSING, COLLECTING, RINGING, ABSENT)
_UNANSWERED = [each for each in State if each not in (ABSENT, BRIDGED, CLEARING)]
_IN_CALL = (Held, Pressed, Company, AlsoHear, PeerChanged, Recorded)

WALK = Machine(
    "walk",
    Walk,
    [
        on(ABSENT, Offer, enter, to=ASKING),
        on(ASKING, Fetched, fetched, to=_AT_A_STEP),
        on(ASKING, Timeout, recover, to=ABSENT),
        on((ASKING, CHECKING), Pressed, type_ahead),
        on(CHECKING, (Verdict, Timeout), steps.take_verdict, to=_AT_A_STEP),
        on(PLAYING, Timeout, steps.played, to=_AT_A_STEP),
        on(CHOOSING, (Pressed, Timeout), steps.choose, to=_AT_A_STEP),
        on(COLLECTING, (Pressed, Timeout), steps.collect, to=_AT_A_STEP),
        on(RINGING, Accepted, steps.answered, to=BRIDGED),
        on(RINGING, Refused, steps.unanswered, to=_AT_A_STEP),
        on(RINGING, Timeout, steps.withdraw, to=WITHDRAWING),
        on(WITHDRAWING, (Released, Timeout), steps.unanswered, to=_AT_A_STEP),
        on(ASKING, Reserved, greet, to=(GREETING, ABSENT)),
        on(GREETING, Timeout, record, to=RECORDING),
        on(RECORDING, (Pressed, Timeout), stop_recording, to=ABSENT),
        on(_UNANSWERED, Release, hung_up, to=_AT_A_STEP),
        on(_UNANSWERED, PeerChanged, caller_changed),
        on((BRIDGED, CLEARING), _IN_CALL, bridge.pass_on),
        on(BRIDGED, Release, start_clearing, to=CLEARING),
        on(CLEARING, (Released, Release, Timeout), cleared, to=ABSENT),
        ignore((PLAYING, RINGING, WITHDRAWING, GREETING), Pressed),
        ignore((RINGING, WITHDRAWING), Ringing),
        # These crossed the change that made them pointless.
        ignore(ABSENT, (Fetched, Reserved)),
        ignore(WITHDRAWING, (Accepted, Refused, Held, Company, AlsoHear, Recorded)),
    ],
    create=new_walk,
    vacant=lambda walk: walk.state == ABSENT,
    guards={Signal: bridge.is_from_an_end, Verdict: steps.is_awaited},
    recover=recover,
    trace_of=_trace_of,
    spans=_spans,
)
