"""A dialog (12) and its session, with a phone or a carrier. It knows no line."""

from msgspec.structs import replace

from trunkline.machine import Machine, Message, Step, Timeout, ignore, on
from trunkline.sip.machines import commands
from trunkline.sip.machines import dialog_opening as opening
from trunkline.sip.machines import dialog_session as session
from trunkline.sip.machines import dialog_steps as steps
from trunkline.sip.machines import dialog_talking as talking
from trunkline.sip.machines.commands import (
    LIFE_MS,
    TRANSACTIONS,
    USER,
    Failure,
    Follow,
    Outcome,
    Provisional,
    Response,
    Settled,
    Slow,
    Success,
    Unanswered,
    client_key,
)
from trunkline.sip.machines.dialog_record import (
    ACCEPTING,
    CANCELLING,
    CLOSING,
    CONFIRMED,
    ENDING,
    INVITING,
    LIVE,
    NEW,
    OFFERED,
    OVER,
    PREPARING,
    REFUSING,
    REINVITING,
    RINGING,
    UP,
    Abandon,
    Ack,
    Answer,
    AskAgain,
    Bye,
    Call,
    Cancel,
    Dialog,
    End,
    Ending,
    Errand,
    Gone,
    Incoming,
    InDialog,
    Info,
    Invite,
    NoPort,
    Other,
    Prack,
    Probe,
    Rebound,
    Refer,
    ReferDone,
    ReferOverdue,
    RefreshDue,
    Reinvite,
    Resumed,
    Retry,
    Ring,
    SendKey,
    SessionExpired,
    State,
    Unconfirmed,
    Update,
    UsePort,
)
from trunkline.sip.message.reading import SipMessage
from trunkline.sip.message.writing import Hop

CSEQ_JUMP = 100
"""At a takeover, in case a failover of the store has lost the memo of a request that was sent."""
REFRESH_SOON_MS = 2_000
"""At a takeover, since how long ago the last refresh was is not stored."""


# Guards.


def is_in_order(dialog: Dialog, message: InDialog, step: Step) -> bool:
    """12.2.2. After a takeover, a repeat reaches the dialog, and gets the same answer again."""
    cseq = message.request.cseq
    if cseq > dialog.remote_cseq:
        dialog.remote_cseq, dialog.hop = cseq, message.source
        return True
    if cseq == dialog.remote_cseq and type(message) is Update:
        return True
    if status := dialog.last_status if cseq == dialog.remote_cseq else 500:
        steps.reply(dialog, message, status, step, steps.contact(dialog))
    return False


def is_awaited(dialog: Dialog, response: Response, step: Step) -> bool:
    """Any other 2xx is a repeat, or is from another branch of a fork (13.2.2.4)."""
    message = response.message
    if dialog.invite and dialog.invite.key == client_key(message.branch, "INVITE"):
        if message.status >= 200:
            steps.note_status(dialog, message.status, step)
        return True
    if type(response) is Success and message.receiver.tag == dialog.remote_tag:
        steps.acknowledge(dialog, message, step)
    elif type(response) is Success:
        for each in dismissal(message, dialog.home, dialog.hop):
            step.tell(TRANSACTIONS, each)
    return False


def is_of_a_request(dialog: Dialog, message: Outcome | Slow | Unanswered, step: Step) -> bool:
    return any(each and each.key == message.key for each in (dialog.invite, dialog.request))


def is_of_the_invitation(dialog: Dialog, message: Settled, step: Step) -> bool:
    return dialog.invitation is not None and dialog.invitation.key == message.key


def dismissal(success: SipMessage, home: str, hop: Hop) -> list[commands.Transmit]:
    """An ACK and a BYE for a 2xx that no dialog wants. They are sent again if it is."""
    stray = Dialog(CLOSING, tag=success.sender.tag, call_id=success.call_id, home=home, hop=hop)
    stray.local, stray.target = success.sender.text, f"sip:{hop.host}:{hop.port}"
    steps.establish(stray, success)
    errands = ((Errand("ACK"), success.cseq), (steps.BYE, success.cseq + CSEQ_JUMP))
    return [commands.Transmit(steps.written(stray, *each).data, hop) for each in errands]


# Any state.


