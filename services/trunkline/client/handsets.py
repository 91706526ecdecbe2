"""Phones, trunks and a trunk's calls, as objects whose actions can be awaited."""

import asyncio
import secrets
from collections.abc import AsyncIterator, Callable, Mapping
from copy import copy
from typing import Any, TypedDict, Unpack

import grpc

from trunkline.base import names
from trunkline.base.reasons import Reason
from trunkline.client.attachment import Attachment
from trunkline.client.audio import Voice
from trunkline.client.errors import TrunklineError, checking_input
from trunkline.protocol.verbs.calls import BY_KIND
from trunkline.v1.audio_pb2 import TalkRequest
from trunkline.v1.phones_pb2 import (
    RECORDING_CHANGE_PAUSE,
    Action,
    Consultation,
    EndCause,
    Line,
    Notification,
)

MAX_UNREAD_CHANGES = 1_000

_REJECTED = EndCause.END_CAUSE_REJECTED
_SETTLED_BY_AN_END = {Action.DIAL, Action.REJECT, *(k for k, v in BY_KIND.items() if v.frees_line)}


class DialOptions(TypedDict, total=False):
    """As in `Action`."""

    request_id: str
    traceparent: str
    priority: int
    attributes: dict[str, str]


def _with_request_id(options: DialOptions) -> dict[str, Any]:
    return {**options, "request_id": options.get("request_id") or secrets.token_hex(8)}


def recording_of(line: Line) -> str:
    if not line.media.HasField("recording"):
        return "off"
    return "paused" if line.media.recording.HasField("pause_time") else "on"


class Handle:
    """Something on an attachment that has a state, and waits for its actions to be stored."""

    def __init__(self, attachment: Attachment, key: str, line: Line, timeout: float) -> None:
        self.line = line
        """The latest state."""
        self._attachment = attachment
        self._key = key
        self._timeout = timeout
        self._lost: TrunklineError | None = None
        self._waiters: dict[asyncio.Future[Line], Callable[[Notification], bool]] = {}
        self._actions: dict[int, tuple[asyncio.Future[Line], Action.Kind.ValueType]] = {}
        self._readers: list[asyncio.Queue[Line | TrunklineError]] = []

    @property
    def attachment_id(self) -> str:
        """As the number's `attachment` shows it, while this holds it."""
        return self._attachment.id

    async def wait_for(self, *states: Line.State.ValueType) -> Line:
        """Return the line as soon as it is in one of `states`, which may be now.

        It has no time limit, so name each way that things can go: CONNECTED, IDLE, CALL_FAILED.
        """
        if self.line.state in states:
            return self.line
        return await self._wait(self._expect(lambda each: each.line.state in states))

    async def changes(self) -> AsyncIterator[Line]:
        """Yield the line now and after each change. A reader 1,000 behind misses the oldest."""
        queue: asyncio.Queue[Line | TrunklineError] = asyncio.Queue(MAX_UNREAD_CHANGES)
        queue.put_nowait(self._lost or self.line)
        self._readers.append(queue)
        try:
            while isinstance(change := await queue.get(), Line):
                yield change
            raise change
        finally:
            self._readers.remove(queue)

    def _receive(self, notification: Notification) -> None:
        if notification.HasField("refusal"):
            error = TrunklineError.from_refusal(notification.refusal)
            if not notification.sequence:
                self._lose(error)
            elif (action := self._actions.get(notification.sequence)) and not action[0].done():
                action[0].set_exception(error)
            return
        if notification.line != self.line:
            self.line = notification.line
            self._publish(self.line)
        for future, is_met in self._waiters.items():
            if not future.done() and is_met(notification):
                future.set_result(self.line)

    def _lose(self, error: TrunklineError) -> None:
        self._lost = error
        if not (self.line.trunk and self.line.call_id and self.line.state == Line.IDLE):
            self.line = copy(self.line)
            self.line.state = Line.DISCONNECTED
        self._publish(error)
        for future in self._waiters:
            if not future.done():
                future.set_exception(error)

    def _publish(self, change: Line | TrunklineError) -> None:
        for queue in self._readers:
            if queue.full():
                queue.get_nowait()
            queue.put_nowait(change)

    def _expect(self, is_met: Callable[[Notification], bool]) -> asyncio.Future[Line]:
        if self._lost:
            raise self._lost
        future: asyncio.Future[Line] = asyncio.get_running_loop().create_future()
        self._waiters[future] = is_met
        return future

    async def _wait(self, future: asyncio.Future[Line]) -> Line:
        try:
            return await future
        finally:
            del self._waiters[future]

    async def _act(
        self,
        kind: Action.Kind.ValueType,
        until: Callable[[Line], bool] | None = None,
        **fields: Any,
    ) -> Line:
        def is_done(each: Notification) -> bool:
            if kind == Action.ATTACH:
                return each.attached
            return each.sequence >= sequence and (until is None or until(each.line))

        if self._lost:
            raise self._lost
        where = {"trunk": self.line.trunk} if self.line.trunk else {"number": self.line.number}
        sequence = self._attachment.send(kind, **where, **fields)
        future = self._expect(is_done)
        self._actions[sequence] = future, kind
        try:
            async with asyncio.timeout(self._timeout):
                return await self._wait(future)
        except TimeoutError:
            text = f"the switch did not acknowledge within {self._timeout:g} s, but may yet act"
            raise TrunklineError(grpc.StatusCode.DEADLINE_EXCEEDED, "", text) from None
        finally:
            del self._actions[sequence]
            self._attachment._withdraw(self._key, sequence)

    async def _detach(self) -> None:
        if not self._lost:
            await self._act(Action.DETACH, lambda line: line.state == Line.DISCONNECTED)
            self._lose(TrunklineError.from_reason(Reason.NOT_ATTACHED, f"{self._key} is detached"))


