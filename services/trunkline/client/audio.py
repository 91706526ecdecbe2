"""A call's sound: `Phone.audio` and `Client.tap`."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self, cast

import grpc

from trunkline.audio.backlog import Backlog
from trunkline.base.reasons import Reason
from trunkline.client.connection import Connection, backoff, may_pass
from trunkline.client.errors import TrunklineError
from trunkline.v1.audio_pb2 import AudioFrame, TalkRequest, TapRequest
from trunkline.v1.audio_pb2_grpc import AudioServiceStub

AHEAD_S = 10
"""Of what is to be said, this much is with the switch at a time."""


class Tap:
    """Within `async with`, `async for` yields each `AudioFrame` until the party leaves the call.

    It goes on after a crash of the switch. A frame's `lost` is what was dropped for a slow reader.
    """

    def __init__(self, connection: Connection, request: TapRequest | TalkRequest) -> None:
        self.rate = request.rate = request.rate or 8_000
        request.account = connection.account
        self._connection, self._request = connection, cast(Any, request)
        self._stub = AudioServiceStub(connection.channel)
        self._backlog = Backlog(self.rate, 2 if isinstance(request, TapRequest) else 1)
        self._changed, self._is_open = asyncio.Event(), False

    async def __aenter__(self) -> Self:
        self._task = asyncio.create_task(self._keep_open())
        self._task.add_done_callback(lambda _: self._announce())
        try:
            await self._until(lambda: self._is_open)
        except BaseException:
            self._task.cancel()
            raise
        return self

    async def __aexit__(self, *exception: object) -> None:
        self._task.cancel()
        with suppress(asyncio.CancelledError, TrunklineError):
            await self._task

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> AudioFrame:
        await self._until(lambda: bool(self._backlog))
        if not self._backlog:
            raise StopAsyncIteration
        return self._backlog.take()

    def _open(self) -> Any:
        return self._stub.Tap(self._request, metadata=self._connection.metadata)

    def _note_done(self, done_bytes: int) -> None:
        """A tap says nothing."""

    async def _until(self, is_met: Callable[[], bool]) -> None:
        """Or until the call is over."""
        while not is_met():
            if self._task.done():
                return None if self._task.cancelled() else self._task.result()
            await self._changed.wait()
        return None

    def _announce(self) -> None:
        self._changed.set()
        self._changed = asyncio.Event()

    async def _keep_open(self) -> None:
        deadline, pauses = time.monotonic() + self._connection.retry_for, backoff()
        while True:
            self._connection.check_open()
            call = self._open()
            try:
                async for response in call:
                    self._is_open, pauses = True, backoff()
                    for frame in response.frames:
                        self._backlog.add(frame)
                    self._note_done(response.done_bytes)
                    self._announce()
                return
            except grpc.aio.AioRpcError as failure:
                error = TrunklineError.from_rpc(failure, self._connection.target)
                if self._is_open and error.reason == Reason.CALL_ENDED:
                    return
                if not may_pass(failure) or not (self._is_open or time.monotonic() < deadline):
                    raise error from None
            finally:
                call.cancel()
            await asyncio.sleep(next(pauses))


class Voice(Tap):
    """As `Tap`, with what the line hears. It can speak, too."""

    def __init__(self, connection: Connection, request: TalkRequest) -> None:
        super().__init__(connection, request)
        self._unsaid = bytearray()
        self._sent = self._done = 0
        """Of this stream: the bytes that it was given, and those that are out of `_unsaid`."""
        self._must_clear = False

    def say(self, pcm: bytes) -> None:
        """Queue 16-bit samples at `rate`. They are said in real time."""
        if len(pcm) % 2:
            raise TrunklineError.from_reason(Reason.INVALID_INPUT, "pcm has half a sample")
        self._unsaid += pcm
        self._announce()

    def clear(self) -> None:
        """Drop what is queued and not yet said, as when the other end interrupts."""
        self._unsaid.clear()
        self._done, self._must_clear = self._sent, True
        self._announce()

    @property
    def is_speaking(self) -> bool:
        """Whether anything is queued."""
        return bool(self._unsaid)

    async def drain(self) -> None:
        """Wait until all has been said, or the call is over."""
        await self._until(lambda: not self._unsaid)

    def _open(self) -> Any:
        async def requests() -> Any:
            yield self._request
            while self._stream is stream and not self._task.done():
                ahead, size = self._sent - self._done, 2 * self.rate
                pcm = bytes(self._unsaid[ahead : ahead + size]) if ahead < AHEAD_S * size else b""
                if pcm or self._must_clear:
                    request = TalkRequest(clear=self._must_clear, pcm=pcm)
                    self._sent, self._must_clear = self._sent + len(pcm), False
                    yield request
                else:
                    await self._changed.wait()

        self._sent = self._done = 0
        stream = self._stream = object()
        return self._stub.Talk(requests(), metadata=self._connection.metadata)

    def _note_done(self, done_bytes: int) -> None:
        del self._unsaid[: max(0, done_bytes - self._done)]
        self._done = max(self._done, done_bytes)
