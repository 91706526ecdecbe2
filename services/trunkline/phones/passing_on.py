"""How a line or a leg that does not take a call has it offered elsewhere."""

from msgspec.structs import replace

from trunkline.base.names import carrier_of, queue_in
from trunkline.machine import Step
from trunkline.phones.dial_plan.messages import CarrierFailed, Lookup
from trunkline.phones.endings import end_call, finish
from trunkline.phones.record import Controller, current_call
from trunkline.protocol.addresses import address_of, line_address, outbound_address, plan_address
from trunkline.protocol.calls import Cause, Offer, Redirect, Role, Routing
from trunkline.protocol.lines import Reject, State

MAX_FORWARDS = 5


def look_up(line: Controller, lookup: Lookup, step: Step) -> None:
    """The callee keeps its spelling, since a new one would let a stranger's call go out."""
    offer, spellings = lookup.offer, lookup.spellings
    if line.provisioned or line.leads_to:
        way_out = outbound_address(line.account)
        step.send(offer.sender, Redirect(offer.call_id, step.address, sender=way_out))
    elif spellings:
        step.send(line_address(line.account, spellings[0]), Lookup(offer, spellings[1:]))
    else:
        step.send(plan_address(line.account), lookup)


def turn_down(line: Controller, action: Reject, step: Step) -> State | None:
    call = current_call(line)
    routing = call.routing or Routing()
    if action.failure and routing.way_out and carrier_of(line.trunk):
        parties = (call.peer_number, line.number)
        offer = Offer(call.id, call.peer, *parties, False, call.traceparent, routing)
        goes_on = action.cause == Cause.UNAVAILABLE
        failed = CarrierFailed(step.address, action.failure, offer if goes_on else None)
        step.send(plan_address(line.account), failed)
        if goes_on:
            return finish(line, action.cause, step)
    if (target := action.forwards_to) and _may_forward(line, target, routing):
        routing = replace(routing, hops=routing.hops + 1, forwards=routing.forwards + 1)
        routing = replace(routing, queue=queue_in(target) or routing.queue)
        address = address_of(line.account, target, call.id, routing)
        step.send(call.peer, Redirect(call.id, address, target, routing, step.address))
        return finish(line, Cause.TRANSFERRED, step)
    return end_call(line, action.cause, step)


def _may_forward(line: Controller, target: str, routing: Routing) -> bool:
    """A queue or a supervisor wants this very person."""
    part = current_call(line).own_part
    is_personal = part.offer or part.role in (Role.CALLED_BACK, Role.SUPERVISOR)
    return not is_personal and target != line.number and routing.forwards < MAX_FORWARDS