def resume(dialog: Dialog, message: Resumed, step: Step) -> State | None:
    """Repeat what was unanswered, and start every wait again."""
    state, dialog.home, dialog.cseq = dialog.state, message.home, dialog.cseq + CSEQ_JUMP
    dialog.login, dialog.pracked = message.login, ("", 0)
    if state in UP:
        session.start(dialog, step, REFRESH_SOON_MS)
    if dialog.invite:
        has_rung = state == RINGING or (state == CANCELLING and dialog.request)
        step.tell(TRANSACTIONS, Follow(dialog.invite) if has_rung else dialog.invite)
    if dialog.request:
        step.tell(TRANSACTIONS, dialog.request)
    if dialog.invitation and dialog.invitation.response:
        dialog.is_resumed = True
        step.tell(TRANSACTIONS, dialog.invitation.response)
    if dialog.refer_id:
        step.set_timer(dialog, ReferOverdue, talking.REFER_WAIT_MS)
    if state == OFFERED:
        opening.await_caller(dialog, step)
    elif state == PREPARING:
        step.set_timer(dialog, NoPort, opening.PORT_WAIT_MS)
    elif state in (RINGING, CANCELLING, REFUSING):
        step.set_timeout(opening.MAX_RING_S * 1_000 if state == RINGING else 2 * LIFE_MS)
    settled = steps.settle(dialog, step) if state == CONFIRMED else None
    steps.run_errands(dialog, step)
    return settled


def rebind(dialog: Dialog, message: Rebound, step: Step) -> None:
    if dialog.state == CANCELLING and not dialog.first_status:
        # Its INVITE has never arrived, and would now ring for a caller who is gone.
        return
    hop = dialog.hop = message.hop
    dialog.invite, dialog.request = (
        replace(each, hop=hop) if each else None for each in (dialog.invite, dialog.request)
    )
    if invitation := dialog.invitation:
        response = replace(invitation.response, hop=hop) if invitation.response else None
        dialog.invitation = replace(invitation, source=hop, response=response)
    for each in (dialog.invite, dialog.request, invitation):
        if each:
            step.tell(TRANSACTIONS, commands.Reroute(each.key, hop))


def abandon(dialog: Dialog, message: Message, step: Step) -> State:
    if dialog.state == OFFERED:
        opening.refuse(dialog, End(503), step)
    elif dialog.state in (INVITING, RINGING, CANCELLING):
        opening.send_cancel(dialog, message, step)
    elif dialog.state in (*UP, CLOSING):
        steps.drop_invitation(dialog, step)
        steps.send(dialog, steps.BYE, step)
    return OVER


def recover(dialog: Dialog, message: Message, step: Step) -> State:
    """A step has raised: end the call at both ends."""
    if dialog.state in LIVE:
        step.tell(USER, Gone(Ending.OUR_FAULT))
    return abandon(dialog, message, step)


def be_over(dialog: Dialog, message: Message, step: Step) -> State:
    steps.drop_invitation(dialog, step)
    return OVER


def say_ok(dialog: Dialog, message: Incoming, step: Step) -> None:
    step.tell(TRANSACTIONS, commands.reply(message.request, message.source, 200))


def say_not_yet(dialog: Dialog, message: Incoming, step: Step) -> None:
    steps.reply(dialog, message, 491, step)


def say_gone(dialog: Dialog, message: Incoming, step: Step) -> None:
    steps.reply(dialog, message, 481, step)


def acknowledge_late(dialog: Dialog, message: Response | Unanswered, step: Step) -> None:
    dialog.invite = None
    if type(message) is Success:
        steps.acknowledge(dialog, message.message, step)


_CALLING = (INVITING, RINGING)
_EARLY = (OFFERED, *_CALLING)
_SENT = (*_EARLY, *UP, *ENDING)
"""The states in which the peer can know of it."""

