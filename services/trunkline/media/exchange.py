"""The thread that carries audio. It touches no disk and no gRPC, and waits only for its tick."""

import select
import socket
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from trunkline.audio import sounds
from trunkline.media.diagnosis import Trouble, trouble_of
from trunkline.media.end import MAX_JUNK, MAX_PACKET, End
from trunkline.media.jitter import JitterBuffer
from trunkline.media.library import Library
from trunkline.media.outbox import Outbox, flush
from trunkline.media.webrtc.end import BrowserEnd
from trunkline.v1.media_pb2 import EndNews, EndOrder
from trunkline.v1.phones_pb2 import Media
from trunkline.v1.sounds_pb2 import Piece

TICK_S = sounds.FRAME_SAMPLES / sounds.RATE
GATHER_S_PER_END, MAX_GATHER_S = 0.000_025, 0.01
"""The time between drains of the sockets. A packet costs less when many come together."""
MAX_LATE_S = 0.1
"""Ticks that are later than this are left out, and not made up for in a burst."""
CHECK_GROUPS = 50
"""A tick checks on one group of ends."""
BIND_WAIT_S = 0.3
"""A replica that has just died may not have let go of its ports yet."""
FROZEN_S, THAW_S = 3.5, 2
"""After a freeze that long its ends may be another's. It is silent until it knows, or for 2 s."""
ORDERS_PER_TICK = 200
IDLE_S = 1
"""The time between ticks while it has nothing to carry."""

_SILENCE = bytes(sounds.FRAME_BYTES)


