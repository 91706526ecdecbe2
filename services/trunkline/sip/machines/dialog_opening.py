"""A dialog's steps until its first INVITE has a final response (13), or has been cancelled (9)."""

from trunkline.machine import Step, Timeout
from trunkline.sip.machines import dialog_steps as steps
from trunkline.sip.machines.commands import (
    LIFE_MS,
    TRANSACTIONS,
    USER,
    Failure,
    Provisional,
    Request,
    Slow,
    Success,
    client_key,
    server_key,
)
from trunkline.sip.machines.dialog_record import (
    ACCEPTING,
    CANCELLING,
    INVITING,
    OFFERED,
    OVER,
    PREPARING,
    REFUSING,
    RINGING,
    Answer,
    Answered,
    Bye,
    Call,
    Cancel,
    Dialog,
    End,
    Ending,
    Gone,
    Invitation,
    Invite,
    NoPort,
    Ring,
    State,
    UsePort,
)
from trunkline.sip.message import reading, writing

CALLER_WAIT_MS = 10_000
"""How long a caller waits for the switch to take their dial, as when it is restarting."""
PORT_WAIT_MS = 5_000
"""How long a ring waits for a media replica."""
FIRST_RESPONSE_MS = 8_000
"""A phone that has said nothing to an INVITE for this long is not there."""
MAX_RING_S = 280


# The peer calls.


def take(dialog: Dialog, message: Invite, step: Step) -> State:
    """12.1.1."""
    invite, source = message.request, message.source
    dialog.tag, dialog.home, dialog.call_id = message.tag, message.home, invite.call_id
    dialog.local = f"{invite.receiver.text};tag={dialog.tag}"
    dialog.remote, dialog.remote_tag = invite.sender.text, invite.sender.tag
    dialog.target = invite.target or f"sip:{source.host}:{source.port}"
    dialog.routes, dialog.hop, dialog.remote_cseq = invite.routes, source, invite.cseq
    dialog.invitation = Invitation.of(invite, source, dialog.tag)
    dialog.first_key, dialog.agreed = dialog.invitation.key, message.offer
    await_caller(dialog, step)
    return OFFERED


def await_caller(dialog: Dialog, step: Step) -> None:
    steps.answer_invitation(dialog, 100, step)
    if not dialog.port:
        step.set_timer(dialog, NoPort, CALLER_WAIT_MS)


def ring(dialog: Dialog, message: Ring, step: Step) -> None:
    steps.answer_invitation(dialog, 180, step)


def answer(dialog: Dialog, message: Answer, step: Step) -> State:
    steps.accept_invitation(dialog, step)
    return ACCEPTING


def refuse(dialog: Dialog, message: End, step: Step) -> State:
    lines = (writing.RETRY_SOON, writing.warning(message.why)) if message.why else ()
    steps.answer_invitation(dialog, message.status, step, *lines)
    dialog.timers = ()
    step.set_timeout(2 * LIFE_MS)
    return REFUSING


def keep_no_longer(dialog: Dialog, timer: NoPort, step: Step) -> State:
    step.tell(USER, Gone(Ending.OUR_FAULT))
    if dialog.state == PREPARING:
        return OVER
    return refuse(dialog, End(503, "the switch or the media service is unavailable"), step)


def cancelled(dialog: Dialog, message: Cancel | Bye, step: Step) -> State | None:
    steps.reply(dialog, message, 200, step)
    is_for_it = server_key(message.request, message.source, "INVITE") == dialog.first_key
    if type(message) is Cancel and not is_for_it:
        return None
    step.tell(USER, Gone(Ending.HUNG_UP))
    return refuse(dialog, End(487), step)


# We call.


def prepare(dialog: Dialog, message: Call, step: Step) -> State:
    """8.1.1."""
    dialog.tag, dialog.home, dialog.call_id = message.tag, message.home, message.call_id
    dialog.local, dialog.remote = f"{message.local};tag={dialog.tag}", f"<{message.target}>"
    dialog.target, dialog.hop, dialog.is_ours = message.target, message.hop, True
    step.set_timer(dialog, NoPort, PORT_WAIT_MS)
    return PREPARING


def invite(dialog: Dialog, message: UsePort, step: Step) -> State:
    note_port(dialog, message, step)
    steps.send_invite(dialog, step, FIRST_RESPONSE_MS)
    return INVITING


def note_port(dialog: Dialog, message: UsePort, step: Step) -> None:
    dialog.port = message.port
    step.cancel_timer(dialog, NoPort)


def rings(dialog: Dialog, response: Provisional, step: Step) -> State:
    if response.message.sdp:
        steps.agree(dialog, response.message)
    step.set_timeout(MAX_RING_S * 1_000)
    return RINGING


def answered(dialog: Dialog, response: Success, step: Step) -> State:
    """A 2xx with no description leaves that of a provisional response standing."""
    success, dialog.invite = response.message, None
    steps.establish(dialog, success)
    steps.acknowledge(dialog, success, step)
    if not (steps.agree(dialog, success) if success.body else dialog.agreed):
        return steps.give_up(dialog, Ending.LOST, step)
    step.tell(USER, Answered())
    return steps.settle(dialog, step)


def refused(dialog: Dialog, response: Failure, step: Step) -> State:
    step.tell(USER, Gone(Ending.REFUSED, response.message.status))
    return OVER


def stop_waiting(dialog: Dialog, message: Slow | Timeout, step: Step) -> State:
    step.tell(USER, Gone(Ending.LOST))
    return cancel(dialog, message, step)


def hung_up_early(dialog: Dialog, message: Bye, step: Step) -> State:
    """Its 2xx has been lost or overtaken, and may yet come."""
    steps.reply(dialog, message, 200, step)
    step.tell(USER, Gone(Ending.HUNG_UP))
    return cancel(dialog, message, step)


def cancel(dialog: Dialog, message: object, step: Step) -> State:
    """The CANCEL waits for a provisional response (9.1)."""
    if dialog.state == RINGING:
        send_cancel(dialog, message, step)
    step.set_timeout(2 * LIFE_MS)
    return CANCELLING


def send_cancel(dialog: Dialog, message: object, step: Step) -> None:
    if dialog.invite and not dialog.request:
        ours = reading.parse(dialog.invite.data)
        data = writing.of_invite("CANCEL", ours, ours.receiver.text)
        dialog.request = Request(client_key(ours.branch, "CANCEL"), dialog.tag, data, dialog.hop)
        step.tell(TRANSACTIONS, dialog.request)


def answered_too_late(dialog: Dialog, response: Success, step: Step) -> State:
    dialog.invite = None
    steps.establish(dialog, response.message)
    steps.acknowledge(dialog, response.message, step)
    return steps.close(dialog, step)