class CallEnd(Handle):
    """One end of calls. Each action is about `call_id`, or else the call that `line` shows."""

    async def answer(self, call_id: str = "") -> Line:
        """Answer a call that is ringing."""
        return await self._perform(Action(kind=Action.ANSWER, call_id=call_id))

    async def reject(self, call_id: str = "", *, cause: EndCause.ValueType = _REJECTED) -> Line:
        """The caller may instead be told that we are busy or unavailable."""
        return await self._perform(Action(kind=Action.REJECT, call_id=call_id, cause=cause))

    async def hang_up(self, call_id: str = "") -> Line:
        """Return when the other end has acknowledged, and the line is free."""
        return await self._perform(Action(kind=Action.HANG_UP, call_id=call_id))

    async def transfer(
        self,
        callee: str,
        call_id: str = "",
        *,
        return_on_failure: bool = False,
        attributes: Mapping[str, str] | None = None,
    ) -> Line:
        """Have the other end call a phone or a queue. Return when this line is free.

        With `return_on_failure`, a destination that refuses the call leaves the line CONNECTED,
        with the cause in `consultation`, and a caller whom a phone does not answer goes back.
        """
        action = Action(kind=Action.TRANSFER, call_id=call_id, callee=callee, attributes=attributes)
        action.return_on_failure = return_on_failure
        return await self._perform(action)

    async def consult(self, callee: str, call_id: str = "") -> Line:
        """Hold the other end, and call. Return once `consultation` rings or has failed."""
        return await self._perform(Action(kind=Action.CONSULT, call_id=call_id, callee=callee))

    async def end_consultation(self, call_id: str = "") -> Line:
        """Go back to the other end."""
        return await self._perform(Action(kind=Action.END_CONSULTATION, call_id=call_id))

    async def join(self, call_id: str = "") -> Line:
        """Let all three hear each other."""
        return await self._perform(Action(kind=Action.JOIN, call_id=call_id))

    async def complete(self, call_id: str = "") -> Line:
        """Put the other end together with the consultation. Return when this line is free."""
        return await self._perform(Action(kind=Action.COMPLETE, call_id=call_id))

    async def hold(self, call_id: str = "") -> Line:
        """Put the other end on hold."""
        return await self._perform(Action(kind=Action.HOLD, call_id=call_id))

    async def retrieve(self, call_id: str = "") -> Line:
        """Take the other end off hold."""
        return await self._perform(Action(kind=Action.RETRIEVE, call_id=call_id))

    async def press(self, key: str, call_id: str = "") -> Line:
        """Send a key to the other end, or to the queue that this one waits in."""
        return await self._perform(Action(kind=Action.PRESS, call_id=call_id, key=key))

    async def record(self, change: str = "start", call_id: str = "") -> Line:
        """Or "pause", "resume" or "stop". A pause has taken effect when it returns."""
        with checking_input():
            action = BY_KIND[Action.RECORD].action({"change": change})
        action.call_id = call_id
        return await self._perform(action)

    def audio(self, rate: int = 8_000, call_id: str = "") -> Voice:
        """Hear and speak in the call, at 8 or 16 kHz. Use it with `async with`."""
        request = TalkRequest(call_id=self._call_id(call_id), rate=rate, trunk=self.line.trunk)
        request.number = "" if self.line.trunk else self.line.number
        return Voice(self._attachment._connection, request)

    async def _perform(self, action: Action) -> Line:
        call_id = action.call_id = self._call_id(action.call_id)

        is_safe_transfer = action.kind == Action.COMPLETE or action.return_on_failure

        def is_done(line: Line) -> bool:
            if line.call_id != call_id or line.state in (Line.IDLE, Line.DISCONNECTED):
                return True
            if action.change == RECORDING_CHANGE_PAUSE:
                return recording_of(line) != "on"
            stage = line.consultation.state
            if action.kind == Action.CONSULT:
                return stage != Consultation.DIALLING
            if is_safe_transfer:
                # Its caller may have come back, or have transferred this line instead.
                return stage == Consultation.ENDED or line.state != Line.CONNECTED
            return not BY_KIND[action.kind].frees_line

        fields = {field.name: value for field, value in action.ListFields() if field.name != "kind"}
        return await self._act(action.kind, is_done, **fields)

    def _call_id(self, given: str) -> str:
        if given or self.line.call_id:
            return given or self.line.call_id
        raise TrunklineError.from_reason(Reason.CALL_NOT_FOUND, f"line {self._key} has no call")