class Exchange:
    """Other threads may call `take`, `keep_only`, `look_again` and `stop`, and read its counts."""

    def __init__(
        self,
        host: str,
        music: bytes,
        library: Library,
        tell: Callable[[EndNews], None],
        on_trouble: Callable[[EndOrder, Trouble], None],
        on_piece: Callable[[Piece], None],
    ) -> None:
        self.ends: dict[str, End] = {}
        self.late_ticks = self.received = self.lost = 0
        """The packets are those of ends that are closed."""
        self._host, self._tell, self._on_trouble = host, tell, on_trouble
        self._library, self._on_piece = library, on_piece
        self._sounds = {Media.MUSIC: music, Media.RINGING: sounds.ringing_tone()}
        self._sounds[Media.RISING] = sounds.notes(*sounds.RISING_HZ)
        self._sounds[Media.FALLING] = sounds.notes(*sounds.RISING_HZ[::-1])
        self._poller = select.epoll()
        self._ends_at: dict[int, tuple[socket.socket, End]] = {}
        """By file descriptor."""
        self._jobs: deque[Callable[[float], None]] = deque()
        self._is_wanted = threading.Event()
        self._unbound: dict[str, tuple[EndOrder, float]] = {}
        self._rooms: dict[str, list[End]] = defaultdict(list)
        self._clocked: set[End] = set()
        self._buffered: set[End] = set()
        self._lacking: set[End] = set()
        """Those that wait for a sound to be fetched."""
        self._groups: list[dict[End, tuple[float, Trouble | None]]] = [
            {} for _ in range(CHECK_GROUPS)
        ]
        """For each end: since when it has talked, and the trouble that has been reported."""
        self._outbox: Outbox = []
        self._ticks = 0
        self._silent_until = 0.0
        self._is_running = True

    def take(self, orders: Sequence[EndOrder]) -> None:
        self._jobs.extend([partial(self._follow, each) for each in orders])
        self._is_wanted.set()

    def keep_only(self, names: Collection[str]) -> None:
        self._jobs.append(partial(self._keep_only, names))

    def look_again(self) -> None:
        """A sound has come."""
        self._jobs.append(lambda now: self._wire_rooms_of(self._lacking))

    def stop(self) -> None:
        self._is_running = False
        self._is_wanted.set()

    def run(self) -> None:
        next_tick = woken_at = time.monotonic()
        try:
            while self._is_running:
                if not (self.ends or self._unbound or self._jobs):
                    self._is_wanted.wait(IDLE_S)
                    self._is_wanted.clear()
                    next_tick = woken_at = time.monotonic()
                ready = self._poller.poll(max(0, next_tick - time.monotonic()))
                slept_s, now = time.monotonic() - woken_at, time.monotonic()
                woken_at = now
                if slept_s > FROZEN_S:
                    self._silent_until = now + THAW_S
                if now < self._silent_until:
                    self._discard(ready)
                else:
                    self._receive(ready, now)
                if now >= next_tick:
                    self.late_ticks += now - next_tick > TICK_S
                    next_tick = (next_tick if now - next_tick < MAX_LATE_S else now) + TICK_S
                    self._tick(now)
                gather_s = min(len(self.ends) * GATHER_S_PER_END, MAX_GATHER_S)
                if ready and (pause := min(now + gather_s, next_tick) - time.monotonic()) > 0:
                    time.sleep(pause)
        finally:
            self._keep_only((), time.monotonic())
            self._poller.close()

    def _receive(self, ready: list[tuple[int, int]], now: float) -> None:
        """All are read before any is handled, which keeps the caches warm."""
        arrivals, ends_at = [], self._ends_at
        for descriptor, _ in ready:
            udp, end = ends_at[descriptor]
            try:
                if udp is end.rtp:
                    arrivals.append((end, udp.recvfrom(MAX_PACKET)))
                else:
                    end.receive_report(now)
            except OSError:
                pass
        for end, (packet, source) in arrivals:
            if not end.take(packet, source, now):
                end.catch_up(now)
        flush(self._outbox)

    def _tick(self, now: float) -> None:
        for _ in range(min(len(self._jobs), ORDERS_PER_TICK)):
            self._jobs.popleft()(now)
        for order, _ in list(self._unbound.values()):
            self._open(order, now)
        if now < self._silent_until:
            return
        for end in self._buffered:
            end.frame = end.buffer.take() if end.buffer else None
        prompted = [each for each in self._clocked if each.player.prompt and each.speakers]
        for end in self._clocked:
            end.tick(now)
        flush(self._outbox)
        self._wire_rooms_of([each for each in prompted if not each.player.prompt])
        self._ticks += 1
        self._check(self._groups[self._ticks % CHECK_GROUPS], now)

    def _check(self, group: dict[End, tuple[float, Trouble | None]], now: float) -> None:
        for end, (since, reported) in group.items():
            end.check(now)
            for piece in (piece for each in end.recorders for piece in each.cut(now)):
                self._on_piece(piece)
            if not (
                end.player.is_playing or end.speakers or end.sender.keys or end.is_always_clocked
            ):
                self._clocked.discard(end)
            if not (end.order.speaks and end.order.media.hears):
                group[end] = (now, reported)
            elif (trouble := trouble_of(end, now - since)) and not reported:
                group[end] = (since, trouble)
                self._on_trouble(end.order, trouble)

    def _discard(self, ready: list[Any]) -> None:
        for descriptor, _ in ready:
            with suppress(OSError):
                for _ in range(MAX_JUNK):
                    self._ends_at[descriptor][0].recv(1)

    def _follow(self, order: EndOrder, now: float) -> None:
        end = self.ends.get(order.name)
        if order.key:
            if end:
                end.sender.add_key(order.key)
                self._clocked.add(end)
        elif end and end.order.port == order.port:
            self._leave_room(end)
            left = end.order.media.room
            end.change(order, now)
            self._record(end, order.media, now)
            self._rooms[order.media.room].append(end)
            for room in {left, order.media.room}:
                self._wire(room)
        else:
            self._close(order.name)
            if order.port:
                self._unbound[order.name] = (order, now + BIND_WAIT_S)
                self._open(order, now)

    def _open(self, order: EndOrder, now: float) -> None:
        try:
            kind = BrowserEnd if order.HasField("webrtc") else End
            end = self.ends[order.name] = kind(order, self._host, self._outbox, self._tell, now)
        except OSError:
            if now > self._unbound[order.name][1]:
                del self._unbound[order.name]
                self._tell(EndNews(name=order.name, port=order.port, port_in_use=True))
            return
        del self._unbound[order.name]
        for udp in (end.rtp, end.rtcp):
            if udp:
                self._ends_at[udp.fileno()] = udp, end
                self._poller.register(udp, select.EPOLLIN)
        self._group_of(end)[end] = (now, None)
        self._record(end, order.media, now)
        self._rooms[order.media.room].append(end)
        self._wire(order.media.room)

    def _close(self, name: str) -> None:
        self._unbound.pop(name, None)
        if end := self.ends.pop(name, None):
            for udp in (end.rtp, end.rtcp):
                if udp:
                    self._poller.unregister(udp)
                    del self._ends_at[udp.fileno()]
            end.close()
            self._record(end, Media(), time.monotonic())
            self._lacking.discard(end)
            self.received += end.reception.received
            self.lost += end.reception.lost
            del self._group_of(end)[end]
            self._clocked.discard(end)
            self._buffered.discard(end)
            self._leave_room(end)
            self._wire(end.order.media.room)

    def _keep_only(self, names: Collection[str], now: float) -> None:
        for name in [each for each in (*self.ends, *self._unbound) if each not in names]:
            self._close(name)
        self._silent_until = 0

    def _leave_room(self, end: End) -> None:
        self._rooms[end.order.media.room].remove(end)

    def _group_of(self, end: End) -> dict[End, tuple[float, Trouble | None]]:
        return self._groups[end.order.port // 2 % CHECK_GROUPS]

    def _record(self, end: End, media: Media, now: float) -> None:
        for piece in end.record(media, now):
            self._on_piece(piece)

    def _play(self, end: End) -> None:
        """Between a flow's prompts it is sent silence, since some phones hang up on nothing."""
        media, now_s, sound_of = end.order.media, time.time(), self._library.sound_of
        music = sound_of([media.music]) if media.music and media.playing == Media.MUSIC else b""
        loop = music or self._sounds.get(media.playing, b"")
        if end.order.end.aside or (media.prompt.clips and not (loop or media.hears)):
            loop = _SILENCE
        end.player.go_round(loop, now_s - media.start_time.ToMilliseconds() / 1_000)
        cue = (media.prompt.clips, media.prompt_time.ToMilliseconds() / 1_000)
        has_all = end.player.cue(*cue, now_s, sound_of) and music is not None
        (self._lacking.discard if has_all else self._lacking.add)(end)

    def _wire_rooms_of(self, ends: Collection[End]) -> None:
        for room in {each.order.media.room for each in ends}:
            self._wire(room)

    def _wire(self, room: str) -> None:
        if not (ends := self._rooms[room]):
            del self._rooms[room]
        relays: dict[End, list[Any]] = {each: [] for each in ends}
        mixed: set[End] = set()
        for listener in ends:
            order = listener.order
            heard = [
                each
                for each in ends
                if each is not listener
                and each.order.speaks
                and each.order.number in order.media.hears
            ]
            self._play(listener)
            if len(heard) == 1 and not listener.player.is_playing:
                relays[heard.pop()].append(listener.sender)
            listener.speakers = heard
            mixed.update(heard)
            if listener.player.is_playing or heard or listener.is_always_clocked:
                self._clocked.add(listener)
        for speaker, senders in relays.items():
            for sender in set(senders) - set(speaker.relays):
                sender.change_speaker()
            speaker.relays = senders
            speaker.buffer = (speaker.buffer or JitterBuffer()) if speaker in mixed else None
            (self._buffered.add if speaker.buffer else self._buffered.discard)(speaker)
