"""The phone controller's tables: a number's line, and the short-lived leg of a trunk's call."""

from typing import Any

from trunkline.base.reasons import Reason
from trunkline.machine import Address, ClientLost, Machine, Message, Step, Timeout, ignore, on
from trunkline.machine.table import Transition
from trunkline.phones import (
    attachment,
    calls,
    custody,
    ears,
    features,
    legs,
    passing_on,
    recording,
    tracing,
    transfers,
)
from trunkline.phones.dial_plan.messages import Lookup
from trunkline.phones.groups.messages import Heard, Placed, SpeaksEarly
from trunkline.phones.messages import (
    CloseEars,
    ConsultationChanged,
    Forget,
    GraceOver,
    OpenEars,
    Steer,
    TapeChanged,
    Unplug,
)
from trunkline.phones.record import (
    CALL_FAILED,
    CALLING,
    CONNECTED,
    CONNECTING,
    DISCONNECTED,
    IDLE,
    IN_CALL,
    Controller,
    add_waiter,
    answer_waiters,
    move,
    tell_watchers,
)
from trunkline.protocol import hlr
from trunkline.protocol.addresses import entry_address, leg_address, line_address
from trunkline.protocol.calls import (
    Accepted,
    AlsoHear,
    Cause,
    Company,
    Confirmed,
    Held,
    Offer,
    PeerChanged,
    Play,
    Pressed,
    Queued,
    Recorded,
    Redirect,
    Refused,
    Release,
    Released,
    Ringing,
    Signal,
)
from trunkline.protocol.lines import (
    Action,
    Answer,
    Attach,
    CallAction,
    ChangeRecording,
    Complete,
    Consult,
    Detach,
    Dial,
    EndConsultation,
    HangUp,
    Hold,
    Inspect,
    Join,
    Press,
    Provision,
    Recall,
    Reject,
    SetDestination,
    SetFlow,
    SetQueue,
    State,
    Transfer,
    Watch,
    Withdraw,
)
from trunkline.protocol.refusal import Refusal


def admit(line: Controller, action: Action, step: Step) -> bool:
    """Whether an action is one for the table. If not, it is answered here."""
    if type(action) is Recall:
        return True
    if not line.provisioned:
        attachment.turn_down(line, action, Reason.NUMBER_NOT_FOUND, _no_such_number(line), step)
        return False
    if type(action) is Attach:
        return True
    if not action.unary and not attachment.is_holder(line, action, step):
        return False
    if attachment.is_repeat(line, action):
        step.tell(action.client, line.report(line.state))
        return False
    return not isinstance(action, CallAction) or calls.is_new(line, action, step)


def attach(line: Controller, action: Attach, step: Step) -> State | None:
    known_to_hlr = line.attached and line.attachment_id == action.attachment_id
    as_detached = None if line.attached else line.report(DISCONNECTED)
    if not attachment.take(line, action, step):
        return None
    if as_detached:
        # A detach that still waits for its call to end would now never show.
        answer_waiters(line, as_detached, step)
    if not known_to_hlr:
        step.send(entry_address(line.account, line.number), hlr.Attach("", line.attachment_id))
    state = line.state
    if state == DISCONNECTED:
        state, line.version = IDLE, line.version + 1
    step.tell(action.client, line.attached_report(state))
    tell_watchers(line, state, step)
    return state


def lose_client(line: Controller, lost: ClientLost, step: Step) -> None:
    attachment.start_grace(line, lost, step)
    tell_watchers(line, line.state, step)


def set_destination(
    line: Controller, message: SetDestination | SetQueue | SetFlow, step: Step
) -> None:
    if isinstance(message, SetFlow):
        line.flow = message.destination
    elif isinstance(message, SetQueue):
        line.queue, line.destination = message.queue, ""
    else:
        line.queue, line.destination = "", message.destination
    tell_watchers(line, line.state, step)


def watch(line: Controller, message: Watch, step: Step) -> None:
    line.watchers = tuple(each for each in line.watchers if each != message.watcher)
    if message.watching:
        line.watchers += (message.watcher,)
        tell_watchers(line, line.state, step, only=message.watcher)


def detach(line: Controller, action: Detach, step: Step) -> State | None:
    line.last_sequence = max(line.last_sequence, action.sequence)
    add_waiter(line, action.client, step)
    if action.unary:
        why = Refusal(Reason.NOT_ATTACHED, f"{line.name} was detached by DetachLine")
        return _evict(line, Cause.DETACHED, why, step)
    return _unplug(line, Cause.DETACHED, step)


def grace_over(line: Controller, timer: GraceOver, step: Step) -> State | None:
    return _unplug(line, Cause.DETACHED, step, keeps_memo=True)


def provision(line: Controller, message: Provision, step: Step) -> None:
    line.provisioned = True
    step.cancel_timer(line, Forget)
    if line.state == DISCONNECTED:
        line.call = None  # It was the call of whoever had the number before.
    tell_watchers(line, line.state, step)


