"""The call protocol of a controller: one call at a time, ended with an acknowledged hang-up.

The caller's end writes the call's record. Where endings cross, both ends settle on the same cause:
a refusal beats a hang-up, and the caller's hang-up beats the callee's.
"""

from msgspec.structs import replace

from trunkline.machine import Message, Step, Timeout
from trunkline.machine.effects import RootSpan
from trunkline.phones.attachment import Endpoint, refuse
from trunkline.phones.messages import (
    Accepted,
    Action,
    Answer,
    Call,
    CallAction,
    CallEnded,
    Cause,
    Dial,
    HangUp,
    Offer,
    Redirect,
    Refused,
    Reject,
    Relay,
    Release,
    Released,
    Report,
    Ringing,
    Signal,
    State,
    line_address,
    outbound_address,
    trunk_address,
)
from trunkline.reasons import Reason

RELEASE_WAIT_MS = 30_000
"""How long a hang-up waits for its acknowledgement."""
FAILED_HOLD_MS = 60_000
"""How long a line stays in `call_failed` if its phone does not hang up."""
LEG_LINGER_MS = 60_000
"""How long a leg outlives its call, so that it knows a repeated action for what it is."""
MAX_WAITERS = 8

DISCONNECTED, IDLE, CALLING, CALL_FAILED, CONNECTING, CONNECTED = State
IN_CALL = frozenset({CALLING, CALL_FAILED, CONNECTING, CONNECTED})


class Controller(Endpoint):
    """A number's line or, if `trunk` is set, the leg of one call on that trunk."""

    provisioned: bool = False
    last_dial: str = ""
    releasing: Cause | None = None
    """Set while our hang-up waits for its acknowledgement."""
    waiters: tuple[str, ...] = ()
    """Clients that are owed one report, once the line has settled."""

    def reply(self, client: str, call_id: str, report: Report, step: Step) -> None:
        if self.trunk:
            step.send(trunk_address(self.account, self.trunk), Relay(call_id, report, client))
        else:
            step.tell(client, report)


# Guards.


def is_current(line: Controller, signal: Signal, step: Step) -> bool:
    if line.state in IN_CALL and line.call and line.call.id == signal.call_id:
        return True
    if type(signal) is Release:
        step.send(signal.sender, Released(signal.call_id))
    return False


def is_new(line: Controller, action: CallAction, step: Step) -> bool:
    """Whether an action asks for something that is not done yet. If not, it is answered here."""
    if type(action) is Dial:
        if action.call_id != line.last_dial:
            if action.overload:
                refuse(line, action, Reason.OVERLOADED, action.overload, step)
            return not action.overload
    elif line.call is None or line.call.id != action.call_id:
        text = f"{action.call_id} is neither the current nor the last call of {line.name}"
        refuse(line, action, Reason.CALL_NOT_FOUND, text, step)
        return False
    elif line.state in IN_CALL:
        return True
    elif type(action) is Answer:
        refuse(line, action, Reason.CALL_ENDED, f"call {action.call_id} has ended", step)
        return False
    acknowledge(line, action, step)
    return False


# Actions.


def dial(line: Controller, action: Dial, step: Step) -> State:
    _accept(line, action, step)
    if line.trunk:
        line.number = action.caller_id
    line.last_dial = action.call_id
    line.call = Call(
        action.call_id,
        line_address(line.account, action.callee),
        action.callee,
        True,
        step.now,
        action.traceparent,
        action.trace_parent_span,
    )
    if line.call.peer == step.address:
        return _fail(line, Cause.BUSY, step)
    # The client is told when the callee has replied, so that `calling` means ringing.
    line.version += 1
    _offer(line, step)
    step.set_timeout(action.give_up_ms)
    return CALLING


def answer(line: Controller, action: Answer, step: Step) -> State:
    _accept(line, action, step)
    line.call = call = replace(_call(line), answer_time=step.now)
    step.send(call.peer, Accepted(call.id))
    return move(line, CONNECTED, step)


def answer_again(line: Controller, action: Answer, step: Step) -> None:
    if _call(line).outgoing:
        wrong_state(line, action, step)
    else:
        acknowledge(line, action, step)


def reject(line: Controller, action: Reject | HangUp, step: Step) -> State | None:
    _accept(line, action, step)
    return end_call(line, Cause.REJECTED, step)


def hang_up(line: Controller, action: HangUp, step: Step) -> State | None:
    _accept(line, action, step)
    return end_call(
        line, Cause.CALLER_HUNG_UP if _call(line).outgoing else Cause.CALLEE_HUNG_UP, step
    )


def line_busy(line: Controller, action: Dial, step: Step) -> None:
    text = f"{line.name} cannot dial: it is {line.state.name.lower()}, in call {_call(line).id}"
    refuse(line, action, Reason.LINE_BUSY, text, step)


def wrong_state(line: Controller, action: Answer | Reject, step: Step) -> None:
    verb = type(action).__name__.lower()
    text = f"{line.name} cannot {verb} {action.call_id}: it is {line.state.name.lower()}"
    refuse(line, action, Reason.WRONG_STATE, text, step)


