"""A dialog's steps once it is up: new offers (14), keys, transfers, probes and its end (15)."""

import re
from zlib import crc32

from msgspec.structs import replace

from trunkline.base.names import KEYS
from trunkline.machine import Step
from trunkline.sip.machines import dialog_session as session
from trunkline.sip.machines import dialog_steps as steps
from trunkline.sip.machines.commands import (
    USER,
    Failure,
    Outcome,
    Settled,
    Slow,
    Success,
    Unanswered,
)
from trunkline.sip.machines.dialog_record import (
    ACCEPTING,
    CLOSING,
    CONFIRMED,
    OVER,
    REINVITING,
    UP,
    Ack,
    AskAgain,
    Bye,
    Dialog,
    End,
    Ending,
    Errand,
    Gone,
    Incoming,
    Info,
    Invitation,
    Other,
    Prack,
    Pressed,
    Probe,
    Refer,
    ReferDone,
    ReferOverdue,
    Referred,
    RefreshDue,
    Reinvite,
    Retry,
    SendKey,
    SessionExpired,
    State,
    Unconfirmed,
    Update,
    UsePort,
)
from trunkline.sip.message.writing import ALLOW, SUPPORTED, warning

MAX_RETRIES = 8
REFER_WAIT_MS = 60_000
REFRESH_RETRY_MS = 10_000

_SIGNAL = re.compile(
    r"(?:signal\s*+=)?+\s*+(1[0-5]|[0-9*#A-D])[ \t\r]*+(?:$|\n)", re.I | re.A
).match


# The peer's offers.


def renegotiate(dialog: Dialog, message: Reinvite, step: Step) -> State | None:
    """A new INVITE shows that the peer has had our last 2xx, whatever became of its ACK."""
    invite = message.request
    if not (_has_time(dialog, message, step) and steps.take_offer(dialog, message, step)):
        return None
    session.take_request(dialog, invite)
    steps.drop_invitation(dialog, step)
    dialog.target, dialog.last_status = invite.target or dialog.target, 0
    dialog.invitation = Invitation.of(invite, message.source, dialog.tag)
    steps.accept_invitation(dialog, step)
    return ACCEPTING


def take_update(dialog: Dialog, message: Update | Prack, step: Step) -> None:
    """RFC 3311 section 5.2. An offer must wait until the one before it has had its answer."""
    request, invitation = message.request, dialog.invitation
    is_unanswered = invitation and not (invitation.response or invitation.has_progressed)
    has_offered = dialog.state == REINVITING or (invitation and not invitation.has_offer)
    if request.body and is_unanswered:
        steps.reply(dialog, message, 500, step, "Retry-After: 1")
    elif request.body and (has_offered or not dialog.agreed):
        steps.reply(dialog, message, 491, step)
    elif _has_time(dialog, message, step) and steps.take_offer(dialog, message, step):
        lines: tuple[str, ...] = (steps.contact(dialog),)
        if type(message) is Update:
            dialog.target, dialog.takes_update = request.target or dialog.target, True
        if type(message) is Update and dialog.state in UP:
            session.take_request(dialog, request)
            session.start(dialog, step)
            lines += session.response_lines(dialog)
        body = steps.describe(dialog, is_answer=True) if request.body else ""
        steps.reply(dialog, message, 200, step, *lines, body=body)


def take_prack(dialog: Dialog, message: Prack, step: Step) -> None:
    """RFC 3262 section 3."""
    invitation, named = dialog.invitation, message.request.header("rack").split()
    if invitation and named == [str(invitation.rseq), str(invitation.cseq), "INVITE"]:
        dialog.invitation = replace(invitation, provisional=None)
        step.cancel_timer(dialog, Unconfirmed)
        take_update(dialog, message, step)
    else:
        steps.reply(dialog, message, 481, step)


def _has_time(dialog: Dialog, message: Incoming, step: Step) -> bool:
    if is_too_brief := session.is_too_brief(message.request):
        steps.reply(dialog, message, 422, step, session.TOO_BRIEF)
    return not is_too_brief


def acknowledged(dialog: Dialog, message: Ack, step: Step) -> State | None:
    invitation = dialog.invitation
    if not invitation or message.request.cseq != invitation.cseq:
        return None
    steps.drop_invitation(dialog, step)
    if dialog.state == CLOSING:
        steps.run_errands(dialog, step)
        return None
    if invitation.has_offer or steps.agree(dialog, message.request):
        return steps.settle(dialog, step)
    return steps.give_up(dialog, Ending.LOST, step)


def never_acknowledged(dialog: Dialog, message: Settled, step: Step) -> State | None:
    """After a takeover, a peer that does not acknowledge twice is left to the probe of silence."""
    is_excused = dialog.is_resumed and dialog.agreed
    steps.drop_invitation(dialog, step)
    if dialog.state == CLOSING:
        steps.run_errands(dialog, step)
        return None
    return steps.settle(dialog, step) if is_excused else steps.give_up(dialog, Ending.LOST, step)


# Our offers.


def move(dialog: Dialog, message: UsePort | Retry, step: Step) -> State:
    if isinstance(message, UsePort):
        dialog.port = message.port
    return steps.settle(dialog, step)


def ask_again(dialog: Dialog, message: AskAgain, step: Step) -> State | None:
    dialog.told = None
    return steps.settle(dialog, step) if dialog.state == CONFIRMED else None


def moved(dialog: Dialog, response: Success, step: Step) -> State:
    success = response.message
    dialog.invite, dialog.retries, dialog.target = None, 0, success.target or dialog.target
    steps.acknowledge(dialog, success, step)
    if success.body and not steps.agree(dialog, success):
        return steps.give_up(dialog, Ending.LOST, step)
    session.take_response(dialog, success, step)
    return steps.settle(dialog, step)


