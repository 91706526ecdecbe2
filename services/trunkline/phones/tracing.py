"""The spans that a controller makes, and which of them each of its steps goes under."""

from collections.abc import Iterator

from trunkline.machine import Message, Step
from trunkline.machine.effects import Span
from trunkline.phones.features import is_on_hold
from trunkline.phones.groups.messages import Receipt
from trunkline.phones.record import CALLING, CONNECTED, CONNECTING, IDLE, IN_CALL, Controller
from trunkline.protocol.addresses import is_a_person
from trunkline.protocol.calls import Call, Cause, Offer, Role
from trunkline.protocol.lines import Dial, Inspect, MemberAction, Recall
from trunkline.protocol.phases import FAILURES, Phase, of_offer, stay_in

_UNTRACED = (Inspect, Recall, MemberAction, Receipt)


def trace_of(line: Controller, message: Message) -> str:
    # A dial's own trace is not used: if the dial starts no call, that trace gets no root span.
    if type(message) is Offer:
        if not message.traceparent:
            return ""
        if line.trunk:
            return "" if line.state == IDLE else message.traceparent
        return _lookup(message, line).context if line.state != IDLE or line.leads_to else ""
    call = line.call
    if not (call and call.traceparent and line.state in IN_CALL) or type(message) in _UNTRACED:
        return ""
    if getattr(message, "call_id", call.id) != call.id:
        return ""
    if line.state == CALLING and not is_a_person(call.peer) and type(message) is not Dial:
        return stay_in(call.traceparent, call.peer).context
    phase = _phase_of(line)
    return phase.context if phase else call.traceparent


def spans(before: Controller, after: Controller, message: Message, step: Step) -> Iterator[Span]:
    if type(message) is Offer and not before.trunk:
        found = before.leads_to or ("a phone" if before.provisioned else "not ours")
        about = {"number": message.callee, "hlr.answer": found, "hlr.source": "the line's copy"}
        if message.traceparent:
            yield _lookup(message, before).ended(step.now, about)
    call, later = before.call, after.call
    if not (call and later and (phase := _phase_of(before))):
        return
    about = {"number": before.number, "agent": call.own_part.agent, "queue": call.own_part.queue}
    if phase != _phase_of(after):
        start = call.answer_time if phase.name == "talk" else None
        yield phase.ended(call.start_time if start is None else start, about, later.cause)
    # Both ends know of a hold, and the one that talks shows it.
    was_on_hold = phase.name == "talk" and is_on_hold(call.features)
    if was_on_hold and call.features and not is_on_hold(later.features):
        since = call.features.hold_since or step.now
        yield Phase(call.traceparent, "hold", (before.number, since)).ended(since, about)


def call_span(line: Controller, call: Call, cause: Cause) -> Span:
    attributes: dict[str, str | bool] = {
        "trunkline.account": line.account,
        "trunkline.call.id": call.room,
        "trunkline.call.caller": line.number,
        "trunkline.call.callee": call.dialled or call.peer_number,
        "trunkline.call.answered": call.answer_time is not None,
        "trunkline.call.end_cause": cause.name.lower(),
    }
    failure = cause.name.lower() if cause in FAILURES else ""
    context = (call.traceparent, call.trace_parent_span)
    return Span(*context, "call", call.start_time, attributes, failure, is_root=True)


def _phase_of(line: Controller) -> Phase | None:
    """Whoever dialled has one phase throughout. Whoever was rung has a ring, and then a talk."""
    call = line.call
    if not (call and call.traceparent and line.state in (CALLING, CONNECTING, CONNECTED)):
        return None
    part = call.own_part
    name = "ring" if line.state == CONNECTING else "caller" if part.role == Role.CALLER else "talk"
    if part.offer:
        return of_offer(call.traceparent, name, line.number, part.agent, part.offer)
    return Phase(call.traceparent, name, (line.trunk, line.number, call.id, call.start_time))


def _lookup(offer: Offer, line: Controller) -> Phase:
    """The HLR keeps each line's copy of its entry up to date, so a call never waits for it."""
    hops = offer.routing.hops if offer.routing else 0
    return Phase(offer.traceparent, "hlr lookup", (offer.callee, offer.sender, hops, offer.part))
