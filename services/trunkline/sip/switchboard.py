"""The gateway's stream to the switch: the lines and trunks that it holds, and their calls."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from trunkline.client import Action, Client, EndCause, Line, Notification, TrunklineError
from trunkline.sip import hearing
from trunkline.sip.call import IN_CALL, LOST, SWITCH_WAIT_S, Call

INBOUND_TRUNK, OUTBOUND_TRUNK = "sip", "sip-out"
"""They are two, so that a call that came in can be transferred out."""

log = logging.getLogger(__name__)


class Switchboard:
    """An endpoint is a number or a trunk's name."""

    def __init__(self, client: Client) -> None:
        self.is_up = True
        self.failure: asyncio.Future[TrunklineError] = asyncio.get_running_loop().create_future()
        self.ring: Callable[[Call], bool] = lambda call: False
        """Gives a call that the switch offers its session, and says whether it could."""
        self.on_call_end: Callable[[Call], None] = lambda call: None
        self.on_line_lost: Callable[[str], None] = lambda endpoint: None
        self._attachment = client.attachment(self._hear, self.failure.set_result)
        self._attached: dict[str, asyncio.Future[bool]] = {}
        self._kept: set[str] = set()
        """The endpoints that stay attached between calls."""
        self._detaching: dict[str, int] = {}
        self._calls: dict[str, dict[str, Call]] = {}
        """By endpoint, and then by call id."""
        self._rooms: dict[str, list[Call]] = {}
        self._room_of: dict[Call, str] = {}
        self._resumed: set[Call] = set()

    @property
    def has_endpoints(self) -> bool:
        return any(each.done() for each in self._attached.values())

    def calls(self) -> list[Call]:
        return [call for calls in self._calls.values() for call in calls.values()]

    def count_calls(self, endpoint: str) -> int:
        return len(self._calls.get(endpoint, ()))

    async def attach(self, endpoint: str) -> bool:
        """Return whether it is attached. It stays so until it is released."""
        self._kept.add(endpoint)
        with suppress(TimeoutError):
            async with asyncio.timeout(SWITCH_WAIT_S):
                if await asyncio.shield(self._take(endpoint)):
                    return True
        self.release(endpoint)
        return False

    def release(self, endpoint: str) -> None:
        """Detach it, once it has no call."""
        self._kept.discard(endpoint)
        if endpoint not in self._calls and (attached := self._attached.pop(endpoint, None)):
            _settle(attached, False)
            self._detaching[endpoint] = self._send(endpoint, Action.DETACH)

    async def close(self, wait_s: float) -> None:
        """End every call, and detach everything."""
        for call in self.calls():
            call.finish(503)
        for endpoint in list(self._attached):
            self.release(endpoint)
        with suppress(TimeoutError):
            async with asyncio.timeout(wait_s):
                while self._detaching:
                    await asyncio.sleep(0.02)

    def new_call(self, line: Line) -> Call:
        send = partial(self._send, line.trunk or line.number)
        return Call(line, send, lambda: self.is_up, self._changed)

    def dial(self, call: Call, callee: str) -> None:
        """A phone need not be registered: its line is then attached for this call."""
        self._take(endpoint := call.line.trunk or call.line.number)
        self._add(call)
        call.will_dial(callee)
        self._dial_waiting(endpoint, call)

    def _take(self, endpoint: str) -> "asyncio.Future[bool]":
        if endpoint not in self._attached:
            self._attached[endpoint] = asyncio.get_running_loop().create_future()
            self._send(endpoint, Action.ATTACH, outbound=endpoint == OUTBOUND_TRUNK)
        return self._attached[endpoint]

    def _send(self, endpoint: str, kind: Action.Kind.ValueType, **fields: Any) -> int:
        name = "trunk" if endpoint in (INBOUND_TRUNK, OUTBOUND_TRUNK) else "number"
        return self._attachment.send(kind, **fields | {name: endpoint})

    def _dial_waiting(self, endpoint: str, new: Call | None = None) -> None:
        """A line is not free until its last hang-up has been acknowledged."""
        if endpoint == INBOUND_TRUNK:
            waiting = [new] if new else []
        else:
            calls = self._calls.get(endpoint, {}).values()
            is_free = not any(each.is_clearing for each in calls)
            waiting = [each for each in calls if each.callee and is_free]
        for call in waiting:
            call.dial()

    def _hear(self, notifications: Sequence[Notification]) -> None:
        for each in notifications:
            endpoint = each.line.trunk or each.line.number
            try:
                if each.HasField("refusal"):
                    self._take_refusal(endpoint, each)
                else:
                    self._take_state(endpoint, each)
            except Exception:
                log.exception("could not follow %s", endpoint)

    def _take_refusal(self, endpoint: str, notification: Notification) -> None:
        refusal, sequence = notification.refusal, notification.sequence
        if refusal.call_id:
            if call := self._calls.get(endpoint, {}).get(refusal.call_id):
                call.refused(sequence, refusal.reason)
        elif sequence and sequence == self._detaching.get(endpoint):
            del self._detaching[endpoint]
        elif attached := self._attached.pop(endpoint, None):
            log.warning("lost %s: %s", endpoint, refusal.message)
            _settle(attached, False)
            for call in list(self._calls.get(endpoint, {}).values()):
                call.finish()
            self.on_line_lost(endpoint)

    def _take_state(self, endpoint: str, notification: Notification) -> None:
        line, calls = hearing.with_media(notification.line), self._calls.get(endpoint, {})
        if endpoint in self._detaching:
            # What comes before the detach is about calls that it ends.
            if notification.sequence < self._detaching[endpoint]:
                return
            del self._detaching[endpoint]
        if endpoint not in self._attached:
            return
        is_whole = not (line.trunk and line.call_id)
        if is_whole and notification.attached:
            _settle(self._attached[endpoint], True)
        if is_whole and (notification.attached or not line.trunk):
            self._finish_missing(list(calls.values()), notification)
        if call := calls.get(line.call_id):
            call.follow(notification)
        elif line.state == Line.CONNECTING:
            call = self._offer(endpoint, line)
        elif line.state in IN_CALL:
            # Its dialog was lost with an earlier gateway, or it is another client's.
            self._send(endpoint, Action.HANG_UP, call_id=line.call_id, cause=LOST)
        if call and line.trunk and notification.attached:
            self._resumed.add(call)

    def _finish_missing(self, calls: list[Call], notification: Notification) -> None:
        """End the calls that the switch has taken, and no longer shows."""
        for call in calls:
            is_shown = call.line.call_id == notification.line.call_id or call in self._resumed
            is_taken = call.line.state or 0 < call.dial_sequence <= notification.sequence
            self._resumed.discard(call)
            if is_taken and not is_shown:
                call.finish()

    def _offer(self, endpoint: str, line: Line) -> Call | None:
        if self.ring(call := self.new_call(line)):
            self._add(call)
            return call
        unavailable = EndCause.END_CAUSE_UNAVAILABLE
        self._send(endpoint, Action.REJECT, call_id=line.call_id, cause=unavailable)
        return None

    def _add(self, call: Call) -> None:
        line = call.line
        self._calls.setdefault(line.trunk or line.number, {})[line.call_id] = call

    def _changed(self, call: Call) -> None:
        call_id, endpoint = call.line.call_id, call.line.trunk or call.line.number
        if self._calls.get(endpoint, {}).get(call_id) is not call:
            return
        left, entered = self._room_of.pop(call, ""), "" if call.is_over else call.line.media.room
        if left:
            self._rooms[left].remove(call)
            if not self._rooms[left]:
                del self._rooms[left]
        if entered:
            self._room_of[call] = entered
            self._rooms.setdefault(entered, []).append(call)
        else:
            call.session.channel.hear([], hearing.tone_of(call.line))
        for room in {left, entered}:
            self._connect_audio(self._rooms.get(room, []))
        if call.is_over:
            self._remove(call, endpoint)

    def _remove(self, call: Call, endpoint: str) -> None:
        call_id = call.line.call_id
        self._resumed.discard(call)
        del self._calls[endpoint][call_id]
        self.on_call_end(call)
        if self._calls[endpoint]:
            self._dial_waiting(endpoint)
        else:
            del self._calls[endpoint]
            if endpoint not in self._kept:
                self.release(endpoint)

    def _connect_audio(self, room: list[Call]) -> None:
        for listener in room:
            line, others = listener.line, (end for end in room if end is not listener)
            speakers = [end.session.channel for end in others if hearing.hears(line, end.line)]
            listener.session.channel.hear(speakers, hearing.tone_of(line))


def _settle(attached: "asyncio.Future[bool]", result: bool) -> None:
    if not attached.done():
        attached.set_result(result)