class Phone(CallEnd):
    """An attached line. Made by `Client.phone`."""

    async def dial(self, callee: str, **options: Unpack[DialOptions]) -> Line:
        """Return when the callee rings (CALLING) or the call has failed (see `end_cause`)."""
        return await self._act(Action.DIAL, None, callee=callee, **_with_request_id(options))

    async def enqueue(self, queue: str, **options: Unpack[DialOptions]) -> Line:
        """As `dial`, but into a queue by name."""
        return await self._act(Action.DIAL, None, queue=queue, **_with_request_id(options))

    async def detach(self) -> None:
        """End any call, and give the line up."""
        await self._detach()


class TrunkCall(CallEnd):
    """One call on a trunk. It is over when its line is IDLE."""

    async def hang_up(self, call_id: str = "") -> Line:
        return self.line if self.line.state == Line.IDLE else await super().hang_up(call_id)

    def _end(self) -> None:
        """Nothing more will be heard of it, so an action that crossed its end is settled now."""
        if self.line.state != Line.IDLE:
            ended = Notification(line=self.line)
            ended.line.state = Line.IDLE
            self._receive(ended)
        error = TrunklineError.from_reason(Reason.CALL_ENDED, f"call {self._key} has ended")
        for future, kind in self._actions.values():
            if not future.done() and kind in _SETTLED_BY_AN_END:
                future.set_result(self.line)
        self._lose(error)


class Trunk(Handle):
    """An attached trunk. Made by `Client.trunk`."""

    def __init__(self, attachment: Attachment, key: str, line: Line, timeout: float) -> None:
        super().__init__(attachment, key, line, timeout)
        self.calls: dict[str, TrunkCall] = {}
        """Those in progress, by call id."""
        self._unclaimed: dict[str, TrunkCall] = {}
        self._reported: set[str] = set()
        self._arrived = asyncio.Event()

    async def dial(
        self, callee: str, *, caller_id: str = "", **options: Unpack[DialOptions]
    ) -> TrunkCall:
        """Bring in a call from outside. Return when the callee rings or the call has failed."""
        return await self._dial(callee=callee, number=caller_id, **_with_request_id(options))

    async def enqueue(
        self, queue: str, *, caller_id: str = "", **options: Unpack[DialOptions]
    ) -> TrunkCall:
        """As `dial`, but into a queue by name."""
        return await self._dial(queue=queue, number=caller_id, **_with_request_id(options))

    async def _dial(self, **fields: Any) -> TrunkCall:
        with checking_input():
            request_id = names.identifier(fields["request_id"], "request_id")
        if self._lost:
            raise self._lost
        call_id = names.call_id_of(self._key, request_id)
        call = self.calls.get(call_id) or self._add_call(call_id)
        try:
            await call._act(Action.DIAL, None, **fields)
        finally:
            if call.line.state == Line.STATE_UNSPECIFIED:
                self.calls.pop(call_id, None)
        return call

    async def next_call(self) -> TrunkCall:
        """Wait for a call that `dial` did not make: one going out, or one taken over."""
        while not self._unclaimed:
            if self._lost:
                raise self._lost
            self._arrived.clear()
            await self._arrived.wait()
        return self._unclaimed.pop(next(iter(self._unclaimed)))

    async def detach(self) -> None:
        """End all of the trunk's calls, and give it up."""
        await self._detach()

    def _add_call(self, call_id: str) -> TrunkCall:
        line = Line(trunk=self._key, call_id=call_id)
        call = self.calls[call_id] = TrunkCall(self._attachment, call_id, line, self._timeout)
        return call

    def _receive(self, notification: Notification) -> None:
        refused = notification.HasField("refusal")
        call_id = notification.refusal.call_id if refused else notification.line.call_id
        if not call_id:
            if notification.attached:
                self._end_unreported_calls()
            super()._receive(notification)
            return
        if notification.attached:
            self._reported.add(call_id)
        over = notification.line.state == Line.IDLE
        if call_id not in self.calls and not (refused or over):
            self._unclaimed[call_id] = self._add_call(call_id)
            self._arrived.set()
        if call := self.calls.get(call_id):
            call._receive(notification)
        if over:
            self._drop_call(call_id)

    def _end_unreported_calls(self) -> None:
        """A call that the switch did not mention on resuming has ended while we were away."""
        for call_id, call in list(self.calls.items()):
            # An action that is still waiting will be answered with the call's state.
            if call_id not in self._reported and not call._actions:
                self._drop_call(call_id)
        self._reported.clear()

    def _drop_call(self, call_id: str) -> None:
        self._unclaimed.pop(call_id, None)
        if call := self.calls.pop(call_id, None):
            call._end()

    def _lose(self, error: TrunklineError) -> None:
        super()._lose(error)
        for call in self.calls.values():
            call._lose(error)
        self.calls.clear()
        self._unclaimed.clear()
        self._arrived.set()
