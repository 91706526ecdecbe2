"""One TCP or TLS connection: its messages, and the limits that close it."""

import asyncio
from collections.abc import Callable
from typing import cast

from trunkline.sip.message.fields import MalformedError
from trunkline.sip.message.framing import PING, PONG, Framer
from trunkline.sip.message.writing import Hop
from trunkline.sip.transport.interface import Receiver

MESSAGE_S = 10
"""From the first byte of a message to its last."""
QUIET_S = 32
"""A connection that nothing needs is closed after this long without a message."""
PAUSE_S = 0.05
MESSAGES_AT_ONCE = 64
MAX_UNSENT_BYTES = 256 * 2**10


class Connection(asyncio.Protocol):
    """It can be written to before it is made."""

    def __init__(self, hop: Hop, receiver: Receiver, gone: Callable[["Connection"], None]) -> None:
        self.hop, self.waiting = hop, list[bytes]()
        self.opening: asyncio.Task[None] | None = None
        self._receiver, self._gone = receiver, gone
        self._loop, self._framer = asyncio.get_running_loop(), Framer()
        self._transport: asyncio.Transport | None = None
        self._timers: dict[str, asyncio.TimerHandle] = {}
        self._unread: bytes | None = None
        self._has_spoken = False

    @property
    def is_made(self) -> bool:
        return self._transport is not None

    def write(self, data: bytes) -> None:
        if not self._transport:
            if sum(map(len, self.waiting)) < MAX_UNSENT_BYTES:
                self.waiting.append(data)
        elif self._transport.get_write_buffer_size() > MAX_UNSENT_BYTES:
            self.cut()
        elif not self._transport.is_closing():
            self._transport.write(data)

    def close(self) -> None:
        if self._transport:
            self._transport.close()
        elif self.opening:
            self.opening.cancel()

    def cut(self) -> None:
        self._receiver.count("cut_connections")
        if self._transport:
            self._transport.abort()
        self.close()
        self._gone(self)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._after("quiet", QUIET_S, self._check_use)
        waiting, self.waiting = self.waiting, []
        for each in waiting:
            self.write(each)

    def connection_lost(self, error: Exception | None) -> None:
        for timer in self._timers.values():
            timer.cancel()
        self._gone(self)

    def data_received(self, data: bytes) -> None:
        self._framer.feed(data)
        if "pause" not in self._timers:
            self._read()

    def _read(self) -> None:
        assert self._transport
        for _ in range(MESSAGES_AT_ONCE):
            try:
                message, self._unread = self._unread or self._framer.take(), None
            except MalformedError:
                self.cut()
                return
            if message is None:
                if self._framer.is_in_message and "message" not in self._timers:
                    self._after("message", MESSAGE_S, self.cut)
                return
            if timer := self._timers.pop("message", None):
                timer.cancel()
            if not self._receiver.admits(self.hop):
                self._unread = message
                break
            if message == PING:
                self.write(PONG)
            else:
                self._has_spoken = True
                self._receiver.receive(message, self.hop)
        if not self._transport.is_closing():
            self._transport.pause_reading()
            self._after("pause", PAUSE_S if self._unread else 0, self._resume)

    def _resume(self) -> None:
        del self._timers["pause"]
        if self._transport and not self._transport.is_closing():
            self._read()
            if "pause" not in self._timers and not self._transport.is_closing():
                self._transport.resume_reading()

    def _check_use(self) -> None:
        if self._has_spoken or self._receiver.needs(self.hop):
            self._has_spoken = False
            self._after("quiet", QUIET_S, self._check_use)
        else:
            self.cut()

    def _after(self, name: str, delay_s: float, action: Callable[[], None]) -> None:
        self._timers[name] = self._loop.call_later(delay_s, action)