def withdraw(line: Controller, message: Withdraw, step: Step) -> State | None:
    line.provisioned = False
    step.set_timer(line, Forget, attachment.LINGER_MS)
    why = Refusal(Reason.NUMBER_NOT_FOUND, _no_such_number(line))
    return _evict(line, Cause.NUMBER_DELETED, why, step)


def inspect(line: Controller, action: Inspect, step: Step) -> None:
    step.tell(action.client, line.report(line.state))


def not_attached(line: Controller, action: Dial, step: Step) -> None:
    text = f"{line.name} cannot dial: no phone is attached to it"
    attachment.refuse(line, action, Reason.NOT_ATTACHED, text, step)


def _evict(line: Controller, cause: Cause, why: Refusal, step: Step) -> State | None:
    """Take the line from its client, who is told why and then how its call ended."""
    attachment.tell_lost(line, line.state, why, step)
    if line.client and not line.away:
        add_waiter(line, line.client, step)
    return _unplug(line, cause, step)


def _unplug(line: Controller, cause: Cause, step: Step, keeps_memo: bool = False) -> State | None:
    if line.attached:
        step.send(entry_address(line.account, line.number), hlr.Detach("", line.attachment_id))
    attachment.let_go(line, step, keeps_memo)
    if line.state in IN_CALL:
        return transfers.leave(line, cause, step)
    return move(line, DISCONNECTED, step)


def _no_such_number(line: Controller) -> str:
    return f"account {line.account} has no number {line.number}"


_BUSY = tuple(sorted(IN_CALL))
_ONLY_WHEN_CONNECTED = (Hold, Transfer, Consult, EndConsultation, Join, Complete)
_AUDIO_GUARDS: dict[type[Message], Any] = {
    Steer: recording.is_kept_here,
    TapeChanged: recording.is_followed,
    OpenEars: ears.may_open,
    CloseEars: ears.is_open,
}


def _call_table(rest: tuple[State, ...]) -> list[list[Transition]]:
    """What lines and legs share. `rest` is where a call may leave them.

    The guards have dealt with every action and signal that is not about the current call.
    """
    return [
        *custody.table((*rest, *_BUSY)),
        on((*rest, *_BUSY), Placed, features.placed),
        on((*rest, *_BUSY), Heard, features.heard),
        on(IDLE, Dial, calls.dial, to=(CALLING, CALL_FAILED)),
        on(IDLE, Offer, calls.ring, to=CONNECTING),
        on(CALLING, Ringing, calls.ringing),
        on(CALLING, Queued, features.queued),
        on(CALLING, Redirect, calls.redirected, to=CALL_FAILED),
        on(CALLING, Accepted, calls.accepted, to=CONNECTED),
        on(CALLING, Refused, calls.refused, to=(CALL_FAILED, *rest)),
        on(CALLING, Timeout, calls.give_up, to=rest),
        # The dial plan refuses in the name of a carrier's leg, and may overtake it.
        ignore(CALL_FAILED, Ringing),
        on(CALL_FAILED, HangUp, calls.hang_up, to=IDLE),
        on(CALL_FAILED, Timeout, calls.clear_failed, to=IDLE),
        on(CONNECTING, SpeaksEarly, features.speak_early),
        on(CONNECTING, Answer, calls.answer, to=CONNECTED),
        on(CONNECTING, (Reject, HangUp), calls.reject, to=IDLE),
        on(CONNECTING, Release, calls.peer_released, to=IDLE),
        on(CONNECTED, Answer, calls.answer_again),
        on(CONNECTED, Timeout, calls.release_done, to=rest),
        on(CALLING, HangUp, calls.hang_up),
        on(CONNECTED, HangUp, calls.hang_up, to=CALLING),
        on(CONNECTED, Release, calls.peer_released, to=(CALLING, CALL_FAILED, *rest)),
        on(CONNECTED, Hold, features.hold),
        on(CONNECTED, Held, features.held),
        on(CONNECTED, Transfer, transfers.transfer),
        on(CONNECTED, Consult, transfers.consult),
        on(CONNECTED, EndConsultation, transfers.end_consultation),
        on(CONNECTED, Join, transfers.join),
        on(CONNECTED, Complete, transfers.complete),
        on(CONNECTED, ConsultationChanged, transfers.consultation_changed),
        on(
            CALLING, ConsultationChanged, transfers.ended_before_taken_over, to=(CALL_FAILED, *rest)
        ),
        on((CONNECTING, CONNECTED), PeerChanged, features.peer_changed),
        on(CONNECTED, Company, features.company),
        on(CONNECTED, Play, features.play),
        on(CONNECTED, Confirmed, features.confirmed),
        on(CONNECTED, AlsoHear, features.also_hear),
        on(CONNECTED, Pressed, features.pressed),
        on((CALLING, CONNECTED), Press, features.press),
        on((CALLING, CONNECTED), ChangeRecording, recording.ask),
        on((CALLING, CONNECTED), Recorded, recording.hear_of),
        on((CALLING, CONNECTED), Steer, recording.be_steered),
        on((CALLING, CONNECTED), TapeChanged, recording.follow),
        on(ears.WITH_AUDIO, OpenEars, ears.open_ears),
        on(ears.WITH_AUDIO, CloseEars, ears.close_ears),
        ignore(CONNECTING, Pressed),
        on((CALLING, CALL_FAILED, CONNECTING), _ONLY_WHEN_CONNECTED, calls.wrong_state),
        on((CALL_FAILED, CONNECTING), (Press, ChangeRecording), calls.wrong_state),
        on((CALLING, CONNECTED), Released, calls.release_done, to=rest),
        on((CALLING, CALL_FAILED), Answer, calls.wrong_state),
        on((CALLING, CALL_FAILED, CONNECTED), Reject, calls.wrong_state),
    ]


