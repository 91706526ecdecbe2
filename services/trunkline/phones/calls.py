"""The call protocol of a controller: one call at a time, ended with an acknowledged hang-up.

The caller's end writes the call's record. Where endings cross, both ends settle on the same cause:
a refusal beats a hang-up, the caller's hang-up beats the callee's, and either beats a transfer.
"""

from msgspec.structs import replace

from trunkline.base.names import queue_in
from trunkline.base.reasons import Reason
from trunkline.machine import NOWHERE, Message, Step, Timeout
from trunkline.phones import features, passing_on, recording, transfers
from trunkline.phones.attachment import refuse
from trunkline.phones.endings import be_refused, end_call, finish, rest
from trunkline.phones.placing import await_reply, offer, sent_on
from trunkline.phones.record import (
    CALL_FAILED,
    CALLING,
    CONNECTED,
    CONNECTING,
    IDLE,
    IN_CALL,
    Controller,
    acknowledge,
    count_channel,
    current_call,
    move,
    take_action,
)
from trunkline.protocol.addresses import address_of, next_visit, outbound_address
from trunkline.protocol.calls import (
    Accepted,
    Call,
    Cause,
    Features,
    Offer,
    Origin,
    Part,
    Redirect,
    Refused,
    Release,
    Released,
    Ringing,
    Role,
    Routing,
    Signal,
    role_of_callee,
)
from trunkline.protocol.lines import (
    Action,
    Answer,
    CallAction,
    Complete,
    Dial,
    HangUp,
    Reject,
    State,
    Transfer,
)
from trunkline.protocol.releasing import RELEASE_WAIT_MS, acknowledge_late, call_off_transfer

UNARY_DIALS_KEPT = 4


# Guards.


def is_current(line: Controller, signal: Signal, step: Step) -> bool:
    is_ours = line.state in IN_CALL and line.call and line.call.id == signal.call_id
    # A call can ring one line twice, so its id is not enough.
    if not (is_ours and getattr(signal, "sender", NOWHERE) in (NOWHERE, current_call(line).peer)):
        if type(signal) is Release:
            acknowledge_late(signal, step)
        return False
    return bool(line.releasing or type(signal) is not Released)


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
    elif type(action) not in (HangUp, Reject, Transfer, Complete):
        refuse(line, action, Reason.CALL_ENDED, f"call {action.call_id} has ended", step)
        return False
    acknowledge(line, action, step)
    return False


def is_for_the_phone(line: Controller, offered: Offer, step: Step) -> bool:
    """Whether an offer is one for the table. A number that stands for more passes its calls on."""
    if not (destination := line.leads_to):
        return True
    routing = offered.routing or Routing()
    routing = replace(routing, queue=queue_in(destination) or routing.queue)
    address = address_of(line.account, destination, offered.call_id, routing)
    step.send(offered.sender, Redirect(offered.call_id, address, "", routing, step.address))
    return False


def is_leg_free(leg: Controller, offered: Offer, step: Step) -> bool:
    """A call may be sent out on the trunk that still carries another of its ends."""
    is_free = leg.state == IDLE and (leg.attached or not leg.custody)
    if not is_free:
        step.send(offered.sender, Refused(offered.call_id, Cause.BUSY, step.address))
    return is_free


# Actions.


def dial(line: Controller, action: Dial, step: Step) -> State:
    take_action(line, action, step)
    if line.trunk:
        line.number = action.caller_id
        count_channel(line, True, step)
    if action.unary:
        line.unary_dials = (*line.unary_dials, action.call_id)[-UNARY_DIALS_KEPT:]
    line.last_dial, line.give_up_ms, routing = action.call_id, action.give_up_ms, action.routing
    if routing and routing.queue:
        peer = next_visit(line.account, routing.queue, action.call_id, routing)
    else:
        peer = address_of(line.account, action.callee, action.call_id, routing)
    trace = (action.traceparent, action.trace_parent_span)
    line.call = Call(action.call_id, peer, action.callee, True, step.now, *trace, routing=routing)
    await_reply(line, step)
    return offer(line, step)


def answer(line: Controller, action: Answer, step: Step) -> State:
    take_action(line, action, step)
    line.call = call = replace(current_call(line), answer_time=step.now)
    step.send(call.peer, Accepted(call.id, call.dialled and line.number, step.address))
    return move(line, CONNECTED, step)


def hang_up(line: Controller, action: HangUp, step: Step) -> State | None:
    if action.keeps_consultation and not transfers.has_consultation_to_keep(line):
        acknowledge(line, action, step)
        return None
    take_action(line, action, step)
    cause = Cause.CALLER_HUNG_UP if current_call(line).outgoing else Cause.CALLEE_HUNG_UP
    leave = transfers.drop_peer if action.keeps_consultation else transfers.leave
    return leave(line, _cause_of(action, cause), step)


def _cause_of(action: HangUp, usual: Cause) -> Cause:
    return Cause.SWITCH_FAULT if action.is_fault else Cause.DETACHED if action.is_lost else usual


def answer_again(line: Controller, action: Answer, step: Step) -> None:
    if current_call(line).outgoing:
        wrong_state(line, action, step)
    else:
        acknowledge(line, action, step)


def reject(line: Controller, action: Reject | HangUp, step: Step) -> State | None:
    take_action(line, action, step)
    if isinstance(action, Reject):
        return passing_on.turn_down(line, action, step)
    return end_call(line, _cause_of(action, Cause.REJECTED), step)


