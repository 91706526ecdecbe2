"""Session timers (RFC 4028): who refreshes a dialog, and how often. We never ask for one."""

from trunkline.machine import Step
from trunkline.sip.machines.dialog_record import Dialog, RefreshDue, Session, SessionExpired
from trunkline.sip.message import fields
from trunkline.sip.message.reading import SipMessage

MIN_INTERVAL_S, MAX_INTERVAL_S = 90, 86_400
TOO_BRIEF = f"Min-SE: {MIN_INTERVAL_S}"


def is_too_brief(request: SipMessage) -> bool:
    """Section 9. A peer that lacks the extension could do nothing about a 422."""
    asked_s = fields.seconds(request.header("session-expires"))
    return 0 < asked_s < MIN_INTERVAL_S and _knows_timers(request)


def take_request(dialog: Dialog, request: SipMessage) -> None:
    """Section 9. Where there is a choice, the peer refreshes."""
    dialog.takes_update |= "update" in request.listed("allow")
    interval_s, refresher = _asked_in(request)
    is_known = bool(interval_s) and _knows_timers(request)
    is_ours = refresher == "uas" or not is_known
    dialog.session = Session(interval_s, is_ours, is_known) if interval_s else None


def take_response(dialog: Dialog, success: SipMessage, step: Step) -> None:
    """Section 7.2."""
    dialog.takes_update |= "update" in success.listed("allow")
    interval_s, refresher = _asked_in(success)
    if interval_s:
        dialog.session = Session(interval_s, refresher != "uas")
    elif dialog.session and not dialog.session.is_ours:
        dialog.session = None
    start(dialog, step)


def response_lines(dialog: Dialog) -> tuple[str, ...]:
    if not (session := dialog.session):
        return ()
    line = f"Session-Expires: {session.interval_s};refresher={'uas' if session.is_ours else 'uac'}"
    return (line, "Require: timer") if session.is_known_to_peer else (line,)


def request_lines(dialog: Dialog) -> tuple[str, ...]:
    if not (session := dialog.session):
        return ()
    refresher = "uac" if session.is_ours else "uas"
    return (f"Session-Expires: {session.interval_s};refresher={refresher}",)


def longer_lines(dialog: Dialog, refusal: SipMessage) -> list[str]:
    """Section 7.3. There are none unless it is a 422 that can be met."""
    least_s = fields.seconds(refusal.header("min-se"))
    if refusal.status != 422 or not MIN_INTERVAL_S <= least_s <= MAX_INTERVAL_S:
        return []
    dialog.session = Session(least_s, not dialog.session or dialog.session.is_ours)
    return [*request_lines(dialog), f"Min-SE: {least_s}"]


def start(dialog: Dialog, step: Step, refresh_in_ms: int = 0) -> None:
    """Section 10."""
    step.cancel_timer(dialog, RefreshDue)
    step.cancel_timer(dialog, SessionExpired)
    if (session := dialog.session) and session.is_ours:
        step.set_timer(dialog, RefreshDue, refresh_in_ms or session.interval_s * 500)
    elif session:
        left_s = session.interval_s - min(32, session.interval_s // 3)
        step.set_timer(dialog, SessionExpired, left_s * 1_000)


def _asked_in(message: SipMessage) -> tuple[int, str]:
    if not (header := message.header("session-expires")):
        return 0, ""
    asked_s = fields.seconds(header)
    interval_s = asked_s and min(max(asked_s, MIN_INTERVAL_S), MAX_INTERVAL_S)
    return interval_s, fields.parameter(header, "refresher").lower()


def _knows_timers(request: SipMessage) -> bool:
    return "timer" in (*request.listed("supported"), *request.listed("require"))
