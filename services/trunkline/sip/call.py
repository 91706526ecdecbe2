"""Keeps a SIP session and its line in step. A notification is a whole state, so none is needed."""

import asyncio
import time
from collections.abc import Callable
from typing import Any

from trunkline.base import names
from trunkline.base.rates import RateLimit
from trunkline.base.reasons import Reason
from trunkline.client import Action, Consultation, EndCause, Line, Notification
from trunkline.sip.session import Phase, Session

SWITCH_WAIT_S = 10
"""How long a caller waits for the switch to take their dial, as when it is restarting."""
KEYS_PER_SECOND = 20

_STATUS_OF_CAUSE = {
    EndCause.END_CAUSE_INVALID_NUMBER: 404,
    EndCause.END_CAUSE_NUMBER_DELETED: 404,
    EndCause.END_CAUSE_BUSY: 486,
    EndCause.END_CAUSE_REJECTED: 603,
    EndCause.END_CAUSE_SWITCH_FAULT: 500,
}
_STATUS_OF_REFUSAL: dict[str, int] = {
    Reason.LINE_BUSY: 486,
    Reason.INVALID_INPUT: 404,
    Reason.NUMBER_NOT_FOUND: 403,
    Reason.PERMISSION_DENIED: 403,
}
_CAUSE_OF_STATUS = {
    404: EndCause.END_CAUSE_INVALID_NUMBER,
    486: EndCause.END_CAUSE_BUSY,
    600: EndCause.END_CAUSE_BUSY,
    603: EndCause.END_CAUSE_REJECTED,
}
_IS_NO_CALL = (Reason.CALL_NOT_FOUND, Reason.CALL_ENDED, Reason.NOT_ATTACHED)
LOST = EndCause.END_CAUSE_DETACHED
IN_CALL = (Line.CALLING, Line.CALL_FAILED, Line.CONNECTING, Line.CONNECTED)


