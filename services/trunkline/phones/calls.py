"""The call protocol of a controller: one call at a time, ended with an acknowledged hang-up.

The caller's end writes the call's record. Where endings cross, both ends settle on the same cause:
a refusal beats a hang-up, and the caller's hang-up beats the callee's.
"""

from msgspec.structs import replace

from trunkline.base.reasons import Reason
from trunkline.machine import Address, Message, Step, Timeout
from trunkline.machine.effects import RootSpan
from trunkline.phones.attachment import refuse
from trunkline.phones.record import (
    CALL_FAILED,
    CALLING,
    CONNECTED,
    CONNECTING,
    DISCONNECTED,
    IDLE,
    IN_CALL,
    Controller,
    acknowledge,
    current_call,
    move,
    take_action,
    tell_watchers,
)
from trunkline.protocol.addresses import line_address, next_visit, outbound_address
from trunkline.protocol.calls import (
    Accepted,
    Call,
    CallEnded,
    Cause,
    Offer,
    Redirect,
    Refused,
    Release,
    Released,
    Ringing,
    Routing,
    Signal,
    Target,
)
from trunkline.protocol.lines import (
    Action,
    Answer,
    CallAction,
    Dial,
    HangUp,
    Inspect,
    Reject,
    State,
    Transfer,
)

RELEASE_WAIT_MS = 30_000
"""How long a hang-up waits for its acknowledgement."""
FAILED_HOLD_MS = 60_000
"""How long a line stays in `call_failed` if its phone does not hang up."""
LEG_LINGER_MS = 60_000
"""How long a leg outlives its call, so that it knows a repeated action for what it is."""
UNARY_DIALS_KEPT = 4


# Guards.


def is_current(line: Controller, signal: Signal, step: Step) -> bool:
    is_ours = line.state in IN_CALL and line.call and line.call.id == signal.call_id
    # A call can ring one line twice, so its id is not enough to match a hang-up or its receipt.
    if type(signal) is Release and not (is_ours and signal.sender == current_call(line).peer):
        step.send(signal.sender, Released(signal.call_id))
        return False
    return bool(is_ours and (line.releasing or type(signal) is not Released))


def is_new(line: Controller, action: CallAction, step: Step) -> bool:
    """Whether an action asks for something that is not done yet. If not, it is answered here."""
    if type(action) is Dial:
        if action.call_id != line.last_dial and action.call_id not in line.unary_dials:
            if action.overload:
                refuse(line, action, Reason.OVERLOADED, action.overload, step)
            return not action.overload
    elif line.call is None or line.call.id != action.call_id:
        text = f"{action.call_id} is neither the current nor the last call of {line.name}"
        refuse(line, action, Reason.CALL_NOT_FOUND, text, step)
        return False
    elif line.state in IN_CALL:
        return True
    elif type(action) not in (HangUp, Reject, Transfer):
        refuse(line, action, Reason.CALL_ENDED, f"call {action.call_id} has ended", step)
        return False
    acknowledge(line, action, step)
    return False


# Actions.


def dial(line: Controller, action: Dial, step: Step) -> State:
    take_action(line, action, step)
    if line.trunk:
        line.number = action.caller_id
    if action.unary:
        line.unary_dials = (*line.unary_dials, action.call_id)[-UNARY_DIALS_KEPT:]
    line.last_dial, line.give_up_ms, routing = action.call_id, action.give_up_ms, action.routing
    peer = line_address(line.account, action.callee)
    if routing and routing.queue:
        peer = next_visit(line.account, routing.queue, action.call_id, routing)
    trace = (action.traceparent, action.trace_parent_span)
    line.call = Call(action.call_id, peer, action.callee, True, step.now, *trace, routing=routing)
    # The client is told when the callee has replied, so that `calling` means ringing.
    line.version += 1
    if line.watchers:
        tell_watchers(line, CALLING, step)
    return _offer(line, step)


def answer(line: Controller, action: Answer, step: Step) -> State:
    take_action(line, action, step)
    line.call = call = replace(current_call(line), answer_time=step.now)
    step.send(call.peer, Accepted(call.id))
    return move(line, CONNECTED, step)


def answer_again(line: Controller, action: Answer, step: Step) -> None:
    if current_call(line).outgoing:
        wrong_state(line, action, step)
    else:
        acknowledge(line, action, step)


def reject(line: Controller, action: Reject | HangUp, step: Step) -> State | None:
    take_action(line, action, step)
    return end_call(line, action.cause if isinstance(action, Reject) else Cause.REJECTED, step)


