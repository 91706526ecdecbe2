"""A visit calls its caller back. The agent, who has answered, is confirmed once the caller has."""

from msgspec.structs import replace

from trunkline.machine import NOWHERE, Message, Step, Timeout
from trunkline.protocol.addresses import is_a_person, line_address
from trunkline.protocol.calls import (
    Accepted,
    Cause,
    Offer,
    Origin,
    Part,
    Redirect,
    Refused,
    Release,
    Role,
    WayOut,
)
from trunkline.protocol.queues import FromPhone, Kind
from trunkline.protocol.releasing import call_off_transfer
from trunkline.queues.record import (
    CALLING_BACK,
    CLEARING,
    State,
    Visit,
    cancel,
    end,
    start_talking,
    wait_again,
)

CLEARING_WAIT_MS = 30_000
MAX_TRIES = 3


def start(visit: Visit, step: Step) -> State:
    assert visit.terms
    visit.peer = line_address(visit.account, visit.caller)
    _offer(visit, step)
    step.set_timeout(visit.terms.ring_timeout_ms)
    return CALLING_BACK


def redirected(visit: Visit, signal: Redirect, step: Step) -> State | None:
    if not is_a_person(signal.address):
        return failed(visit, signal, step)
    visit.peer = signal.address
    _offer(visit, step, signal.routing.way_out if signal.routing else None)
    return None


def answered(visit: Visit, signal: Accepted, step: Step) -> State:
    return start_talking(visit, step)


def withdraw(visit: Visit, message: Timeout | FromPhone, step: Step) -> State | None:
    """The caller has not answered in time, or the agent has hung up."""
    if isinstance(message, FromPhone):
        if not isinstance(message.signal, Release):
            step.postpone()
            return None
        call_off_transfer(message.signal, step)
        visit.spares_the_try = True
    cause = Cause.WITHDRAWN if visit.spares_the_try else Cause.NO_ANSWER
    # The agent is held until the caller is back, or they would go to a later caller.
    step.send(visit.peer, Release(visit.call_id, step.address, cause))
    step.set_timeout(CLEARING_WAIT_MS)
    return CLEARING


def failed(visit: Visit, message: Message, step: Step) -> State | None:
    is_our_fault = isinstance(message, Refused) and message.cause == Cause.SWITCH_FAULT
    is_spent = not (visit.spares_the_try or is_our_fault)
    cancel(visit, visit.agents, step)
    visit.peer, visit.tries, visit.spares_the_try = NOWHERE, visit.tries + is_spent, False
    if visit.tries == MAX_TRIES:
        return end(visit, Kind.ABANDONED, Cause.NO_ANSWER, step)
    return wait_again(visit, step, is_spent)


def _offer(visit: Visit, step: Step, way_out: WayOut | None = None) -> None:
    routing = replace(visit.routing, has_record=True, origin=Origin.DIAL, way_out=way_out)
    parties, part = (visit.phone, visit.caller), Part(Role.CALLED_BACK, queue=visit.queue)
    offer = Offer(visit.call_id, step.address, *parties, False, visit.traceparent, routing, part)
    step.send(visit.peer, offer)
