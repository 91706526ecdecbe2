"""A line's second call. It reports to that line until another end takes it over with `Splice`.

From then on it stands between the two new ends, and sends the caller back if the phone fails them.
"""

from collections.abc import Iterator
from enum import IntEnum

from msgspec.structs import replace

from trunkline.base.names import QUEUE_PREFIX
from trunkline.machine import Address, Machine, Message, Step, Timeout, ignore, on
from trunkline.machine.effects import Span
from trunkline.phones.messages import (
    Completing,
    ConsultationChanged,
    Splice,
    SpliceOverdue,
    StartConsultation,
)
from trunkline.phones.placing import RETURN_AFTER_MS
from trunkline.protocol import bridge
from trunkline.protocol.addresses import address_of, consultation_address, line_address, next_visit
from trunkline.protocol.bridge import Bridge
from trunkline.protocol.calls import (
    Accepted,
    AlsoHear,
    CallOff,
    Cause,
    Company,
    Held,
    Offer,
    Origin,
    Party,
    PeerChanged,
    Pressed,
    Queued,
    Recorded,
    Redirect,
    Refused,
    Release,
    Released,
    Ringing,
    Routing,
    Signal,
    Stage,
)
from trunkline.protocol.phases import Phase
from trunkline.protocol.releasing import acknowledge_late

SPLICE_WAIT_MS = 30_000


class State(IntEnum):
    ABSENT = 0
    CALLING = 1
    CONSULTING = 2
    PASSED_ON = 3
    """It has been taken over, and is not yet answered."""
    BRIDGED = 4
    CLEARING = 5


ABSENT, CALLING, CONSULTING, PASSED_ON, BRIDGED, CLEARING = State


class Consultation(Bridge):
    state: State
    offer: Offer | None = None
    """The last that it made. Its `callee` becomes the number that answers."""
    give_up_ms: int = 0
    start_time: int = 0
    stage: Stage = Stage.DIALLING
    queued: Queued | None = None
    is_held: bool = False
    also_hears: tuple[Party, ...] = ()
    splice: Splice | None = None
    cause: Cause | None = None
    is_early: bool = False
    is_to_be_recorded: bool = False
    """It is whoever takes it over that is recorded, and not the line that consults."""

    @property
    def made(self) -> Offer:
        assert self.offer
        return self.offer


# The line that consults.


def start(call: Consultation, message: StartConsultation, step: Step) -> State:
    wanted, call_id = message.offer, consultation_address.parse(step.address).call_id
    call.near, call.near_id, call.traceparent = wanted.sender, wanted.call_id, wanted.traceparent
    call.give_up_ms, call.start_time = message.give_up_ms, step.now
    offer = replace(wanted, call_id=call_id, sender=step.address)
    _offer(call, address_of(call.account, offer.callee, call_id, offer.routing), offer, step)
    return CALLING


def aside(
    call: Consultation, signal: Held | Pressed | Company | AlsoHear | Recorded, step: Step
) -> None:
    if signal.sender == call.near:
        bridge.pass_on(call, signal, step)
    elif isinstance(signal, Recorded):
        call.is_to_be_recorded |= signal.tape is None
    elif isinstance(signal, Held):
        call.is_held = signal.held
        _report(call, step)
    elif isinstance(signal, AlsoHear):
        call.also_hears = signal.parties
        _report(call, step)


def await_splice(call: Consultation, message: Completing, step: Step) -> None:
    step.set_timer(call, SpliceOverdue, SPLICE_WAIT_MS)


def call_off(call: Consultation, message: CallOff | SpliceOverdue, step: Step) -> State:
    call.cause = message.cause if isinstance(message, CallOff) else Cause.SWITCH_FAULT
    step.send(call.far, Release(call.far_id, step.address, call.cause))
    return _end(call, step)


# The destination.


def ringing(call: Consultation, signal: Ringing, step: Step) -> None:
    call.stage, call.is_early = Stage.RINGING, signal.is_early
    if call.splice:
        bridge.pass_on(call, signal, step)
    else:
        _report(call, step)


def queued(call: Consultation, signal: Queued, step: Step) -> None:
    is_news = not call.queued or call.queued.programme != signal.programme
    call.stage, call.queued, call.timeout_at = Stage.WAITING, signal, None
    if call.splice:
        bridge.pass_on(call, signal, step)
    elif is_news:
        _report(call, step)


