"""One phone's two sockets: what comes from it, and what is made for it."""

import socket
import struct
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

from trunkline.audio import sounds
from trunkline.audio.sounds import PCMA, PCMU
from trunkline.audio.srtp import Opener
from trunkline.base.names import KEYS
from trunkline.base.rates import RateLimit
from trunkline.media import rtcp
from trunkline.media.jitter import JitterBuffer
from trunkline.media.latch import Address, Latch
from trunkline.media.outbox import Outbox
from trunkline.media.player import Player
from trunkline.media.recorder import Recorder
from trunkline.media.sender import HEADER, PLAIN, Sender
from trunkline.v1.media_pb2 import EndNews, EndOrder, Reception
from trunkline.v1.phones_pb2 import Media
from trunkline.v1.sounds_pb2 import Piece

MAX_PACKET = 1_500
MAX_JUNK = 64
"""Datagrams that are passed over to get to the phone's next packet."""
QUIET_S = 0.5
KEYS_PER_SECOND = 20
REPORT_EVERY_S = 5
FIRST_DYNAMIC_TYPE = 96
_EXPEDITED = 0xB8

_unpack = HEADER.unpack_from


def bound(host: str, port: int) -> socket.socket:
    with ExitStack() as exits:
        udp = exits.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
        udp.setblocking(False)
        udp.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, _EXPEDITED)
        udp.bind((host, port))
        exits.pop_all()
    return udp


