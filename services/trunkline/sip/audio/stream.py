"""One session's RTP: what it takes in, and the one continuous stream that it is sent."""

import secrets
import socket
import struct
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from trunkline.base.names import KEYS
from trunkline.sip.audio import sounds
from trunkline.sip.audio.messages import PCMA, PCMU, Agreement
from trunkline.sip.audio.sounds import FRAME_BYTES, FRAME_SAMPLES, RATE

MAX_PACKET = 1_500
MAX_KEYS_WAITING = 32
PRIMED_BYTES, MAX_BUFFERED_BYTES = 3 * FRAME_BYTES, 10 * FRAME_BYTES
"""A speaker joins a mix with 60 ms in hand, and is never more than 200 ms behind."""
KEY_FRAMES, END_FRAMES, PAUSE_FRAMES = 5, 3, 2

_HEADER = struct.Struct("!BBHII")
_PLAIN, _MARKER = 0x80, 0x80


class Backlog:
    """One speaker's sound, on its way into one listener's mix."""

    def __init__(self) -> None:
        self._sound = bytearray()
        self._is_playing = False

    def add(self, sound: bytes) -> None:
        self._sound += sound
        del self._sound[:-MAX_BUFFERED_BYTES]

    def take(self) -> bytes | None:
        self._is_playing = len(self._sound) >= (FRAME_BYTES if self._is_playing else PRIMED_BYTES)
        if not self._is_playing:
            return None
        frame = bytes(self._sound[:FRAME_BYTES])
        del self._sound[:FRAME_BYTES]
        return frame


