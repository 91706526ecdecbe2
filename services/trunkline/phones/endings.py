"""How a controller leaves a call, and what it publishes as it does."""

from msgspec.structs import replace

from trunkline.machine import Step
from trunkline.phones import recording
from trunkline.phones.features import with_features
from trunkline.phones.record import (
    CALL_FAILED,
    CONNECTING,
    DISCONNECTED,
    IDLE,
    Controller,
    agent_at,
    count_channel,
    current_call,
    move,
)
from trunkline.phones.tracing import call_span
from trunkline.protocol.calls import CallEnded, Cause, Refused, Release, Target, part_ended
from trunkline.protocol.lines import State
from trunkline.protocol.releasing import RELEASE_WAIT_MS

FAILED_HOLD_MS = 60_000
"""How long a line stays in `call_failed` if its phone does not hang up."""
LEG_LINGER_MS = 60_000
"""How long a leg outlives its call, so that it knows a repeated action for what it is."""


def end_call(
    line: Controller, cause: Cause, step: Step, target: Target | None = None
) -> State | None:
    """End the call from this end. Return None while the other end has yet to acknowledge."""
    call = current_call(line)
    if line.state == CALL_FAILED:
        return rest(line, step)
    if line.state == CONNECTING:
        step.send(call.peer, Refused(call.id, cause, step.address))
        return finish(line, cause, step)
    if not line.releasing:
        line.releasing = cause
        line.is_transferring = target is not None
        if target and call.routing and call.routing.has_record:
            target = replace(target, has_record=True)
        step.send(call.peer, Release(call.id, step.address, cause, target))
        step.set_timeout(RELEASE_WAIT_MS)
    return None


def be_refused(line: Controller, cause: Cause, step: Step) -> State:
    if cause in (Cause.BUSY, Cause.UNAVAILABLE) and not line.releasing:
        return fail(line, cause, step)
    return finish(line, cause, step)


def fail(line: Controller, cause: Cause, step: Step) -> State:
    _close(line, cause, step, has_transferred=False)
    step.set_timeout(FAILED_HOLD_MS)
    return move(line, CALL_FAILED, step)


def finish(line: Controller, cause: Cause, step: Step, has_transferred: bool = False) -> State:
    _close(line, cause, step, has_transferred)
    return rest(line, step)


def rest(line: Controller, step: Step) -> State:
    line.releasing, line.is_transferring = None, False
    if line.trunk:
        step.set_timeout(LEG_LINGER_MS)
        count_channel(line, False, step)
    return move(line, IDLE if line.attached or line.trunk else DISCONNECTED, step)


def _close(line: Controller, cause: Cause, step: Step, has_transferred: bool) -> None:
    recording.leave(line, step)
    call = current_call(line)
    if call.features:
        call = with_features(call, None, step.now)
    line.call = call = replace(call, cause=cause)
    who = (line.account, line.number)
    # Whoever transfers hands the record over to the other end.
    if not call.outgoing or has_transferred or (call.routing and call.routing.has_record):
        step.publish(part_ended(*who, agent_at(line), call, step.now, has_transferred))
        return
    step.publish(CallEnded(*who, call, step.now, agent_at(line)))
    if call.traceparent:
        step.effects.append(call_span(line, call, cause))