def hang_up(line: Controller, action: HangUp, step: Step) -> State | None:
    take_action(line, action, step)
    return end_call(
        line, Cause.CALLER_HUNG_UP if current_call(line).outgoing else Cause.CALLEE_HUNG_UP, step
    )


def line_busy(line: Controller, action: Dial, step: Step) -> None:
    text = (
        f"{line.name} cannot dial: it is {line.state.name.lower()}, in call {current_call(line).id}"
    )
    refuse(line, action, Reason.LINE_BUSY, text, step)


def wrong_state(line: Controller, action: CallAction, step: Step) -> None:
    verb = type(action).__name__.lower()
    text = f"{line.name} cannot {verb} {action.call_id}: it is {line.state.name.lower()}"
    refuse(line, action, Reason.WRONG_STATE, text, step)


# Signals.


def ring(line: Controller, offer: Offer, step: Step) -> State:
    line.number = offer.callee
    line.call = Call(
        offer.call_id,
        offer.sender,
        offer.caller,
        False,
        step.now,
        offer.traceparent,
        routing=offer.routing,
    )
    step.send(offer.sender, Ringing(offer.call_id))
    return move(line, CONNECTING, step)


def is_for_the_phone(line: Controller, offer: Offer, step: Step) -> bool:
    """Whether an offer is one for the table. A queue's number passes its calls on."""
    if line.queue:
        visit = next_visit(line.account, line.queue, offer.call_id, offer.routing)
        routing = replace(offer.routing or Routing(), queue=line.queue)
        step.send(offer.sender, Redirect(offer.call_id, visit, "", routing))
    return not line.queue


def turn_away(line: Controller, offer: Offer, step: Step) -> None:
    if line.provisioned:
        cause = Cause.BUSY if line.attached else Cause.UNAVAILABLE
        step.send(offer.sender, Refused(offer.call_id, cause))
    elif offer.stays_inside:
        step.send(offer.sender, Refused(offer.call_id, Cause.INVALID_NUMBER))
    else:
        step.send(offer.sender, Redirect(offer.call_id, outbound_address(line.account)))


def ringing(line: Controller, signal: Ringing, step: Step) -> None:
    if not line.releasing:
        move(line, CALLING, step)


def accepted(line: Controller, signal: Accepted, step: Step) -> State:
    call = current_call(line)
    if signal.number:
        call = _sent_on(call, call.peer, signal.number, call.routing)
    line.call = call if call.answer_time is not None else replace(call, answer_time=step.now)
    if line.releasing:
        step.set_timeout(RELEASE_WAIT_MS)
    return move(line, CONNECTED, step)


def refused(line: Controller, signal: Refused, step: Step) -> State:
    if signal.cause in (Cause.BUSY, Cause.UNAVAILABLE) and not line.releasing:
        return _fail(line, signal.cause, step)
    return _finish(line, signal.cause, step)


def redirected(line: Controller, signal: Redirect, step: Step) -> State | None:
    if line.releasing:
        return None
    call = current_call(line)
    line.call = _sent_on(call, signal.address, signal.number, signal.routing or call.routing)
    return _offer(line, step)


def peer_released(line: Controller, signal: Release, step: Step) -> State:
    call, ours, theirs = current_call(line), line.releasing, signal.cause
    if not ours:
        step.send(signal.sender, Released(signal.call_id))
        return (
            _be_transferred(line, signal.target, step)
            if signal.target
            else _finish(line, theirs, step)
        )
    # The two endings have crossed. A transfer then fails, and counts as a hang-up.
    by_caller = ours if call.outgoing else theirs
    if by_caller == Cause.TRANSFERRED:
        by_caller = Cause.CALLER_HUNG_UP
    return _finish(line, by_caller, step)


def release_done(line: Controller, message: Released | Timeout, step: Step) -> State:
    assert line.releasing
    return _finish(line, line.releasing, step)


# Timers and faults.


def give_up(line: Controller, timeout: Timeout, step: Step) -> State | None:
    if line.releasing:
        return release_done(line, timeout, step)
    return end_call(line, Cause.NO_ANSWER, step)


def clear_failed(line: Controller, timeout: Timeout, step: Step) -> State:
    return _rest(line, step)