def answered(call: Consultation, signal: Accepted, step: Step) -> State | None:
    call.stage = Stage.TALKING
    call.offer = replace(call.made, callee=signal.number or call.made.callee)
    if not call.splice:
        _report(call, step)
        return CONSULTING
    _accept(call, step)
    return BRIDGED if call.state == PASSED_ON else None


def redirected(call: Consultation, signal: Redirect, step: Step) -> State | None:
    if call.splice and call.queued:
        # Where a queue or a flow sends them is the caller's own affair.
        routing = replace(signal.routing or Routing(), origin=call.splice.routing.origin)
        bridge.pass_on(call, replace(signal, routing=routing), step)
        return _end(call, step)
    offer = call.made
    offer = replace(offer, callee=signal.number or offer.callee)
    offer = replace(offer, stays_inside=offer.stays_inside and not signal.number)
    if signal.routing and offer.routing:
        offer = replace(offer, routing=replace(signal.routing, origin=offer.routing.origin))
    call.queued, call.is_early = None, False
    _offer(call, signal.address, offer, step)
    return None


def refused(call: Consultation, signal: Refused | Release, step: Step) -> State:
    if isinstance(signal, Release):
        acknowledge_late(signal, step)
    return _fail(call, signal.cause, step)


def give_up(call: Consultation, timeout: Timeout, step: Step) -> State:
    step.send(call.far, Release(call.far_id, step.address, Cause.NO_ANSWER))
    return _fail(call, Cause.NO_ANSWER, step)


# The end that takes it over.


def be_taken_over(call: Consultation, splice: Splice, step: Step) -> State:
    call.near, call.near_id, call.splice = splice.sender, splice.call_id, splice
    step.cancel_timer(call, SpliceOverdue)
    origin = splice.routing.origin
    routing = replace(call.made.routing or Routing(), origin=origin)
    call.offer = replace(call.made, caller=splice.number, routing=routing)
    if call.far == call.near:
        return _fail(call, Cause.BUSY, step)
    step.send(call.far, PeerChanged(call.far_id, splice.number, origin, step.address))
    if call.is_to_be_recorded:
        step.send(call.near, Recorded(call.near_id, None, step.address))
    if call.state == CONSULTING:
        _accept(call, step)
        return BRIDGED
    if call.queued:
        bridge.pass_on(call, call.queued, step)
        return PASSED_ON
    if call.stage != Stage.DIALLING:
        step.send(call.near, Ringing(call.near_id, step.address, call.is_early))
    step.set_timeout(_patience_ms(call))
    return PASSED_ON


def too_late(call: Consultation, splice: Splice, step: Step) -> None:
    """The line that consulted has been told why it ended. Any other goes back."""
    if splice.routing.origin == Origin.TRANSFER:
        _send_back(call, splice, Cause.UNAVAILABLE, step)


def hung_up(call: Consultation, release: Release, step: Step) -> State:
    bridge.start_clearing(call, release, step)
    return CLEARING


def cleared(call: Consultation, message: Released | Release | Timeout, step: Step) -> State:
    bridge.finish_clearing(call, message, step)
    return _end(call, step)


def recover(call: Consultation, message: Message, step: Step) -> State:
    """A step has raised: end the call at both ends."""
    fault = Cause.SWITCH_FAULT
    if isinstance(message, StartConsultation):
        call.near, call.near_id, call.offer = (
            message.offer.sender,
            message.offer.call_id,
            message.offer,
        )
    if call.far:
        step.send(call.far, Release(call.far_id, step.address, fault))
    if isinstance(message, Splice):
        step.send(message.sender, Refused(message.call_id, fault, step.address))
    elif call.state in (BRIDGED, CLEARING) and call.stage == Stage.TALKING:
        step.send(call.near, Release(call.near_id, step.address, fault))
    elif call.near:
        return _fail(call, fault, step)
    return _end(call, step)


# Shared steps.


def _offer(call: Consultation, address: Address, offer: Offer, step: Step) -> None:
    branch = consultation_address.parse(step.address).branch
    call.offer = offer = bridge.offer_for(call.account, offer, address, branch)
    call.far, call.far_id = address, offer.call_id
    step.send(address, offer)
    step.set_timeout(_patience_ms(call))


def _patience_ms(call: Consultation) -> int:
    is_transfer = call.splice and call.splice.routing.origin == Origin.TRANSFER
    return RETURN_AFTER_MS if is_transfer else call.give_up_ms


def _report(call: Consultation, step: Step) -> None:
    state = (call.stage, call.made.callee, call.is_held, call.also_hears, call.cause, call.is_early)
    programme = call.queued.programme if call.queued and call.stage == Stage.WAITING else None
    step.send(call.near, ConsultationChanged(call.near_id, step.address, *state, programme))