def refresh(dialog: Dialog, timer: RefreshDue, step: Step) -> State | None:
    """RFC 4028 section 7.4. It is tried again unless a 2xx comes."""
    session.start(dialog, step, REFRESH_RETRY_MS)
    if not dialog.takes_update:
        return None if dialog.invite else ask_again(dialog, AskAgain(), step)
    lines = (steps.contact(dialog), SUPPORTED, *session.request_lines(dialog))
    is_asking = dialog.request and dialog.request.key.endswith(" UPDATE")
    if not (is_asking or any(each.method == "UPDATE" for each in dialog.errands)):
        steps.add_errand(dialog, Errand("UPDATE", lines), step)
    return None


def expire(dialog: Dialog, timer: SessionExpired, step: Step) -> State:
    return steps.give_up(dialog, Ending.LOST, step)


def not_moved(dialog: Dialog, message: Failure | Unanswered, step: Step) -> State:
    """The peer may still be sending to a port that is gone, so the call cannot just go on."""
    status = message.message.status if isinstance(message, Failure) else 408
    if isinstance(message, Failure) and (
        again := steps.reissue(dialog, dialog.invite, message.message, step)
    ):
        dialog.invite = again
        return REINVITING
    dialog.invite, dialog.told, dialog.retries = None, None, dialog.retries + 1
    if status in (408, 481):
        # A peer that says 481 is there, and may have another call: its BYE is on its way.
        return steps.give_up(dialog, Ending.LOST if status == 408 else Ending.HUNG_UP, step)
    if dialog.retries > MAX_RETRIES:
        return steps.give_up(dialog, Ending.OUR_FAULT, step)
    # 14.1: whoever chose the Call-ID waits 2.1 to 4 s, and the other up to 2 s.
    chance = crc32(f"{dialog.tag} {dialog.cseq}".encode()) % 190
    step.set_timer(dialog, Retry, 10 * chance + (2_100 if dialog.is_ours else 10))
    return CONFIRMED


# Keys, transfers and probes.


def take_info(dialog: Dialog, message: Info, step: Step) -> None:
    request = message.request
    if request.body_type not in ("application/dtmf-relay", "application/dtmf"):
        steps.reply(dialog, message, 415 if request.body else 200, step)
    elif signal := _SIGNAL(request.body.strip()):
        steps.reply(dialog, message, 200, step)
        step.tell(USER, Pressed(KEYS[int(signal[1])] if signal[1].isdigit() else signal[1].upper()))
    else:
        steps.reply(dialog, message, 400, step)


def send_key(dialog: Dialog, message: SendKey, step: Step) -> None:
    if len(dialog.errands) < steps.MAX_ERRANDS:
        body = f"Signal={message.key}\r\nDuration=100\r\n"
        steps.add_errand(dialog, Errand("INFO", (), body, "application/dtmf-relay"), step)


def take_refer(dialog: Dialog, message: Refer, step: Step) -> None:
    if dialog.refer_id or len(dialog.errands) >= steps.MAX_ERRANDS:
        steps.reply(dialog, message, 491, step)
    elif not message.request.header("refer-to"):
        steps.reply(dialog, message, 400, step)
    elif message.obstacle:
        steps.reply(dialog, message, 403, step, warning(message.obstacle))
    else:
        dialog.refer_id = message.request.cseq or 1
        steps.reply(dialog, message, 202, step, steps.contact(dialog))
        steps.notify(dialog, 100, step)
        step.set_timer(dialog, ReferOverdue, REFER_WAIT_MS)
        step.tell(USER, Referred())


def report_refer(dialog: Dialog, message: ReferDone | ReferOverdue, step: Step) -> None:
    if dialog.refer_id:
        steps.notify(dialog, message.status if isinstance(message, ReferDone) else 408, step)


def take_other(dialog: Dialog, message: Other, step: Step) -> None:
    steps.reply(dialog, message, 200 if message.request.method == "OPTIONS" else 405, step, ALLOW)


def probe(dialog: Dialog, message: Probe, step: Step) -> None:
    """Silence is no proof, since a phone may be muted or holding. So it is asked."""
    if not dialog.request:
        dialog.request = steps.send(dialog, Errand("OPTIONS"), step, message.patience_ms)


def concluded(dialog: Dialog, message: Outcome | Slow, step: Step) -> State | None:
    """12.2.1.2. A 481 to a NOTIFY or an INFO may be about no more than that (RFC 5057)."""
    response = message.response if isinstance(message, Outcome) else None
    status, method = response.status if response else 408, message.key.split()[1]
    dialog.request = steps.reissue(dialog, dialog.request, response, step) if response else None
    if dialog.request:
        return None
    if method == "BYE":
        return OVER
    if method in ("OPTIONS", "UPDATE") and status in (408, 481):
        return steps.give_up(dialog, Ending.LOST, step)
    if method == "UPDATE" and response and status < 300:
        session.take_response(dialog, response, step)
    elif method == "UPDATE" and status in (405, 501):
        dialog.takes_update = False
    if status in (408, 481):
        dialog.errands = tuple(each for each in dialog.errands if each == steps.BYE)
    state = steps.settle(dialog, step) if dialog.state == CONFIRMED else None
    steps.run_errands(dialog, step)
    return state


# The end.


def hang_up(dialog: Dialog, message: End, step: Step) -> State:
    return steps.close(dialog, step)


def hung_up(dialog: Dialog, message: Bye, step: Step) -> State:
    steps.reply(dialog, message, 200, step)
    steps.drop_invitation(dialog, step)
    if dialog.state != CLOSING:
        step.tell(USER, Gone(Ending.HUNG_UP))
    return OVER
