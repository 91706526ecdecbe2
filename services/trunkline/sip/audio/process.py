"""The audio process. It takes orders on standard input, and ends when that does."""

import os
import resource
import selectors
import signal
import socket
import sys
import time
from contextlib import suppress
from pathlib import Path

from msgspec import json

from trunkline.sip.audio import sounds
from trunkline.sip.audio.messages import Close, Hear, Key, News, Order, SetAgreement, Silence, Tone
from trunkline.sip.audio.stream import Backlog, Stream

TICK_S = sounds.FRAME_SAMPLES / sounds.RATE
MAX_LATE_S = 0.1
"""Ticks that are later than this are left out, and not made up for in a burst."""
_EXPEDITED = 0xB8

_decode = json.Decoder(Order).decode


class Exchange:
    def __init__(self, host: str, probe_s: float, music: bytes) -> None:
        self._host, self._probe_s = host, probe_s
        self._tones = {Tone.NONE: b"", Tone.MUSIC: music, Tone.RINGING: sounds.ringing_tone()}
        self._selector = selectors.DefaultSelector()
        self._streams: dict[int, Stream] = {}
        self._wishes: dict[int, Hear] = {}
        self._listeners: dict[int, set[int]] = {}
        """By speaker, whose port may not be open yet."""
        self._backlogs: dict[int, dict[int, Backlog]] = {}
        """By listener, and then by speaker, for those who get a mix."""
        self._clocked: set[Stream] = set()
        self._unread = b""

    def run(self) -> None:
        self._selector.register(0, selectors.EVENT_READ)
        now = next_tick = next_check = time.monotonic()
        while True:
            wake_at = next_tick if self._clocked else next_check
            ready = self._selector.select(max(0, wake_at - now) if self._streams else None)
            now = time.monotonic()
            for key, _ in ready:
                if key.data:
                    key.data.receive(now)
                elif not self._read_orders(now):
                    return
            if now >= next_tick:
                next_tick = (next_tick if now - next_tick < MAX_LATE_S else now) + TICK_S
                for stream in self._clocked:
                    stream.tick(now)
            if now >= next_check:
                next_check = now + min(1, self._probe_s / 2)
                self._check(now)

    def _check(self, now: float) -> None:
        self._clocked = {each for each in self._clocked if each.needs_clock}
        for port, stream in self._streams.items():
            if now - stream.heard_at > self._probe_s:
                stream.heard_at = now
                _tell(Silence(port))

    def _read_orders(self, now: float) -> bool:
        data = os.read(0, 65_536)
        *lines, self._unread = (self._unread + data).split(b"\n")
        for order in map(_decode, lines):
            port, stream = order.port, self._streams.get(order.port)
            if isinstance(order, SetAgreement) and stream:
                stream.set_agreement(order.agreement)
            elif isinstance(order, SetAgreement):
                self._open(order, now)
            elif isinstance(order, Close):
                self._close(port)
            elif stream and isinstance(order, Hear):
                self._grant(order)
            elif stream and isinstance(order, Key):
                stream.send_key(order.key)
                self._clocked.add(stream)
        return bool(data)

    def _open(self, order: SetAgreement, now: float) -> None:
        port = order.port
        try:
            udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
            udp.setblocking(False)
            udp.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, _EXPEDITED)
            udp.bind((self._host, port))
        except OSError:
            _tell(Close(port))
            return
        self._streams[port] = Stream(udp, order.agreement, now, lambda key: _tell(Key(port, key)))
        self._selector.register(udp, selectors.EVENT_READ, self._streams[port])
        self._wire(port)

    def _close(self, port: int) -> None:
        """Nobody goes on hearing the port, which another call will get."""
        for listener in list(self._listeners.get(port, ())):
            wish = self._wishes[listener]
            self._grant(Hear(listener, tuple(set(wish.speakers) - {port}), wish.tone))
        if port in self._streams:
            self._grant(Hear(port, (), Tone.NONE))
            stream = self._streams.pop(port)
            del self._wishes[port], self._backlogs[port]
            self._clocked.discard(stream)
            self._selector.unregister(stream.socket)
            stream.socket.close()
        self._listeners.pop(port, None)

    def _grant(self, wish: Hear) -> None:
        port, stream = wish.port, self._streams[wish.port]
        before = self._wishes[port].speakers if port in self._wishes else ()
        kept = self._backlogs.get(port, {})
        is_mixed = len(wish.speakers) + bool(wish.tone) > 1
        self._wishes[port] = wish
        self._backlogs[port] = {
            each: kept.get(each) or Backlog() for each in wish.speakers if is_mixed
        }
        stream.backlogs = list(self._backlogs[port].values())
        stream.play(self._tones[wish.tone])
        if stream.needs_clock:
            self._clocked.add(stream)
        for speaker in {*before, *wish.speakers}:
            listeners = self._listeners.setdefault(speaker, set())
            (listeners.add if speaker in wish.speakers else listeners.discard)(port)
            self._wire(speaker)

    def _wire(self, speaker: int) -> None:
        if stream := self._streams.get(speaker):
            mixes = {each: self._backlogs[each] for each in self._listeners.get(speaker, ())}
            stream.relays = [self._streams[each] for each, mix in mixes.items() if not mix]
            stream.feeds = [mix[speaker] for mix in mixes.values() if mix]


def _tell(news: News) -> None:
    """The gateway may be stuck, and the audio must not wait for it."""
    with suppress(OSError):
        os.write(1, json.encode(news) + b"\n")


def main(host: str, probe_s: str, music: str) -> None:
    # The gateway decides when we end.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.set_blocking(1, False)
    with suppress(ValueError, OSError):
        _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    sound = sounds.read_wav(Path(music)) if music else sounds.default_music()
    Exchange(host, float(probe_s), sound).run()


if __name__ == "__main__":
    main(*sys.argv[1:])