# fmt: off
DIALOG = Machine("dialog", Dialog, [
    on(NEW, Invite, opening.take, to=OFFERED),                                  # 13.3.1
    on(OFFERED, Ring, opening.ring),                                            # 13.3.1.1
    on(OFFERED, Unconfirmed, opening.ring_again, to=REFUSING),                  # RFC 3262
    on(OFFERED, Answer, opening.answer, to=ACCEPTING),                          # 13.3.1.4
    on(OFFERED, End, opening.refuse, to=REFUSING),                              # 13.3.1.3
    on(OFFERED, NoPort, opening.keep_no_longer, to=REFUSING),                   # 21.5.4
    on(OFFERED, (Cancel, Bye), opening.cancelled, to=REFUSING),                 # 9.2, 15.1.2
    on(REFUSING, (Settled, Ack, Timeout), be_over, to=OVER),                    # 17.2.1

    on(NEW, Call, opening.prepare, to=PREPARING),                               # 8.1.1
    on(PREPARING, UsePort, opening.invite, to=INVITING),                        # 13.2.1
    on(PREPARING, NoPort, opening.keep_no_longer, to=OVER),                     # nothing was sent
    on(PREPARING, End, be_over, to=OVER),                                       # nothing was sent
    on(_CALLING, Provisional, opening.rings, to=RINGING),                       # 13.2.2.1
    on(_CALLING, Success, opening.answered, to=(CONFIRMED, REINVITING, CLOSING)),  # 13.2.2.4
    on(_CALLING, Failure, opening.refused, to=(INVITING, OVER)),                # 13.2.2.3
    on(INVITING, Slow, opening.stop_waiting, to=CANCELLING),                    # 13.2.1
    on(RINGING, Timeout, opening.stop_waiting, to=CANCELLING),                  # 13.2.1
    on(_CALLING, Bye, opening.hung_up_early, to=CANCELLING),                    # 15.1.2
    on(_CALLING, End, opening.cancel, to=CANCELLING),                           # 9.1
    on(CANCELLING, Provisional, opening.send_cancel),                           # 9.1
    on(CANCELLING, Success, opening.answered_too_late, to=CLOSING),             # 9.1, 15
    on(CANCELLING, (Failure, Unanswered, Timeout), be_over, to=OVER),           # 9.1
    ignore(CANCELLING, (Outcome, Slow)),                                        # 9.1
    on((REFUSING, CANCELLING), Bye, say_ok),                                    # 15.1.2
    on((*_EARLY, ACCEPTING, REINVITING), UsePort, opening.note_port),           # 14.1: not yet

    on((ACCEPTING, CLOSING), Ack, talking.acknowledged,
       to=(CONFIRMED, REINVITING, CLOSING)),                                    # 13.3.1.4
    on((ACCEPTING, CLOSING), Settled, talking.never_acknowledged,
       to=(CONFIRMED, REINVITING, CLOSING)),                                    # 13.3.1.4
    ignore((*_EARLY, CANCELLING, CONFIRMED, REINVITING), Ack),                  # 13.3.1.4
    on((ACCEPTING, CONFIRMED), Reinvite, talking.renegotiate, to=ACCEPTING),    # 14.2
    on((*_EARLY, REINVITING), Reinvite, say_not_yet),                           # 14.2
    on(CONFIRMED, (UsePort, Retry), talking.move, to=REINVITING),               # 14.1
    on(UP, AskAgain, talking.ask_again, to=REINVITING),                         # 14.1
    ignore(ACCEPTING, Retry),                                                   # 14.1
    ignore((REINVITING, CLOSING), Provisional),                                 # 14.1
    on(REINVITING, Success, talking.moved, to=(CONFIRMED, CLOSING)),            # 14.1
    on(REINVITING, (Failure, Unanswered), talking.not_moved, to=(CONFIRMED, CLOSING)),  # 14.1
    on(CLOSING, (Success, Failure, Unanswered), acknowledge_late),              # 13.2.2.4

    on((*_EARLY, *UP), Update, talking.take_update),                            # RFC 3311
    on((*_EARLY, *UP), Prack, talking.take_prack),                              # RFC 3262
    on(UP, RefreshDue, talking.refresh, to=REINVITING),                         # RFC 4028
    on(UP, SessionExpired, talking.expire, to=CLOSING),                         # RFC 4028
    on((*_EARLY, *UP), Info, talking.take_info),                                # RFC 2976
    on(UP, SendKey, talking.send_key),                                          # RFC 2976
    on(UP, Refer, talking.take_refer),                                          # RFC 3515
    on(_EARLY, Refer, say_not_yet),                                             # RFC 3515
    on(UP, (ReferDone, ReferOverdue), talking.report_refer),                    # RFC 3515
    on((*_EARLY, *UP), Other, talking.take_other),                              # 8.2.1, 11.2
    on(UP, Probe, talking.probe),                                               # 11.1
    on((*UP, CLOSING), (Outcome, Slow), talking.concluded,
       to=(REINVITING, CLOSING, OVER)),                                         # 12.2.1.2
    on([each for each in _SENT if each != OFFERED], Cancel, say_ok),            # 9.2: too late

    on(UP, End, talking.hang_up, to=CLOSING),                                   # 15.1.1
    on((*UP, CLOSING), Bye, talking.hung_up, to=OVER),                          # 15.1.2
    on(ENDING, (Reinvite, Update, Prack, Info, Refer, Other), say_gone),        # 12.2.2
    on((PREPARING, *_SENT), Resumed, resume, to=REINVITING),                    # 17: repeats
    on((PREPARING, *_SENT), Rebound, rebind),                                   # RFC 5626
    on((PREPARING, *_SENT), Abandon, abandon, to=OVER),                         # 9.1, 15.1.1
], final=OVER, create=lambda tag: Dialog(NEW), recover=recover, guards={
    InDialog: is_in_order,
    Response: is_awaited,
    Outcome: is_of_a_request,
    Slow: is_of_a_request,
    Unanswered: is_of_a_request,
    Settled: is_of_the_invitation,
})
# fmt: on