class Call:
    """It lasts until both the session and the switch are done with it."""

    session: Session

    def __init__(
        self,
        line: Line,
        send: Callable[..., int],
        is_switch_up: Callable[[], bool],
        on_change: Callable[["Call"], None],
    ) -> None:
        """`send` takes the fields of an action of this line, and returns its sequence number."""
        self.line = line
        """As the switch last showed it. It has no state until then."""
        self.callee = ""
        """Set while the dial has yet to be sent."""
        self.dial_sequence = 0
        self.is_over = False
        self._send, self._is_switch_up, self._on_change = send, is_switch_up, on_change
        self._transfer_sequence = 0
        self._asked_to_hold = False
        self._cause = EndCause.END_CAUSE_UNSPECIFIED
        self._is_lost = False
        self._keys = RateLimit(KEYS_PER_SECOND)
        self._patience: asyncio.TimerHandle | None = None

    @property
    def is_clearing(self) -> bool:
        """Whether it only waits for the switch to free its line."""
        return self.session.phase == Phase.OVER

    def will_dial(self, callee: str) -> None:
        self.callee = callee
        self._patience = asyncio.get_running_loop().call_later(SWITCH_WAIT_S, self._time_out)

    def dial(self) -> None:
        request_id = self.line.call_id.partition(":")[2]
        fields = {"number": self.line.number, "callee": self.callee, "request_id": request_id}
        self.callee, self.dial_sequence = "", self._send(Action.DIAL, **fields)

    # From the switch.

    def follow(self, notification: Notification) -> None:
        self._stop_waiting()
        has_new_peer, self.line = self.line.peer != notification.line.peer, notification.line
        line, session, is_resumed = self.line, self.session, notification.attached
        # During a consultation the line holds whatever the phone does.
        is_consulting = 0 < line.consultation.state < Consultation.ENDED
        if (is_resumed or has_new_peer) and not is_consulting:
            self._asked_to_hold = line.holding
        if line.state not in IN_CALL:
            is_transferred = line.end_cause == EndCause.END_CAUSE_TRANSFERRED
            if self._transfer_sequence:
                session.transferred(200 if is_transferred else 487)
            self._transfer_sequence = 0
            self.finish(_STATUS_OF_CAUSE.get(line.end_cause, 480))
            return
        has_failed = line.consultation.state == Consultation.ENDED
        if has_failed and 0 < self._transfer_sequence <= notification.sequence:
            self._transfer_sequence = 0
            session.transferred(_STATUS_OF_CAUSE.get(line.consultation.end_cause, 480))
        if self.is_clearing:
            # A failover of the store may have lost what it had acknowledged.
            if is_resumed:
                self._release()
        elif line.state == Line.CALL_FAILED:
            session.end(_STATUS_OF_CAUSE.get(line.end_cause, 480))
            self._release()
        elif line.state == Line.CONNECTED or line.position:
            # A caller who waits in a queue is answered, so as to hear music and press keys.
            session.answer()
            self.hold_changed()
        elif line.state == Line.CALLING:
            session.ring()
            self.hold_changed()
        elif is_resumed and session.phase == Phase.UP:
            self.answered()
        if notification.key:
            session.send_key(notification.key)
        self._on_change(self)

    def refused(self, sequence: int, reason: str) -> None:
        if sequence == self.dial_sequence or reason in _IS_NO_CALL:
            self.finish(_STATUS_OF_REFUSAL.get(reason, 503))
        elif sequence == self._transfer_sequence:
            self._transfer_sequence = 0
            self.session.transferred(403)

    def finish(self, status: int = 480) -> None:
        """The switch has no such call."""
        self._stop_waiting()
        if self._transfer_sequence:
            self.session.transferred(487)
        self.session.end(status)
        self.is_over = True
        self._on_change(self)

    # From the session.

    def answered(self) -> None:
        self._act(Action.ANSWER)

    def gone(self, status: int) -> None:
        self._stop_waiting()
        self._transfer_sequence = 0
        if self.callee:
            self.is_over = True
        else:
            self._is_lost = status in (408, 481)
            self._cause = _CAUSE_OF_STATUS.get(status, EndCause.END_CAUSE_UNAVAILABLE)
            self._release(is_refusal=bool(status) and self.line.state == Line.CONNECTING)
        self._on_change(self)

    def hold_changed(self) -> None:
        if self.line.state != Line.CONNECTED:
            self._asked_to_hold = False
        elif self.session.is_holding != self._asked_to_hold:
            self._asked_to_hold = self.session.is_holding
            self._act(Action.HOLD if self._asked_to_hold else Action.RETRIEVE)

    def pressed(self, key: str) -> None:
        is_wanted = self.line.state in (Line.CALLING, Line.CONNECTED) and self._is_switch_up()
        if is_wanted and self._keys.allows(time.monotonic()):
            self._act(Action.PRESS, key=key)

    def transfer(self, number: str) -> bool:
        # A stranger may not send our phones anywhere.
        if self.line.trunk or self.line.state != Line.CONNECTED:
            return False
        try:
            callee = names.number(number)
            self._transfer_sequence = self._act(
                Action.TRANSFER, callee=callee, return_on_failure=True
            )
        except names.InvalidInputError:
            return False
        return True

    def _release(self, is_refusal: bool = False) -> None:
        # A hang-up follows a refusal, in case our answer is on its way.
        if is_refusal:
            self._act(Action.REJECT, cause=self._cause)
        self._act(Action.HANG_UP, cause=LOST if self._is_lost else EndCause.END_CAUSE_UNSPECIFIED)

    def _act(self, kind: Action.Kind.ValueType, **fields: Any) -> int:
        return self._send(kind, call_id=self.line.call_id, **fields)

    def _time_out(self) -> None:
        self.session.end(503)
        self.gone(0)

    def _stop_waiting(self) -> None:
        if self._patience:
            self._patience.cancel()
