"""Brings a station's dialogs and its line into step.

It compares states and not events, so it makes no difference what was missed, or which gateway began
the call. It runs only when the line shows all that has been asked of it.
"""

import logging
from collections.abc import Callable, Collection

from trunkline.base import names
from trunkline.base.reasons import Reason
from trunkline.sip.machines import dialog_record as said
from trunkline.sip.machines.dialog_record import OFFERED, UP, Ending
from trunkline.sip.memo import Tie
from trunkline.sip.message import fields
from trunkline.sip.message.reading import SipMessage
from trunkline.sip.message.writing import Hop
from trunkline.sip.station import Asked, Station
from trunkline.v1.phones_pb2 import Action, AudioPort, Consultation, EndCause, Line

IN_CALL = (Line.CALLING, Line.CALL_FAILED, Line.CONNECTING, Line.CONNECTED)

_STATUS_OF_CAUSE = {
    EndCause.END_CAUSE_INVALID_NUMBER: 404,
    EndCause.END_CAUSE_NUMBER_DELETED: 404,
    EndCause.END_CAUSE_BUSY: 486,
    EndCause.END_CAUSE_REJECTED: 603,
    EndCause.END_CAUSE_SWITCH_FAULT: 500,
}
STATUS_OF_REFUSAL: dict[str, int] = {
    Reason.LINE_BUSY: 486,
    Reason.WRONG_STATE: 486,
    Reason.INVALID_INPUT: 404,
    Reason.NUMBER_NOT_FOUND: 403,
    Reason.PERMISSION_DENIED: 403,
}
_ANSWERED = (Consultation.TALKING, Consultation.JOINED)

log = logging.getLogger(__name__)


def follow(station: Station, ring: Callable[[Station], None]) -> None:
    line, setback = station.line, station.memo.setback
    if setback and (line.state, line.call_id) != (Line.CONNECTING, setback.call_id):
        station.memo.setback, station.has_changed = None, True
    if line.state not in IN_CALL or line.state == Line.CONNECTING:
        station.has_hung_up = False
    for tie in station.in_call:
        _follow_call(station, tie)
    if ties := station.in_call:
        _follow_holds(station, *ties)
    elif line.state == Line.CONNECTING:
        ring(station)
    elif line.state in IN_CALL and not station.has_hung_up:
        is_lost = line.state != Line.CALL_FAILED and not station.memo.ties
        cause = EndCause.END_CAUSE_DETACHED if is_lost else EndCause.END_CAUSE_UNSPECIFIED
        station.ask(Action.HANG_UP, cause=cause)
    for tie in [each for each in station.memo.ties if each.is_live and not each.call_id]:
        _place(station, tie)
    station.is_unsure = station.has_news = False


def take_ports(station: Station, ports: "list[AudioPort]") -> None:
    for each in ports:
        tie = next((tie for tie in station.in_call if end_id(tie) == each.id), None)
        if tie and not each.port:
            log.warning("ended a call: no media replica has a free port")
            station.end(tie, Ending.OUR_FAULT, said.End(503, "no port is free for the audio"))
        elif tie and tie.dialog.port != (each.host, each.port):
            station.tell(tie, said.UsePort((each.host, each.port)))


def take_refusal(station: Station, asked: Asked, reason: str) -> None:
    station.refused = (asked.kind, station.line.version)
    tie = station.tie(asked.tag)
    if tie and tie.is_live and asked.kind in (Action.DIAL, Action.CONSULT):
        station.tell(tie, said.End(STATUS_OF_REFUSAL.get(reason, 503)))
    elif tie and tie.dialog.state in UP and asked.kind in (Action.TRANSFER, Action.COMPLETE):
        cause = station.line.consultation.end_cause if asked.kind == Action.COMPLETE else None
        station.tell(tie, said.ReferDone(_STATUS_OF_CAUSE.get(cause, 480) if cause else 403))


def take_refer(station: Station, tie: Tie, request: SipMessage, source: Hop) -> None:
    """Only the number counts. The host that it names is never used."""
    try:
        station.referral, obstacle = _referral(station, tie, request), ""
    except _ObstacleError as error:
        obstacle = str(error)
    station.tell(tie, said.Refer(request, source, obstacle))


def make_up(station: Station, live: Collection[str], over: Collection[str]) -> None:
    """These dialogs were answered from memory while another gateway held them, and knew nothing."""
    for tie in [each for each in station.memo.ties if each.is_live]:
        if tie.dialog.tag in over:
            station.end(tie, Ending.HUNG_UP, said.End(487))
        elif tie.dialog.tag in live and tie.dialog.state in UP:
            station.tell(tie, said.AskAgain())


def end_id(tie: Tie) -> str:
    return tie.dialog.tag.partition(".")[0]


class _ObstacleError(Exception):
    pass


def _referral(station: Station, tie: Tie, request: SipMessage) -> Asked:
    # A stranger may not send our phones anywhere.
    if station.held.trunk or station.line.state == Line.CALLING:
        raise _ObstacleError("this call cannot be transferred")
    others = [each.dialog for each in station.in_call if each is not tie]
    try:
        target = fields.party(request.header("refer-to"))
        if replaced := fields.replaced_by(target.uri):
            if replaced not in [(each.call_id, each.remote_tag) for each in others]:
                raise _ObstacleError("Replaces must name this phone's other call")
            return Asked(Action.COMPLETE, {"call_id": tie.call_id}, tie.dialog.tag)
        callee = names.number(target.user)
    except (fields.MalformedError, names.InvalidInputError):
        raise _ObstacleError("this call cannot be transferred to that number") from None
    if others:
        raise _ObstacleError("end the phone's other call first")
    wanted = {"call_id": tie.call_id, "callee": callee, "return_on_failure": True}
    return Asked(Action.TRANSFER, wanted, tie.dialog.tag)


