"""How the caller's end offers its call: when it is dialled, sent on, or transferred."""

from msgspec.structs import replace

from trunkline.base.names import queue_in
from trunkline.machine import Address, Step
from trunkline.phones.endings import fail
from trunkline.phones.features import with_features
from trunkline.phones.messages import Splice
from trunkline.phones.record import CALLING, Controller, current_call, move, tell_watchers
from trunkline.protocol.addresses import address_of
from trunkline.protocol.calls import (
    Call,
    Cause,
    Features,
    Offer,
    Origin,
    Role,
    Routing,
    Target,
    with_attributes,
)
from trunkline.protocol.lines import State

RETURN_AFTER_MS = 20_000
"""How long a phone may ring for a caller who would go back."""


def offer(line: Controller, step: Step) -> State:
    call = current_call(line)
    if call.peer == step.address:
        return fail(line, Cause.BUSY, step)
    # A stranger may not call out at the account's expense. Its own queues and phones may send them.
    stays_inside = bool(line.trunk) and not call.dialled
    parties = (line.number, call.peer_number)
    step.send(
        call.peer,
        Offer(call.id, step.address, *parties, stays_inside, call.traceparent, call.routing),
    )
    step.set_timeout(line.give_up_ms)
    return CALLING


def await_reply(line: Controller, step: Step) -> None:
    """The client is told when the callee has replied, so that `calling` means ringing."""
    line.version += 1
    if line.watchers:
        tell_watchers(line, CALLING, step)


def sent_on(call: Call, peer: Address, number: str, routing: Routing | None, now: int) -> Call:
    dialled = call.dialled or (number and (call.peer_number or number))
    if call.features:
        call = with_features(call, None, now)
    if routing and (own := call.routing) and (own.has_record or own.of_call != routing.of_call):
        routing = replace(routing, has_record=own.has_record, of_call=own.of_call)
    number = number or call.peer_number
    return replace(call, peer=peer, peer_number=number, dialled=dialled, routing=routing)


def be_transferred(line: Controller, target: Target, origin: Origin, step: Step) -> State:
    """Become the caller's end, of a new offer or of a consultation's call."""
    call, line.give_up_ms = current_call(line), target.give_up_ms
    own, part = call.routing or Routing(), call.own_part
    routing = Routing(
        own.priority,
        own.attributes,
        own.hops + 1,
        queue=queue_in(target.number) or own.queue,
        has_record=own.has_record or target.has_record,
        origin=origin,
        # A place in a queue is its caller's, though it is shown to whoever that caller has rung.
        place=own.place if call.outgoing or part.role == Role.CALLED_BACK else None,
        branch=own.branch,
        of_call=own.of_call,
    )
    routing = with_attributes(routing, target.attributes)
    call = replace(call, part=part, routing=routing, has_queue_peer=False)
    if not call.outgoing:
        call = replace(call, outgoing=True, dialled=target.number)
    peer = target.consultation or address_of(line.account, target.number, call.id, routing)
    call = sent_on(call, peer, target.number, routing, step.now)
    line.call = replace(call, features=Features(sound_since=step.now))
    if not target.consultation:
        state = offer(line, step)
        return move(line, CALLING, step) if state == CALLING else state
    step.send(peer, Splice(call.id, step.address, line.number, routing, target.return_to))
    step.set_timeout(target.give_up_ms + RETURN_AFTER_MS * (origin == Origin.TRANSFER))
    await_reply(line, step)
    return CALLING