class End:
    """A listener with one speaker gets each packet as it comes. Any other is mixed on the tick."""

    is_always_clocked = False

    def __init__(
        self,
        order: EndOrder,
        host: str,
        outbox: Outbox,
        tell: Callable[[EndNews], None],
        now: float,
    ) -> None:
        """Raises OSError if its port is in use. It does without RTCP if only that one is."""
        self.order = order
        self.rtp = bound(host, order.port)
        self.rtcp: socket.socket | None = None
        with suppress(OSError, OverflowError):
            self.rtcp = bound(host, order.port + 1)
        self.latch, self.reception = Latch(), rtcp.Reception()
        self.sender = Sender(self.rtp, outbox, now)
        self.relays: list[Sender] = []
        self.buffer: JitterBuffer | None = None
        """These two are where its sound goes."""
        self.frame: bytes | None = None
        """What `buffer` has given for this tick."""
        self.speakers: list[End] = []
        self.player = Player()
        """These two are what is mixed for it."""
        self.recorders: list[Recorder] = []
        """A mailbox's has one track, and a call's also one of what the phone is sent."""
        self.unusable = self.unauthentic = 0
        self.deaf_reports = 0
        """How many of the phone's reports in a row say that it gets none of what it is sent."""
        self._tell = tell
        self._opener: Opener | None = None
        self._packet_at = self._alive_at = self._reported_at = now
        self._sent_before = self._sent_at_report = 0
        self._rtcp_source: Address | None = None
        self._events: deque[int] = deque(maxlen=4)
        """The timestamps of its last key presses, each of which comes in many packets."""
        self._keys = RateLimit(KEYS_PER_SECOND)
        self._agree(now)

    def change(self, order: EndOrder, now: float) -> None:
        has_new_peer, self.order = order.end.peer != self.order.end.peer, order
        if has_new_peer:
            self._agree(now)

    def record(self, media: Media, now: float) -> list[Piece]:
        """Follow what is asked, and return the last pieces of what no longer is."""
        asked = [(media.message, 1), *[(media.recording, 2)] * media.is_recorded]
        before, self.recorders, self.sender.track = {e.id: e for e in self.recorders}, [], None
        for wanted, channels in (each for each in asked if each[0].id):
            start_s = wanted.start_time.ToMilliseconds() / 1_000
            recorder = before.pop(wanted.id, None) or Recorder(
                wanted.id, time.time() - start_s, now, channels
            )
            paused_s = wanted.pause_time.ToMilliseconds() / 1_000 - start_s
            recorder.pause(paused_s if wanted.HasField("pause_time") else None)
            self.recorders.append(recorder)
            self.sender.track = recorder.tracks[1] if channels == 2 else None
        return [piece for each in before.values() for piece in each.cut(now, is_last=True)]

    def catch_up(self, now: float) -> None:
        """Pass over junk, to the phone's next packet."""
        with suppress(OSError):
            for _ in range(MAX_JUNK):
                if self.take(*self.rtp.recvfrom(MAX_PACKET), now):
                    return

    def take(self, packet: bytes, source: Address, now: float) -> bool:
        """Return whether it is of the phone's stream."""
        try:
            flags, kind, sequence, timestamp, ssrc = _unpack(packet)
        except struct.error:
            return False
        # RFC 5761: these are the types of RTCP, which a phone may send here too.
        if flags >> 6 != 2 or 192 <= kind <= 223:
            self._take_stray(packet, source, now)
            return False
        is_latched = source == self.latch.source
        if self._opener:
            # Before the latch sees it, so that no forgery can move the audio.
            if not (is_latched or self._expects(source)):
                return False
            if not (packet := self._opener.open(packet, ssrc, sequence, now)):
                self.unauthentic += 1
                return False
        if not (is_latched or self._is_the_phone(source, ssrc, now)):
            return False
        self._packet_at, kind = now, kind & 0x7F
        payload = packet[12:] if flags == PLAIN else _payload(packet, flags)
        if kind != PCMU and kind != PCMA:
            self.reception.count(ssrc, sequence, None, now)
            self._take_other(kind, payload, timestamp, now)
        elif payload:
            self.reception.count(ssrc, sequence, timestamp, now)
            for listener in self.relays:
                listener.relay(ssrc, sequence, timestamp, kind, payload, now)
            for recorder in self.recorders:
                recorder.tracks[0].add(ssrc, timestamp, kind, payload, now)
            if self.buffer:
                self.buffer.add(ssrc, timestamp, sounds.decode(payload, kind))
        return True

    def receive_report(self, now: float) -> None:
        assert self.rtcp
        try:
            data, source = self.rtcp.recvfrom(MAX_PACKET)
        except OSError:
            return
        data = self._opener.open_report(data) if self._opener else data
        report, known = rtcp.read(data), self.latch.source or self.latch.destination
        is_the_phones = (
            known
            and source[0] == known[0]
            and self.reception.ssrc in (None, report and report.ssrc)
        )
        if report and is_the_phones:
            self._rtcp_source, self._alive_at = source, now
            if report.ntp_time:
                self.reception.note_report(report.ntp_time, now)
            was_sent = self.sender.packets - self._sent_at_report > 50
            is_deaf = was_sent and report.losses.get(self.sender.ssrc, 1) > 0.99
            self.deaf_reports = self.deaf_reports + 1 if is_deaf else 0
            self._sent_at_report = self.sender.packets

    def tick(self, now: float) -> None:
        """Send the next 20 ms."""
        frames = [each.frame for each in self.speakers if each.frame]
        if self.player.is_playing:
            frames.append(self.player.next_frame())
        if self.sender.keys:
            self.sender.send_key_frame(now)
        elif frames:
            sound = frames.pop()
            for frame in frames:
                sound = sounds.mix(sound, frame)
            self.sender.send_frame(sound, now)

    def check(self, now: float) -> None:
        """About once a second."""
        limit_s = self.order.end.silence_limit.ToMilliseconds() / 1_000
        if 0 < limit_s < now - max(self._packet_at, self._alive_at):
            self._alive_at = now
            self._say(silent=True)
        if now - self._packet_at < 1:
            self.reception.sample()
        if now - self._reported_at >= REPORT_EVERY_S:
            self._reported_at = now
            self._report(now)

    def close(self) -> None:
        self.rtp.close()
        if self.rtcp:
            self.rtcp.close()
        got, order = self.reception, self.order
        if got.received:
            part = Reception(room=order.media.room, number=order.number, part=order.part)
            part.received, part.lost = got.received, got.lost
            part.jitter_micros = round(got.mean_jitter_s * 1e6)
            self._say(reception=part)

    def _agree(self, now: float) -> None:
        order, peer, sender = self.order, self.order.end.peer, self.sender
        if order.end.HasField("peer"):
            known = (order.source.host, order.source.port) if order.source.port else None
            self.latch.agree(peer, known, now)
            sender.codec = peer.payload_type
            sender.event_type = peer.event_type if peer.HasField("event_type") else None
            sender.destination = self.latch.destination if peer.receives else None
            self._rtcp_source, self._alive_at = None, now
            sender.use_keys(keys := peer.srtp if peer.HasField("srtp") else None)
            if keys and self._opener and self._opener.has_key(keys):
                self._opener.expect_restart()
            else:
                self._opener = Opener(keys) if keys else None

    def _take_stray(self, packet: bytes, source: Address, now: float) -> None:
        """Of a packet that is not RTP."""

    def _expects(self, source: Address) -> bool:
        return self.latch.expects(source[0])

    def _is_the_phone(self, source: Address, ssrc: int, now: float) -> bool:
        is_continuation = ssrc == self.reception.ssrc and now - self._packet_at > QUIET_S
        if not self.latch.admits(source, is_continuation, now):
            return False
        self.sender.destination = source if self.order.end.peer.receives else None
        if source != self.latch.named:
            self._say(source={"host": source[0], "port": source[1]})
        return True

    def _take_other(self, kind: int, payload: bytes, timestamp: int, now: float) -> None:
        """Phones differ on whose number for keys counts, the offer's or the answer's."""
        is_event = kind == self.sender.event_type or (
            kind >= FIRST_DYNAMIC_TYPE and len(payload) == 4
        )
        if not is_event or len(payload) < 4:
            self.unusable += 1
        elif payload[0] < len(KEYS) and timestamp not in self._events:
            self._events.append(timestamp)
            if self._keys.allows(now):
                self._say(key=KEYS[payload[0]], is_secret=self.order.has_secret_keys)

    def _report(self, now: float) -> None:
        """Behind NAT, only the phone's own reports show where to send ours."""
        destination, named, sender = self._rtcp_source, self.latch.named, self.sender
        if not destination and named and named == self.latch.destination and not named[1] % 2:
            destination = (named[0], named[1] + 1)
        sent = rtcp.Sent(time.time(), sender.timestamp_at(now), sender.packets, sender.octets)
        is_sender, self._sent_before = sender.packets > self._sent_before, sender.packets
        if destination and self.rtcp:
            with suppress(OSError):
                report = rtcp.write(
                    sender.ssrc, sent if is_sender else None, self.reception.block(now)
                )
                sealer = sender.sealer
                self.rtcp.sendto(sealer.seal_report(report) if sealer else report, destination)

    def _say(self, **news: Any) -> None:
        self._tell(EndNews(name=self.order.name, port=self.order.port, **news))


def _payload(packet: bytes, flags: int) -> bytes:
    """Without the contributing sources, the header extension and the padding."""
    start = HEADER.size + 4 * (flags & 0x0F)
    if flags & 0x10:
        start += 4 + 4 * int.from_bytes(packet[start + 2 : start + 4])
    return packet[start : max(0, len(packet) - (packet[-1] if flags & 0x20 else 0))]