def _follow_call(station: Station, tie: Tie) -> None:
    line = station.line
    if is_same := line.call_id == tie.call_id:
        tie.traceparent = line.traceparent
    states = (Line.CALLING if tie.has_acted else Line.CONNECTING, Line.CONNECTED)
    if not is_same or line.state not in states or tie.turn < line.promotions:
        if tie.dialog.refer_id:
            # A call that rings this line again has been passed on, and has come back.
            has_left = (
                line.end_cause == EndCause.END_CAUSE_TRANSFERRED or line.state == Line.CONNECTING
            )
            station.tell(tie, said.ReferDone(200 if is_same and has_left else 487))
        status = _STATUS_OF_CAUSE.get(line.end_cause, 480) if is_same else 480
        station.tell(tie, said.End(status, "", is_same and line.answered_elsewhere))
        return
    if tie.dialog.refer_id:
        _follow_transfer(station, tie)
    if tie.turn > line.promotions:
        _follow_consultation(station, tie)
    else:
        # A caller in a queue or a flow is answered, so as to hear it and press keys.
        is_taken = line.state == Line.CONNECTED or bool(line.position or line.flow)
        _progress(station, tie, is_taken, station.has_news)


def _follow_transfer(station: Station, tie: Tie) -> None:
    line = station.line
    if line.consultation.state == Consultation.ENDED:
        station.tell(tie, said.ReferDone(_STATUS_OF_CAUSE.get(line.consultation.end_cause, 480)))
    elif line.state != Line.CONNECTED:
        station.tell(tie, said.ReferDone(487))
    elif station.is_unsure:
        # This is refused unless the transfer is under way.
        station.ask(Action.COMPLETE, tie)


def _follow_consultation(station: Station, tie: Tie) -> None:
    consultation = station.line.consultation
    stage, is_completing = consultation.state, any(e.dialog.refer_id for e in station.in_call)
    if stage == Consultation.ENDED or not (stage or is_completing):
        station.tell(tie, said.End(_STATUS_OF_CAUSE.get(consultation.end_cause, 480)))
    else:
        is_ringing = station.has_news and stage == Consultation.RINGING
        _progress(station, tie, stage == Consultation.WAITING or stage in _ANSWERED, is_ringing)


def _progress(station: Station, tie: Tie, is_taken: bool, is_ringing: bool) -> None:
    line, dialog = station.line, tie.dialog
    if dialog.state != OFFERED or not dialog.invitation:
        return
    callee = line.consultation.peer if tie.turn > line.promotions else line.peer
    is_audible = callee in line.media.hears and bool(dialog.port)
    has_sound = is_audible and dialog.invitation.has_offer and not dialog.invitation.has_progressed
    if is_taken and dialog.port:
        station.tell(tie, said.Answer())
    elif not is_taken and (is_ringing or has_sound):
        station.tell(tie, said.Ring(has_sound))


def _follow_holds(station: Station, main: Tie, second: Tie | None = None) -> None:
    """A hold that was asked for through the API lasts until the phone itself holds and resumes."""
    line, holds = station.line, main.dialog.is_holding
    stage = line.consultation.state
    if line.state != Line.CONNECTED or main.turn != line.promotions or not main.has_acted:
        return
    if second:
        kind = _between_two(line, holds, second.dialog.is_holding) if stage else None
    elif holds:
        is_consulting = 0 < stage < Consultation.ENDED
        kind = None if main.has_asked_to_hold and (line.holding or is_consulting) else Action.HOLD
    else:
        kind = Action.RETRIEVE if main.has_asked_to_hold else None
    station.has_changed |= main.has_asked_to_hold != holds
    main.has_asked_to_hold = holds
    if kind and station.refused != (kind, line.version):
        station.ask(kind, main)


def _between_two(
    line: Line, holds_first: bool, holds_second: bool
) -> "Action.Kind.ValueType | None":
    """A phone that holds neither of its calls has made a three-way call."""
    is_joined = line.consultation.state == Consultation.JOINED
    if not (holds_first or holds_second) and line.consultation.state in _ANSWERED:
        return None if is_joined else Action.JOIN
    if is_joined or (holds_first and not line.holding):
        return Action.HOLD
    return Action.RETRIEVE if line.holding and not holds_first else None


def _place(station: Station, tie: Tie) -> None:
    """A second call from a phone that holds its first is a consultation."""
    line, ties = station.line, station.in_call
    is_first_held = len(ties) == 1 and ties[0].dialog.is_holding and ties[0].turn == line.promotions
    may_consult = not line.trunk and tie.callee not in names.KEYPAD_CODES
    if is_first_held and line.state == Line.CONNECTED and may_consult:
        tie.call_id, tie.turn, tie.has_acted = line.call_id, line.promotions + 1, True
        station.ask(Action.CONSULT, tie, callee=tie.callee)
    elif ties:
        station.tell(tie, said.End(486))
    elif line.state not in IN_CALL:
        held = station.held
        request_id = held.call_id.partition(":")[2] or end_id(tie)
        tie.call_id, tie.has_acted = names.call_id_of(held.trunk or held.number, request_id), True
        number = tie.caller_id if held.trunk else held.number
        station.ask(Action.DIAL, tie, callee=tie.callee, request_id=request_id, number=number)
