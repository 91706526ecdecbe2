"""What many of a dialog's rows do: write its messages, and send its requests one at a time."""

from zlib import crc32

from msgspec.structs import replace

from trunkline.machine import Step
from trunkline.sip.machines import commands
from trunkline.sip.machines import dialog_session as session
from trunkline.sip.machines.commands import (
    TRANSACTIONS,
    USER,
    Accept,
    Acknowledged,
    Refuse,
    Request,
    Transmit,
)
from trunkline.sip.machines.dialog_record import (
    CLOSING,
    CONFIRMED,
    REINVITING,
    Dialog,
    Ending,
    Errand,
    Gone,
    Incoming,
    ReferOverdue,
    Retry,
    State,
)
from trunkline.sip.message import sdp, writing
from trunkline.sip.message.reading import SipMessage
from trunkline.sip.message.writing import ALLOW, SUPPORTED

MAX_ERRANDS = 32

BYE = Errand("BYE")


def contact(dialog: Dialog) -> str:
    return f"Contact: <{writing.own_uri(dialog.home, dialog.hop.transport)}>"


def written(dialog: Dialog, errand: Errand, cseq: int) -> Request:
    """12.2.1.1."""
    branch = commands.new_branch(dialog.tag, cseq, errand.method)
    lines = [
        f"Via: SIP/2.0/{dialog.hop.transport} {dialog.home};branch={branch};rport",
        *(f"Route: {each}" for each in dialog.routes),
        "Max-Forwards: 70",
        f"From: {dialog.local}",
        f"To: {dialog.remote}",
        f"Call-ID: {dialog.call_id}",
        f"CSeq: {cseq} {errand.method}",
        *errand.lines,
    ]
    start = f"{errand.method} {dialog.target} SIP/2.0"
    data = writing.message(start, lines, errand.body, errand.body_type)
    return Request(commands.client_key(branch, errand.method), dialog.tag, data, dialog.hop)


def send(dialog: Dialog, errand: Errand, step: Step, patience_ms: int = 0) -> Request:
    dialog.cseq, dialog.reissues = dialog.cseq + 1, 0
    request = replace(written(dialog, errand, dialog.cseq), patience_ms=patience_ms)
    step.tell(TRANSACTIONS, request)
    return request


def send_invite(dialog: Dialog, step: Step, *lines: str, patience_ms: int = 0) -> None:
    lines = (contact(dialog), ALLOW, SUPPORTED, *session.request_lines(dialog), *lines)
    errand = Errand("INVITE", lines, describe(dialog, is_answer=False), "application/sdp")
    dialog.invite, dialog.credentials = send(dialog, errand, step, patience_ms), ()


def reissue(
    dialog: Dialog, sent: Request | None, refusal: SipMessage, step: Step
) -> Request | None:
    """Send a request again, if its refusal says what it lacks (8.1.3.5)."""
    if not sent or dialog.reissues >= commands.MAX_REISSUES:
        return None
    credentials = commands.credentials_for(sent, refusal, dialog.login)
    if not (lines := credentials or session.longer_lines(dialog, refusal)):
        return None
    if commands.is_invite(sent.key):
        by_name = {each.partition(":")[0]: each for each in (*dialog.credentials, *credentials)}
        dialog.credentials = tuple(by_name.values())
    dialog.cseq, dialog.reissues = dialog.cseq + 1, dialog.reissues + 1
    step.tell(TRANSACTIONS, request := commands.reissued(sent, dialog.cseq, lines))
    return request


def acknowledge(dialog: Dialog, success: SipMessage, step: Step) -> None:
    """13.2.2.4."""
    ack = written(dialog, Errand("ACK", dialog.credentials), success.cseq)
    step.tell(TRANSACTIONS, Transmit(ack.data, dialog.hop))


def establish(dialog: Dialog, success: SipMessage) -> None:
    """12.1.2."""
    dialog.remote, dialog.remote_tag = success.receiver.text, success.receiver.tag
    dialog.routes, dialog.target = success.routes[::-1], success.target or dialog.target


def reply(
    dialog: Dialog, incoming: Incoming, status: int, step: Step, *lines: str, body: str = ""
) -> None:
    if incoming.request.cseq == dialog.remote_cseq:
        dialog.last_status = status
    step.tell(
        TRANSACTIONS, commands.reply(incoming.request, incoming.source, status, *lines, sdp=body)
    )


def answer_invitation(dialog: Dialog, status: int, step: Step, *lines: str, body: str = "") -> None:
    invitation = dialog.invitation
    assert invitation
    if 100 < status < 300:
        is_first = invitation.key == dialog.first_key
        routes = (f"Record-Route: {each}" for each in dialog.routes if is_first)
        lines = (*routes, contact(dialog), *lines)
    data = writing.response(status, invitation.echoed, lines, body)
    response = commands.respond(invitation.key, dialog.tag, status, data, invitation.source)
    if isinstance(response, Accept | Refuse):
        dialog.invitation = replace(invitation, response=response)
        note_status(dialog, status, step)
    elif isinstance(response, commands.Proceed) and invitation.is_reliable and status > 100:
        dialog.invitation = replace(invitation, provisional=response, repeats=0)
    step.tell(TRANSACTIONS, response)


def note_status(dialog: Dialog, status: int, step: Step) -> None:
    if not dialog.first_status:
        dialog.first_status, dialog.first_status_at = status, step.now