def recover(line: Controller, message: Message, step: Step) -> State | None:
    """A step has raised: end the call that it was about, at both ends."""
    if isinstance(message, Offer):
        step.send(message.sender, Refused(message.call_id, Cause.SWITCH_FAULT))
        return None
    if isinstance(message, Action):
        refuse(
            line, message, Reason.SWITCH_FAULT, f"{line.name} failed; see the switch's log", step
        )
    call = line.call
    if line.state not in IN_CALL or not call or getattr(message, "call_id", call.id) != call.id:
        return None
    if line.state == CALL_FAILED:
        return _rest(line, step)
    if line.state == CONNECTING:
        step.send(call.peer, Refused(call.id, Cause.SWITCH_FAULT))
    else:
        step.send(call.peer, Release(call.id, step.address, Cause.SWITCH_FAULT))
    return _finish(line, Cause.SWITCH_FAULT, step)


def trace_of(line: Controller, message: Message) -> str:
    # A dial's own trace is not used: if the dial starts no call, that trace gets no root span.
    if type(message) is Offer:
        return message.traceparent
    call = line.call
    if call and call.traceparent and line.state in IN_CALL and type(message) is not Inspect:
        return call.traceparent if getattr(message, "call_id", call.id) == call.id else ""
    return ""


# Shared steps.


def end_call(
    line: Controller, cause: Cause, step: Step, target: Target | None = None
) -> State | None:
    """End the call from this end. Return None while the other end has yet to acknowledge."""
    call = current_call(line)
    if line.state == CALL_FAILED:
        return _rest(line, step)
    if line.state == CONNECTING:
        step.send(call.peer, Refused(call.id, cause))
        return _finish(line, cause, step)
    if not line.releasing:
        line.releasing = cause
        step.send(call.peer, Release(call.id, step.address, cause, target))
        step.set_timeout(RELEASE_WAIT_MS)
    return None


def _offer(line: Controller, step: Step) -> State:
    call = current_call(line)
    if call.peer == step.address:
        return _fail(line, Cause.BUSY, step)
    # A stranger may not call out at the account's expense. Its own queues and phones may send them.
    stays_inside = bool(line.trunk) and not call.dialled
    parties = (line.number, call.peer_number)
    step.send(
        call.peer,
        Offer(call.id, step.address, *parties, stays_inside, call.traceparent, call.routing),
    )
    step.set_timeout(line.give_up_ms)
    return CALLING


def _sent_on(call: Call, peer: Address, number: str, routing: Routing | None) -> Call:
    dialled = call.dialled or (number and (call.peer_number or number))
    number = number or call.peer_number
    return replace(
        call, peer=peer, peer_number=number, dialled=dialled, routing=routing, features=None
    )


def _be_transferred(line: Controller, target: Target, step: Step) -> State:
    call, line.give_up_ms = current_call(line), target.give_up_ms
    routing = call.routing or Routing()
    routing = replace(routing, hops=routing.hops + 1, timed_out_of=(), refused_by=(), queue="")
    if not call.outgoing:
        call = replace(call, outgoing=True, dialled=target.number)
    line.call = _sent_on(call, line_address(line.account, target.number), target.number, routing)
    state = _offer(line, step)
    return move(line, CALLING, step) if state == CALLING else state


def _fail(line: Controller, cause: Cause, step: Step) -> State:
    _close(line, cause, step)
    step.set_timeout(FAILED_HOLD_MS)
    return move(line, CALL_FAILED, step)


def _finish(line: Controller, cause: Cause, step: Step) -> State:
    _close(line, cause, step)
    return _rest(line, step)


def _rest(line: Controller, step: Step) -> State:
    line.releasing = None
    if line.trunk:
        step.set_timeout(LEG_LINGER_MS)
    return move(line, IDLE if line.attached or line.trunk else DISCONNECTED, step)


def _close(line: Controller, cause: Cause, step: Step) -> None:
    line.call = call = replace(current_call(line), cause=cause, features=None)
    # Whoever transfers hands the record over to the other end.
    if (
        not call.outgoing
        or cause == Cause.TRANSFERRED
        or (call.routing and call.routing.has_record)
    ):
        return
    step.publish(CallEnded(line.account, line.number, call, step.now))
    if call.traceparent:
        step.effects.append(_root_span(line, call, cause))


def _root_span(line: Controller, call: Call, cause: Cause) -> RootSpan:
    attributes: dict[str, str | bool] = {
        "trunkline.account": line.account,
        "trunkline.call.id": call.id,
        "trunkline.call.caller": line.number,
        "trunkline.call.callee": call.dialled or call.peer_number,
        "trunkline.call.answered": call.answer_time is not None,
        "trunkline.call.end_cause": cause.name.lower(),
    }
    failed = cause == Cause.SWITCH_FAULT
    return RootSpan(
        call.traceparent, call.trace_parent_span, "call", call.start_time, attributes, failed
    )