def _new_line(address: Address) -> Controller:
    account, number = line_address.parse(address)
    return Controller(DISCONNECTED, account=account, number=number)


def _new_leg(address: Address) -> Controller:
    account, trunk, _ = leg_address.parse(address)
    return Controller(IDLE, account=account, trunk=trunk)


LINE = Machine(
    "line",
    Controller,
    [
        # A deleted number's line may still be waiting for its hang-up to be acknowledged.
        on((DISCONNECTED, CALLING, CONNECTED), Provision, provision),
        ignore(DISCONNECTED, Forget),
        on(State, Inspect, inspect),
        on(State, Lookup, passing_on.look_up),
        on(ears.WITHOUT_CALL, OpenEars, ears.open_check),
        on(ears.WITHOUT_CALL, CloseEars, ears.close_ears),
        on(DISCONNECTED, Attach, attach, to=IDLE),
        on(DISCONNECTED, Dial, not_attached),
        on(_BUSY, Dial, calls.line_busy),
        on((DISCONNECTED, CALLING, CALL_FAILED, CONNECTING), Offer, calls.turn_away),
        on(CONNECTED, Offer, calls.offered_in_call, to=(IDLE, DISCONNECTED)),
        on((IDLE, *_BUSY), Attach, attach),
        on(State, ClientLost, lose_client),
        on(State, (SetDestination, SetQueue, SetFlow), set_destination),
        on(State, Watch, watch),
        # A line in `calling` or `connected` disconnects once its hang-up is acknowledged.
        on((DISCONNECTED, IDLE, CALL_FAILED, CONNECTING), Detach, detach, to=DISCONNECTED),
        on((DISCONNECTED, IDLE, CALL_FAILED, CONNECTING), Withdraw, withdraw, to=DISCONNECTED),
        on((IDLE, CALL_FAILED, CONNECTING), GraceOver, grace_over, to=DISCONNECTED),
        on((CALLING, CONNECTED), Detach, detach),
        on((CALLING, CONNECTED), Withdraw, withdraw),
        on((CALLING, CONNECTED), GraceOver, grace_over),
        *_call_table(rest=(IDLE, DISCONNECTED)),
    ],
    create=_new_line,
    vacant=lambda line: not (line.provisioned or line.timers or line.leads_to or line.watchers),
    guards={
        Action: admit,
        ConsultationChanged: transfers.is_of_consultation,
        Signal: calls.is_current,
        Offer: calls.is_for_the_phone,
        **_AUDIO_GUARDS,
    },
    recover=calls.recover,
    trace_of=tracing.trace_of,
    spans=tracing.spans,
    listed_under=lambda end: end.account,
)

LEG = Machine(
    "leg",
    Controller,
    [
        ignore(IDLE, (Unplug, Timeout)),
        on((IDLE, *_BUSY), Inspect, inspect),
        on((IDLE, *_BUSY), Attach, legs.attach),
        on((IDLE, *_BUSY), ClientLost, attachment.start_grace),
        on((IDLE, *_BUSY), Detach, legs.detach, to=IDLE),
        on((IDLE, *_BUSY), GraceOver, legs.grace_over, to=IDLE),
        on((CALL_FAILED, CONNECTING), Unplug, legs.unplug, to=IDLE),
        on((CALLING, CONNECTED), Unplug, legs.unplug),
        *_call_table(rest=(IDLE,)),
    ],
    create=_new_leg,
    vacant=lambda leg: leg.state == IDLE and leg.timeout_at is None and not leg.custody,
    guards={
        CallAction: legs.admit,
        ConsultationChanged: transfers.is_of_consultation,
        Signal: calls.is_current,
        Offer: calls.is_leg_free,
        **_AUDIO_GUARDS,
    },
    recover=calls.recover,
    trace_of=tracing.trace_of,
    spans=tracing.spans,
    listed_under=lambda end: end.account,
)
