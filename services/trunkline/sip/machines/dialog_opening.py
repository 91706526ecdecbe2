"""A dialog's steps until its first INVITE has a final response (13), or has been cancelled (9)."""

from msgspec.structs import replace

from trunkline.machine import Step, Timeout
from trunkline.sip.machines import dialog_session as session
from trunkline.sip.machines import dialog_steps as steps
from trunkline.sip.machines.commands import (
    LIFE_MS,
    T1_MS,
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
    Errand,
    Gone,
    Invitation,
    Invite,
    NoPort,
    Ring,
    State,
    Unconfirmed,
    UsePort,
)
from trunkline.sip.message import fields, reading, writing
from trunkline.sip.message.reading import SipMessage

CALLER_WAIT_MS = 10_000
"""How long a caller waits for the switch to take their dial, as when it is restarting."""
PORT_WAIT_MS = 5_000
"""How long a ring waits for a media replica."""
MAX_REPEATS = 6
"""Of a reliable provisional response. They take 32 s."""
ANSWERED_ELSEWHERE = 'Reason: SIP;cause=200;text="Call completed elsewhere"'
MAX_RING_S = 280
MAX_CONTACT_LENGTH = 256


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
    dialog.manners = message.manners
    session.take_request(dialog, invite)
    await_caller(dialog, step)
    return OFFERED


def await_caller(dialog: Dialog, step: Step) -> None:
    steps.answer_invitation(dialog, 100, step)
    if not dialog.port:
        step.set_timer(dialog, NoPort, CALLER_WAIT_MS)
    if dialog.invitation and dialog.invitation.provisional:
        step.set_timer(dialog, Unconfirmed, T1_MS)


def ring(dialog: Dialog, message: Ring, step: Step) -> None:
    """Once it has had our answer, the peer hears all that there is, and needs no more 180s.

    The first reliable response would have to make the offer that its INVITE lacks (RFC 3262).
    """
    invitation = dialog.invitation
    assert invitation
    has_sound = message.has_sound and invitation.has_offer and bool(dialog.port)
    if invitation.has_progressed or invitation.provisional:
        return
    if invitation.is_reliable and not (has_sound if invitation.rseq else invitation.has_offer):
        return
    rseq, lines = invitation.rseq + invitation.is_reliable, list[str]()
    dialog.invitation = replace(invitation, has_progressed=has_sound, rseq=rseq)
    if invitation.is_reliable:
        lines = ["Require: 100rel", f"RSeq: {rseq}"]
        step.set_timer(dialog, Unconfirmed, T1_MS)
    body = steps.describe(dialog, is_answer=True) if has_sound else ""
    steps.answer_invitation(dialog, 183 if has_sound else 180, step, *lines, body=body)


def ring_again(dialog: Dialog, timer: Unconfirmed, step: Step) -> State | None:
    invitation = dialog.invitation
    assert invitation and invitation.provisional
    if invitation.repeats == MAX_REPEATS:
        step.tell(USER, Gone(Ending.LOST))
        return refuse(dialog, End(500), step)
    dialog.invitation = replace(invitation, repeats=invitation.repeats + 1)
    step.tell(TRANSACTIONS, replace(invitation.provisional, hop=invitation.source))
    step.set_timer(dialog, Unconfirmed, T1_MS << min(invitation.repeats + 1, 4))
    return None


def answer(dialog: Dialog, message: Answer, step: Step) -> State | None:
    """It waits for the PRACK of a response that had a description (RFC 3262 section 3)."""
    if dialog.invitation and dialog.invitation.provisional and dialog.invitation.has_progressed:
        return None
    step.cancel_timer(dialog, Unconfirmed)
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
    dialog.local = f"{message.local};tag={dialog.tag}"
    dialog.remote, dialog.routes = message.remote or f"<{message.target}>", message.routes
    dialog.manners, dialog.login = message.manners, message.login
    dialog.introduction, dialog.patience_ms = message.introduction, message.patience_ms
    dialog.target, dialog.hop, dialog.is_ours = message.target, message.hop, True
    step.set_timer(dialog, NoPort, PORT_WAIT_MS)
    return PREPARING


