"""The gateway's end of the audio process. It restarts one that dies, and tells it everything."""

import asyncio
import logging
import socket
import sys
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from msgspec import json

from trunkline.sip.audio import sounds
from trunkline.sip.audio.messages import (
    Agreement,
    Close,
    Hear,
    Key,
    News,
    Order,
    SetAgreement,
    Tone,
)
from trunkline.sip.settings import SipSettings

MAX_UNREAD_BYTES = 2**20
"""A process that leaves this much unread is stuck, and is replaced."""
RESTART_PAUSE_S = 0.2

_decode = json.Decoder(News).decode

log = logging.getLogger(__name__)


class Channel:
    """One session's port."""

    def __init__(self, audio: "Audio", port: int) -> None:
        self.port = port
        self.on_key: Callable[[str], None] = lambda key: None
        self.on_silence: Callable[[], None] = lambda: None
        self.on_failure: Callable[[], None] = lambda: None
        self._audio = audio
        self._is_open = True
        self._agreement: Agreement | None = None
        self._hearing: tuple[Sequence[Channel], Tone] = ((), Tone.NONE)

    def set_agreement(self, agreement: Agreement) -> None:
        if self._is_open:
            self._agreement = agreement
            self._audio.order(SetAgreement(self.port, agreement))
            self._audio.order(self._hear_order())

    def hear(self, speakers: Sequence["Channel"], tone: Tone) -> None:
        if self._is_open and (tuple(speakers), tone) != self._hearing:
            self._hearing = (tuple(speakers), tone)
            self._audio.order(self._hear_order())

    def send_key(self, key: str) -> None:
        if self._is_open:
            self._audio.order(Key(self.port, key))

    def close(self) -> None:
        if self._is_open:
            self._is_open, self._hearing = False, ((), Tone.NONE)
            self._audio.give_back(self.port)

    def orders(self) -> Iterator[Order]:
        """What a new process must be told."""
        if self._agreement:
            yield SetAgreement(self.port, self._agreement)
            yield self._hear_order()

    def _hear_order(self) -> Hear:
        speakers, tone = self._hearing
        return Hear(self.port, tuple(each.port for each in speakers if each._is_open), tone)


class Audio:
    def __init__(self, settings: SipSettings) -> None:
        self._settings = settings
        # The port that has rested longest goes first, so an old call's packets reach no new one.
        self._free = deque(settings.rtp_ports)
        self._channels: dict[int, Channel] = {}
        self._process: asyncio.subprocess.Process | None = None

    def free_ports(self) -> int:
        return len(self._free)

    def open(self) -> Channel | None:
        for _ in range(len(self._free)):
            if self._is_unused(self._free[0]):
                port = self._free.popleft()
                self._channels[port] = Channel(self, port)
                return self._channels[port]
            self._free.rotate(-1)
        return None

    def give_back(self, port: int) -> None:
        del self._channels[port]
        self._free.append(port)
        self.order(Close(port))

    def order(self, order: Order) -> None:
        if self._process and (pipe := self._process.stdin) and not pipe.is_closing():
            pipe.write(json.encode(order) + b"\n")
            if pipe.transport.get_write_buffer_size() > MAX_UNREAD_BYTES:
                self._kill()

    async def run(self) -> None:
        while True:
            try:
                log.warning("the audio process ended with %d: restarting it", await self._follow())
            except Exception:
                log.exception("the audio process failed: restarting it")
            await asyncio.sleep(RESTART_PAUSE_S)

    async def _follow(self) -> int:
        """Start the process, take its news until it ends, and return its exit status."""
        settings, pipe = self._settings, asyncio.subprocess.PIPE
        command = [sys.executable, "-P", "-m", f"{__package__}.process"]
        command += [settings.listen[0], str(settings.probe_s), settings.hold_music]
        self._process = process = await asyncio.create_subprocess_exec(
            *command, stdin=pipe, stdout=pipe
        )
        try:
            for channel in self._channels.values():
                for order in channel.orders():
                    self.order(order)
            assert process.stdout
            async for line in process.stdout:
                self._take(_decode(line))
        finally:
            self._kill()
            # Unread news would keep its pipe open, and it would never count as ended.
            await process.communicate()
        return await process.wait()

    def _take(self, news: News) -> None:
        if channel := self._channels.get(news.port):
            if isinstance(news, Key):
                channel.on_key(news.key)
            elif isinstance(news, Close):
                log.warning("could not open port %d for audio", news.port)
                channel.on_failure()
            else:
                channel.on_silence()

    def _kill(self) -> None:
        process, self._process = self._process, None
        if process:
            with suppress(ProcessLookupError):
                process.kill()

    def _is_unused(self, port: int) -> bool:
        with suppress(OSError), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            probe.bind((self._settings.listen[0], port))
            return True
        return False


@asynccontextmanager
async def running_audio(settings: SipSettings) -> AsyncIterator[Audio]:
    if settings.hold_music:
        sounds.read_wav(Path(settings.hold_music))
    audio = Audio(settings)
    running = asyncio.create_task(audio.run())
    try:
        yield audio
    finally:
        running.cancel()
        with suppress(asyncio.CancelledError):
            await running