class Stream:
    """A listener with one speaker gets each packet at once. Any other is mixed on a clock."""

    def __init__(
        self, udp: socket.socket, agreement: Agreement, now: float, on_key: Callable[[str], None]
    ) -> None:
        self.socket = udp
        self.heard_at = now
        self.relays: list[Stream] = []
        self.feeds: list[Backlog] = []
        """These two are where its sound goes."""
        self.backlogs: list[Backlog] = []
        self.tone = b""
        """These two are what is mixed for it."""
        self._agreement, self._on_key = agreement, on_key
        self._peer = agreement.send_to
        self._is_latched = False
        self._peer_ssrc = self._peer_sequence = 0
        self._events: deque[int] = deque(maxlen=4)
        """The timestamps of its last key presses, each of which comes in many packets."""
        self._ssrc, self._sequence = secrets.randbits(32), secrets.randbits(15)
        self._timestamp, self._sent_at = secrets.randbits(31), now
        self._following: object = None
        self._offsets = (0, 0)
        self._tone_position = 0
        self._keys: deque[str] = deque()
        self._key_frame = 0

    @property
    def needs_clock(self) -> bool:
        return bool(self.tone or self.backlogs or self._keys)

    def set_agreement(self, agreement: Agreement) -> None:
        """The peer may have moved. A hold that names no address leaves it where it was."""
        is_moved = agreement.send_to not in (None, self._agreement.send_to)
        self._agreement, self._is_latched = agreement, False
        self._peer = agreement.send_to if is_moved else self._peer

    def play(self, tone: bytes) -> None:
        """It follows each change of what is heard, after which the numbering goes straight on."""
        self._following = self if self._following is self else None
        if tone is not self.tone:
            self.tone, self._tone_position = tone, 0

    def send_key(self, key: str) -> None:
        if len(self._keys) < MAX_KEYS_WAITING and self._agreement.event_type is not None:
            self._keys.append(key)

    def receive(self, now: float) -> None:
        try:
            packet, source = self.socket.recvfrom(MAX_PACKET)
            flags, kind, sequence, timestamp, ssrc = _HEADER.unpack_from(packet)
        except (OSError, struct.error):
            return
        kind &= 0x7F
        is_audio = kind in (PCMU, PCMA)
        if flags >> 6 != 2 or not (is_audio or kind == self._agreement.event_type):
            return
        if source != self._peer or not self._is_latched:
            # The first to speak is the peer. It is followed to a new port only if it is the same.
            if source[0] not in self._agreement.hosts or (
                self._is_latched and ssrc != self._peer_ssrc
            ):
                return
            self._peer, self._is_latched = source, True
        is_late = ssrc == self._peer_ssrc and (self._peer_sequence - sequence) & 0xFFFF < 100
        self.heard_at, self._peer_ssrc = now, ssrc
        self._peer_sequence = self._peer_sequence if is_late else sequence
        payload = packet[_HEADER.size :] if flags == _PLAIN else _payload(packet, flags)
        if not is_audio:
            self._take_event(payload, timestamp)
        elif payload:
            for listener in self.relays:
                listener._relay(ssrc, sequence, timestamp, kind, payload, now)
            if self.feeds and not is_late:
                sound = sounds.decode(payload, kind)
                for backlog in self.feeds:
                    backlog.add(sound)

    def tick(self, now: float) -> None:
        """Send the next 20 ms."""
        frames = [frame for backlog in self.backlogs if (frame := backlog.take())]
        if self.tone:
            if self._tone_position + FRAME_BYTES > len(self.tone):
                self._tone_position = 0
            frames.append(self.tone[self._tone_position : self._tone_position + FRAME_BYTES])
            self._tone_position += FRAME_BYTES
        if self._keys:
            self._send_key_frame(now)
        elif frames:
            sound = frames.pop()
            for frame in frames:
                sound = sounds.mix(sound, frame)
            is_continued = self._following is self and now - self._sent_at < 0.1
            self._timestamp += FRAME_SAMPLES if is_continued else self._gap(now)
            self._following, self._sent_at = self, now
            codec = self._agreement.codec
            self._send_next(codec if is_continued else codec | _MARKER, sounds.encode(sound, codec))

    def _take_event(self, payload: bytes, timestamp: int) -> None:
        if len(payload) >= 4 and payload[0] < len(KEYS) and timestamp not in self._events:
            self._events.append(timestamp)
            self._on_key(KEYS[payload[0]])

    def _relay(
        self, ssrc: int, sequence: int, timestamp: int, codec: int, payload: bytes, now: float
    ) -> None:
        """The speaker's numbering is shifted and not replaced, so loss and order still show."""
        if self._keys:
            return
        kind = self._agreement.codec
        if codec != kind:
            payload = sounds.encode(sounds.decode(payload, codec), kind)
        if self._following != ssrc:
            self._following, kind = ssrc, kind | _MARKER
            self._offsets = (
                self._sequence + 1 - sequence,
                self._timestamp + self._gap(now) - timestamp,
            )
        self._sequence, self._timestamp = sequence + self._offsets[0], timestamp + self._offsets[1]
        self._sent_at = now
        self._send(kind, payload)

    def _send_key_frame(self, now: float) -> None:
        """RFC 4733: every packet of a press has the timestamp of its start."""
        frame, kind = self._key_frame, self._agreement.event_type or 0
        if frame == 0:
            self._timestamp += self._gap(now)
            self._following, self._sent_at, kind = None, now, kind | _MARKER
        if frame < KEY_FRAMES + END_FRAMES:
            end, duration = 0x80 * (frame >= KEY_FRAMES), min(frame + 1, KEY_FRAMES) * FRAME_SAMPLES
            self._send_next(
                kind, struct.pack("!BBH", KEYS.index(self._keys[0]), end | 10, duration)
            )
        self._key_frame = (frame + 1) % (KEY_FRAMES + END_FRAMES + PAUSE_FRAMES)
        if not self._key_frame:
            self._keys.popleft()

    def _gap(self, now: float) -> int:
        return max(FRAME_SAMPLES, round((now - self._sent_at) * RATE))

    def _send_next(self, kind: int, payload: bytes) -> None:
        self._sequence += 1
        self._send(kind, payload)

    def _send(self, kind: int, payload: bytes) -> None:
        if self._peer and self._agreement.is_listening:
            numbers = (self._sequence & 0xFFFF, self._timestamp & 0xFFFFFFFF, self._ssrc)
            with suppress(OSError):
                self.socket.sendto(_HEADER.pack(_PLAIN, kind, *numbers) + payload, self._peer)


def _payload(packet: bytes, flags: int) -> bytes:
    """Without the contributing sources, the header extension and the padding."""
    start = _HEADER.size + 4 * (flags & 0x0F)
    if flags & 0x10:
        start += 4 + 4 * int.from_bytes(packet[start + 2 : start + 4])
    return packet[start : max(0, len(packet) - (packet[-1] if flags & 0x20 else 0))]