def invite(dialog: Dialog, message: UsePort, step: Step) -> State:
    note_port(dialog, message, step)
    steps.send_invite(dialog, step, *dialog.introduction, patience_ms=dialog.patience_ms)
    dialog.introduction = ()
    return INVITING


def note_port(dialog: Dialog, message: UsePort, step: Step) -> None:
    dialog.port = message.port
    step.cancel_timer(dialog, NoPort)


def rings(dialog: Dialog, response: Provisional, step: Step) -> State:
    message = response.message
    rseq = fields.number(message.header("rseq")) if "100rel" in message.listed("require") else None
    is_stale = rseq and message.receiver.tag == dialog.pracked[0] and rseq != dialog.pracked[1] + 1
    if rseq and not is_stale:
        _confirm(dialog, message, rseq, step)
    if message.sdp and not is_stale:
        steps.agree(dialog, message)
    step.set_timeout(MAX_RING_S * 1_000)
    return RINGING


def _confirm(dialog: Dialog, provisional: SipMessage, rseq: int, step: Step) -> None:
    """RFC 3262 section 4. Another branch of a fork may yet answer, so its route is not kept."""
    dialog.cseq, dialog.pracked = dialog.cseq + 1, (provisional.receiver.tag, rseq)
    steps.establish(early := replace(dialog), provisional)
    prack = Errand("PRACK", (f"RAck: {rseq} {provisional.cseq} INVITE",))
    step.tell(TRANSACTIONS, steps.written(early, prack, dialog.cseq))


def answered(dialog: Dialog, response: Success, step: Step) -> State:
    """A 2xx with no description leaves that of a provisional response standing."""
    success, dialog.invite = response.message, None
    steps.establish(dialog, success)
    steps.acknowledge(dialog, success, step)
    if not (steps.agree(dialog, success) if success.body else dialog.agreed):
        return steps.give_up(dialog, Ending.LOST, step)
    step.tell(USER, Answered())
    session.take_response(dialog, success, step)
    return steps.settle(dialog, step)


def refused(dialog: Dialog, response: Failure, step: Step) -> State:
    refusal = response.message
    if again := steps.reissue(dialog, dialog.invite, refusal, step):
        dialog.invite, dialog.first_status, dialog.agreed = again, 0, None
        return INVITING
    contact = refusal.target[:MAX_CONTACT_LENGTH] if refusal.status in (300, 301, 302) else ""
    step.tell(USER, Gone(Ending.REFUSED, refusal.status, contact))
    return OVER


def stop_waiting(dialog: Dialog, message: Slow | Timeout, step: Step) -> State:
    cause = message.cause if isinstance(message, Slow) else None
    step.tell(USER, Gone(Ending.LOST, why=cause.why if cause else ""))
    return cancel(dialog, message, step)


def hung_up_early(dialog: Dialog, message: Bye, step: Step) -> State:
    """Its 2xx has been lost or overtaken, and may yet come."""
    steps.reply(dialog, message, 200, step)
    step.tell(USER, Gone(Ending.HUNG_UP))
    return cancel(dialog, message, step)


def cancel(dialog: Dialog, message: object, step: Step) -> State:
    """The CANCEL waits for a provisional response (9.1)."""
    if isinstance(message, End) and message.is_answered_elsewhere:
        dialog.introduction = (ANSWERED_ELSEWHERE,)
    if dialog.state == RINGING:
        send_cancel(dialog, message, step)
    step.set_timeout(2 * LIFE_MS)
    return CANCELLING


def send_cancel(dialog: Dialog, message: object, step: Step) -> None:
    if dialog.invite and not dialog.request:
        ours = reading.parse(dialog.invite.data)
        data = writing.of_invite("CANCEL", ours, ours.receiver.text, dialog.introduction)
        dialog.request = Request(client_key(ours.branch, "CANCEL"), dialog.tag, data, dialog.hop)
        step.tell(TRANSACTIONS, dialog.request)


def answered_too_late(dialog: Dialog, response: Success, step: Step) -> State:
    dialog.invite = None
    steps.establish(dialog, response.message)
    steps.acknowledge(dialog, response.message, step)
    return steps.close(dialog, step)