def line_busy(line: Controller, action: Dial, step: Step) -> None:
    text = (
        f"{line.name} cannot dial: it is {line.state.name.lower()}, in call {current_call(line).id}"
    )
    refuse(line, action, Reason.LINE_BUSY, text, step)


def wrong_state(line: Controller, action: CallAction, step: Step) -> None:
    verb = type(action).__name__.lower().replace("consultation", " a consultation of")
    text = f"{line.name} cannot {verb} {action.call_id}: it is {line.state.name.lower()}"
    refuse(line, action, Reason.WRONG_STATE, text, step)


# Signals.


def ring(line: Controller, offered: Offer, step: Step) -> State:
    part = offered.part
    if line.trunk:
        line.number = offered.callee
        count_channel(line, True, step)
    if offered.routing and not part and (role := role_of_callee(offered.routing)) != Role.CALLEE:
        part = Part(role)
    line.call = Call(
        offered.call_id,
        offered.sender,
        offered.caller,
        False,
        step.now,
        offered.traceparent,
        dialled="" if offered.callee == line.number else offered.callee,
        routing=offered.routing,
        features=Features(is_tentative=True) if offered.is_tentative else None,
        part=part,
    )
    step.send(offered.sender, Ringing(offered.call_id, step.address))
    return move(line, CONNECTING, step)


def turn_away(line: Controller, offered: Offer, step: Step) -> None:
    if line.provisioned:
        cause = Cause.BUSY if line.attached else Cause.UNAVAILABLE
        step.send(offered.sender, Refused(offered.call_id, cause, step.address))
    else:
        way_out = outbound_address(line.account)
        step.send(offered.sender, Redirect(offered.call_id, way_out, sender=step.address))


def offered_in_call(line: Controller, offered: Offer, step: Step) -> State | None:
    """A caller who comes back has had our hang-up, though the word of that may be slower."""
    is_back = offered.routing and offered.routing.origin == Origin.RETURN
    if not (is_back and line.is_transferring and offered.call_id == current_call(line).id):
        turn_away(line, offered, step)
        return None
    step.postpone()
    return release_done(line, offered, step)


def ringing(line: Controller, signal: Ringing, step: Step) -> None:
    if line.releasing:
        return
    if signal.is_early != features.of(line).is_early:
        features.set_early(line, signal.is_early, step)
    else:
        move(line, CALLING, step)


def accepted(line: Controller, signal: Accepted, step: Step) -> State:
    call = current_call(line)
    if signal.number:
        call = sent_on(call, call.peer, signal.number, call.routing, step.now)
    if place := signal.place:
        routing = replace(call.routing or Routing(), queue=place.queue, place=place)
        call = replace(call, routing=routing, has_queue_peer=True)
    line.call = call if call.answer_time is not None else replace(call, answer_time=step.now)
    if line.releasing:
        step.set_timeout(RELEASE_WAIT_MS)
    recording.introduce(line, [call.peer], step)
    return move(line, CONNECTED, step)


def refused(line: Controller, signal: Refused, step: Step) -> State:
    return be_refused(line, signal.cause, step)


def redirected(line: Controller, signal: Redirect, step: Step) -> State | None:
    if line.releasing:
        return None
    call = current_call(line)
    routing = signal.routing or call.routing
    line.call = sent_on(call, signal.address, signal.number, routing, step.now)
    return offer(line, step)


def peer_released(line: Controller, signal: Release, step: Step) -> State:
    if signal.is_answered_elsewhere:
        line.call = replace(current_call(line), is_answered_elsewhere=True)
    transfers.cross_release(line, signal, step)
    ours, theirs = line.releasing, signal.cause
    if not ours:
        step.send(signal.sender, Released(signal.call_id, step.address))
        return transfers.outlive_peer(line, signal, step)
    # The two endings have crossed. A transfer then fails.
    call_off_transfer(signal, step)
    causes = (ours, theirs) if current_call(line).outgoing else (theirs, ours)
    cause = next((each for each in causes if each != Cause.TRANSFERRED), Cause.CALLER_HUNG_UP)
    return finish(line, cause, step)


def release_done(line: Controller, message: Released | Timeout | Offer, step: Step) -> State:
    assert line.releasing
    # The first release kept only the cause.
    has_transferred = line.is_transferring or line.releasing == Cause.TRANSFERRED
    return finish(line, line.releasing, step, has_transferred)


# Timers and faults.


def give_up(line: Controller, timeout: Timeout, step: Step) -> State | None:
    if line.releasing:
        return release_done(line, timeout, step)
    return end_call(line, Cause.NO_ANSWER, step)


def clear_failed(line: Controller, timeout: Timeout, step: Step) -> State:
    return rest(line, step)


def recover(line: Controller, message: Message, step: Step) -> State | None:
    """A step has raised: end the call that it was about, at both ends."""
    if isinstance(message, Offer):
        step.send(message.sender, Refused(message.call_id, Cause.SWITCH_FAULT, step.address))
        return None
    if isinstance(message, Action):
        refuse(
            line, message, Reason.SWITCH_FAULT, f"{line.name} failed; see the switch's log", step
        )
    call = line.call
    if line.state not in IN_CALL or not call or getattr(message, "call_id", call.id) != call.id:
        return None
    if line.state == CALL_FAILED:
        return rest(line, step)
    if line.state == CONNECTING:
        step.send(call.peer, Refused(call.id, Cause.SWITCH_FAULT, step.address))
    else:
        step.send(call.peer, Release(call.id, step.address, Cause.SWITCH_FAULT))
    transfers.call_off(line, Cause.SWITCH_FAULT, step)
    return finish(line, Cause.SWITCH_FAULT, step)