def _accept(call: Consultation, step: Step) -> None:
    place = call.queued.place if call.queued else None
    step.send(call.near, Accepted(call.near_id, call.made.callee, step.address, place))
    if call.is_held:
        step.send(call.near, Held(call.near_id, True, step.address))
    if call.also_hears:
        step.send(call.near, AlsoHear(call.near_id, call.also_hears, step.address))


def _fail(call: Consultation, cause: Cause, step: Step) -> State:
    call.cause, call.stage = cause, Stage.ENDED
    if not call.splice:
        _report(call, step)
    elif call.splice.routing.origin == Origin.TRANSFER and not call.queued:
        _send_back(call, call.splice, cause, step)
    else:
        step.send(call.near, Refused(call.near_id, cause, step.address))
    return _end(call, step)


def _send_back(call: Consultation, splice: Splice, cause: Cause, step: Step) -> None:
    routing, call_id = replace(splice.routing, origin=Origin.RETURN), splice.call_id
    if place := routing.place:
        address = next_visit(call.account, place.queue, call_id, routing)
        number, routing = (
            place.number or QUEUE_PREFIX + place.queue,
            replace(routing, queue=place.queue),
        )
    elif splice.return_to:
        address, number = line_address(call.account, splice.return_to), splice.return_to
    else:
        step.send(splice.sender, Refused(call_id, cause, step.address))
        return
    step.send(splice.sender, Redirect(call_id, address, number, routing, step.address))


def _end(call: Consultation, step: Step) -> State:
    cause = call.cause
    bridge.forget(call)
    call.cause = cause  # For its span.
    return ABSENT


def _phase(call: Consultation) -> Phase:
    branch = call.offer.routing.branch if call.offer and call.offer.routing else ""
    return Phase(call.traceparent, "consultation", (branch,))


def _trace_of(call: Consultation, message: Message) -> str:
    return _phase(call).context


def _spans(
    before: Consultation, after: Consultation, message: Message, step: Step
) -> Iterator[Span]:
    """A consultation lasts until it is taken over. Its later steps stay under it."""
    if before.state in (CALLING, CONSULTING) and after.state not in (CALLING, CONSULTING):
        about = {"number": before.made.callee}
        yield _phase(before).ended(before.start_time, about, after.cause)


_ASIDE = (CALLING, CONSULTING)
_IN_CALL = (Held, Pressed, Company, AlsoHear, Recorded)

CONSULTATION = Machine(
    "consultation",
    Consultation,
    [
        on(ABSENT, StartConsultation, start, to=CALLING),
        on((CALLING, PASSED_ON), Ringing, ringing),
        on((CALLING, PASSED_ON), Queued, queued),
        on((CALLING, PASSED_ON), Redirect, redirected, to=ABSENT),
        on((CALLING, PASSED_ON), Refused, refused, to=ABSENT),
        on((CALLING, PASSED_ON), Timeout, give_up, to=ABSENT),
        on(CALLING, Accepted, answered, to=CONSULTING),
        on(CONSULTING, Release, refused, to=ABSENT),
        on(_ASIDE, _IN_CALL, aside),
        on(_ASIDE, Completing, await_splice),
        on(_ASIDE, (CallOff, SpliceOverdue), call_off, to=ABSENT),
        on(CALLING, Splice, be_taken_over, to=(PASSED_ON, ABSENT)),
        on(CONSULTING, Splice, be_taken_over, to=BRIDGED),
        on(ABSENT, Splice, too_late),
        on(PASSED_ON, Accepted, answered, to=BRIDGED),
        on((PASSED_ON, BRIDGED, CLEARING), _IN_CALL, bridge.pass_on),
        on((PASSED_ON, BRIDGED), Release, hung_up, to=CLEARING),
        on(CLEARING, Accepted, answered),
        on(CLEARING, Refused, bridge.pass_on),
        on(CLEARING, (Released, Release, Timeout), cleared, to=ABSENT),
        # These crossed the change that made them pointless.
        ignore((ABSENT, PASSED_ON, BRIDGED, CLEARING), (Completing, CallOff)),
        ignore(CLEARING, (Ringing, Queued, Redirect)),
    ],
    create=lambda address: Consultation(
        ABSENT, account=consultation_address.parse(address).account
    ),
    vacant=lambda call: call.state == ABSENT,
    guards={Signal: bridge.is_from_an_end},
    recover=recover,
    trace_of=_trace_of,
    spans=_spans,
)