def acknowledge(line: Controller, action: CallAction, step: Step) -> None:
    """Answer an action that has nothing left to do."""
    if not action.unary:
        line.last_sequence = action.sequence or line.last_sequence
    line.reply(action.client, action.call_id, line.report(line.state), step)


# Signals.


def ring(line: Controller, offer: Offer, step: Step) -> State:
    line.number = offer.callee
    line.call = Call(offer.call_id, offer.sender, offer.caller, False, step.now, offer.traceparent)
    step.send(offer.sender, Ringing(offer.call_id))
    return move(line, CONNECTING, step)


def turn_away(line: Controller, offer: Offer, step: Step) -> None:
    if line.provisioned:
        cause = Cause.BUSY if line.attached else Cause.UNAVAILABLE
        step.send(offer.sender, Refused(offer.call_id, cause))
    elif offer.from_trunk:
        # Passing an outside call back outside would let strangers call at the account's expense.
        step.send(offer.sender, Refused(offer.call_id, Cause.INVALID_NUMBER))
    else:
        step.send(outbound_address(line.account), offer)


def ringing(line: Controller, signal: Ringing, step: Step) -> None:
    if not line.releasing:
        move(line, CALLING, step)


def accepted(line: Controller, signal: Accepted, step: Step) -> State:
    line.call = replace(_call(line), answer_time=step.now)
    if line.releasing:
        step.set_timeout(RELEASE_WAIT_MS)
    return move(line, CONNECTED, step)


def refused(line: Controller, signal: Refused, step: Step) -> State:
    if signal.cause in (Cause.BUSY, Cause.UNAVAILABLE) and not line.releasing:
        return _fail(line, signal.cause, step)
    return _finish(line, signal.cause, step)


def redirected(line: Controller, signal: Redirect, step: Step) -> None:
    if not line.releasing:
        line.call = replace(_call(line), peer=signal.address)
        _offer(line, step)


def peer_released(line: Controller, signal: Release, step: Step) -> State:
    if not line.releasing:
        step.send(signal.sender, Released(signal.call_id))
    elif _call(line).outgoing:
        return _finish(line, line.releasing, step)
    return _finish(line, signal.cause, step)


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
    if type(message) is Dial or type(message) is Offer:
        return message.traceparent
    call = line.call
    if call and call.traceparent and line.state in IN_CALL:
        return call.traceparent if getattr(message, "call_id", call.id) == call.id else ""
    return ""


# Shared steps.


def end_call(line: Controller, cause: Cause, step: Step) -> State | None:
    """End the call from this end. Return None while the other end has yet to acknowledge."""
    call = _call(line)
    if line.state == CALL_FAILED:
        return _rest(line, step)
    if line.state == CONNECTING:
        step.send(call.peer, Refused(call.id, cause))
        return _finish(line, cause, step)
    if not line.releasing:
        line.releasing = cause
        step.send(call.peer, Release(call.id, step.address, cause))
        step.set_timeout(RELEASE_WAIT_MS)
    return None


def move(line: Controller, state: State, step: Step) -> State:
    """Tell everyone concerned that the line is now in `state`, and return it."""
    line.version += 1
    report = line.report(state)
    if line.trunk:
        line.reply("", _call(line).id, report, step)
    elif line.client and not line.away:
        step.tell(line.client, report)
    if line.waiters and not line.releasing:
        answer_waiters(line, report, step)
    return state


def answer_waiters(line: Controller, report: Report, step: Step) -> None:
    for waiter in line.waiters:
        step.tell(waiter, report)
    line.waiters = ()


def add_waiter(line: Controller, client: str, step: Step) -> None:
    if len(line.waiters) < MAX_WAITERS:
        line.waiters += (client,)
    else:
        step.tell(client, line.report(line.state))


def _call(line: Controller) -> Call:
    assert line.call
    return line.call


def _accept(line: Controller, action: Action, step: Step) -> None:
    if action.unary:
        add_waiter(line, action.client, step)
    elif action.sequence:
        line.last_sequence = action.sequence


def _offer(line: Controller, step: Step) -> None:
    call, from_trunk = _call(line), bool(line.trunk)
    offer = Offer(
        call.id, step.address, line.number, call.peer_number, from_trunk, call.traceparent
    )
    step.send(call.peer, offer)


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
    line.call = call = replace(_call(line), cause=cause)
    if not call.outgoing:
        return
    step.publish(CallEnded(line.account, line.number, call, step.now))
    if call.traceparent:
        attributes: dict[str, str | bool] = {
            "trunkline.account": line.account,
            "trunkline.call.id": call.id,
            "trunkline.call.caller": line.number,
            "trunkline.call.callee": call.peer_number,
            "trunkline.call.answered": call.answer_time is not None,
            "trunkline.call.end_cause": cause.name.lower(),
        }
        failed = cause == Cause.SWITCH_FAULT
        step.effects.append(
            RootSpan(
                call.traceparent,
                call.trace_parent_span,
                "call",
                call.start_time,
                attributes,
                failed,
            )
        )