def accept_invitation(dialog: Dialog, step: Step) -> None:
    """With no offer, the 2xx makes one and the ACK answers it (13.2.1)."""
    assert dialog.invitation
    has_moved = dialog.invitation.has_progressed and dialog.told != (dialog.home, dialog.port)
    body = describe(dialog, dialog.invitation.has_offer)
    answer_invitation(
        dialog, 200, step, ALLOW, SUPPORTED, *session.response_lines(dialog), body=body
    )
    session.start(dialog, step)
    if has_moved:
        # The peer may take no notice of a second answer.
        dialog.told = None


def drop_invitation(dialog: Dialog, step: Step) -> None:
    if dialog.invitation:
        step.tell(TRANSACTIONS, Acknowledged(dialog.invitation.key))
    dialog.invitation, dialog.is_resumed = None, False


def describe(dialog: Dialog, is_answer: bool) -> str:
    """Our side, for a message that is being sent. Its version rises only if it has changed."""

    def written() -> str:
        origin = (crc32(dialog.tag.encode()) >> 1, dialog.version, dialog.first_host)
        write = sdp.answer if is_answer else sdp.offer
        return write(own, origin, dialog.manners.key, _model(dialog))

    assert dialog.port
    own = (dialog.port[0] or dialog.home.partition(":")[0], dialog.port[1])
    dialog.told, dialog.first_host = (dialog.home, dialog.port), dialog.first_host or own[0]
    if dialog.version and crc32((text := written()).encode()) == dialog.description_sum:
        return text
    dialog.version += 1
    dialog.description_sum = crc32((text := written()).encode())
    return text


def _model(dialog: Dialog) -> sdp.Description:
    """An offer in a 2xx cannot be refused and made again, so there a key is only suggested."""
    secrecy = dialog.manners.secrecy
    insists = secrecy == sdp.Secrecy.REQUIRED or (secrecy and dialog.is_ours)
    return dialog.agreed or sdp.first_offer(sdp.SECURE if insists else sdp.PLAIN, bool(secrecy))


def take_offer(dialog: Dialog, incoming: Incoming, step: Step) -> bool:
    """Return whether it has none, or one that can be used. If not, it has been refused."""
    try:
        if incoming.request.body:
            dialog.agreed = sdp.parse(incoming.request.sdp, dialog.manners.secrecy)
    except sdp.UnusableError as error:
        reply(dialog, incoming, 488, step, writing.warning(str(error)))
        return False
    return True


def agree(dialog: Dialog, answer: SipMessage) -> bool:
    """Return whether it has a description that can be used."""
    has_our_key = _model(dialog).crypto is not None
    try:
        agreed = sdp.parse(answer.sdp, dialog.manners.secrecy if has_our_key else sdp.Secrecy.NONE)
    except sdp.UnusableError:
        return False
    if is_usable := has_our_key or not agreed.crypto:
        dialog.agreed = agreed
    return is_usable


def settle(dialog: Dialog, step: Step) -> State:
    """No INVITE is in progress. If the gateway or the audio has moved, the peer is told (14.1)."""
    is_backing_off = any(name == Retry.__name__ for name, _ in dialog.timers)
    would_overtake = dialog.request and not dialog.request.key.endswith(" OPTIONS")
    if dialog.told == (dialog.home, dialog.port) or is_backing_off or would_overtake:
        return CONFIRMED
    send_invite(dialog, step)
    return REINVITING


def add_errand(dialog: Dialog, errand: Errand, step: Step) -> None:
    dialog.errands += (errand,)
    run_errands(dialog, step)


def run_errands(dialog: Dialog, step: Step) -> None:
    """One at a time, so that none overtakes one that was lost (12.2.2).

    Nor does a BYE overtake the ACK of our answer (15).
    """
    if (
        dialog.errands
        and not dialog.request
        and not (dialog.errands[0] == BYE and dialog.invitation)
    ):
        dialog.request, dialog.errands = send(dialog, dialog.errands[0], step), dialog.errands[1:]


def notify(dialog: Dialog, status: int, step: Step) -> None:
    """RFC 3515 section 2.4.4."""
    state = "active;expires=60" if status < 200 else "terminated;reason=noresource"
    lines = (contact(dialog), f"Event: refer;id={dialog.refer_id}", f"Subscription-State: {state}")
    progress = f"SIP/2.0 {status} {writing.PHRASES[status]}\r\n"
    add_errand(dialog, Errand("NOTIFY", lines, progress, "message/sipfrag"), step)
    if status >= 200:
        dialog.refer_id = 0
        step.cancel_timer(dialog, ReferOverdue)


def close(dialog: Dialog, step: Step) -> State:
    """Only the outcome of a transfer goes before the BYE (15.1.1)."""
    dialog.errands = tuple(each for each in dialog.errands if each.method == "NOTIFY")
    if dialog.request and not dialog.request.key.endswith(" NOTIFY"):
        dialog.request = None
    if dialog.refer_id:
        notify(dialog, 487, step)
    if dialog.invitation and dialog.invitation.key != dialog.first_key:
        drop_invitation(dialog, step)
    dialog.timers = ()
    add_errand(dialog, BYE, step)
    return CLOSING


def give_up(dialog: Dialog, how: Ending, step: Step) -> State:
    step.tell(USER, Gone(how))
    return close(dialog, step)
