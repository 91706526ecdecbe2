"""The one continuous RTP stream that a phone is sent, whatever it is made from (RFC 3550)."""

import secrets
import socket
import struct
from collections import deque

from trunkline.audio import sounds
from trunkline.audio.sounds import FRAME_SAMPLES, PCMU, RATE
from trunkline.audio.srtp import Sealer
from trunkline.base.names import KEYS
from trunkline.media.latch import Address
from trunkline.media.outbox import Outbox
from trunkline.media.recorder import Track
from trunkline.v1.phones_pb2 import SrtpKeys

HEADER = struct.Struct("!BBHII")
PLAIN, MARKER = 0x80, 0x80
MAX_KEYS_WAITING = 32
MAX_STEP, MAX_STEP_BACK = 3_000, 100
KEY_FRAMES, END_FRAMES, PAUSE_FRAMES = 5, 3, 2

_pack = HEADER.pack


class Sender:
    """Its source id is new only after a move, since some phones take few of them in one call."""

    def __init__(self, udp: socket.socket, outbox: Outbox, now: float) -> None:
        self.ssrc = secrets.randbits(32)
        self.destination: Address | None = None
        self.codec = PCMU
        self.event_type: int | None = None
        self.sealer: Sealer | None = None
        self.track: Track | None = None
        """Gets a copy of the sound that is sent."""
        self.keys: deque[str] = deque()
        self.packets = self.octets = 0
        self._udp, self._outbox = udp, outbox
        self._sequence, self._timestamp = secrets.randbits(15), secrets.randbits(31)
        self.sent_at = now
        self._following: object = None
        self._sequence_offset = self._timestamp_offset = 0
        self._key_frame = 0

    def timestamp_at(self, now: float) -> int:
        return self._timestamp + round((now - self.sent_at) * RATE)

    def use_keys(self, keys: SrtpKeys | None) -> None:
        """A key that comes back must never meet a source id that it has had."""
        wanted = (keys.outbound, keys.short_tag) if keys else None
        if wanted != (self.sealer.key if self.sealer else None):
            self.sealer = Sealer(keys) if keys else None
            self.ssrc = secrets.randbits(32) if self.packets else self.ssrc

    def change_speaker(self) -> None:
        """The numbering goes straight on, even if an earlier speaker comes back."""
        self._following = self if self._following is self else None

    def add_key(self, key: str) -> None:
        if len(self.keys) < MAX_KEYS_WAITING and self.event_type is not None:
            self.keys.append(key)

    def relay(
        self, ssrc: int, sequence: int, timestamp: int, codec: int, payload: bytes, now: float
    ) -> None:
        """The speaker's numbering is shifted and not replaced, so loss and order still show."""
        if self.keys:
            return
        kind = self.codec
        if codec != kind:
            payload = sounds.transcode(payload, codec)
        if self._following != ssrc or (self.sealer and self._is_a_leap(sequence)):
            self._following, kind = ssrc, kind | MARKER
            self._sequence_offset = self._sequence + 1 - sequence
            self._timestamp_offset = self._timestamp + self._gap(now) - timestamp
        self._sequence = sequence + self._sequence_offset
        self._timestamp, self.sent_at = timestamp + self._timestamp_offset, now
        self._send(kind, payload)

    def send_frame(self, sound: bytes, now: float) -> None:
        is_continued = self._following is self and now - self.sent_at < 0.1
        self._timestamp += FRAME_SAMPLES if is_continued else self._gap(now)
        self._following, self.sent_at = self, now
        self._sequence += 1
        self._send(
            self.codec if is_continued else self.codec | MARKER, sounds.encode(sound, self.codec)
        )

    def send_key_frame(self, now: float) -> None:
        """RFC 4733: every packet of a press has the timestamp of its start."""
        frame, kind = self._key_frame, self.event_type or 0
        if frame == 0:
            self._timestamp += self._gap(now)
            self._following, self.sent_at, kind = None, now, kind | MARKER
        if frame < KEY_FRAMES + END_FRAMES:
            end, duration = 0x80 * (frame >= KEY_FRAMES), min(frame + 1, KEY_FRAMES) * FRAME_SAMPLES
            self._sequence += 1
            self._send(kind, struct.pack("!BBH", KEYS.index(self.keys[0]), end | 10, duration))
        self._key_frame = (frame + 1) % (KEY_FRAMES + END_FRAMES + PAUSE_FRAMES)
        if not self._key_frame:
            self.keys.popleft()

    def _is_a_leap(self, sequence: int) -> bool:
        """One would lose the phone its count of SRTP's rollovers."""
        step = (sequence + self._sequence_offset - self._sequence) & 0xFFFF
        return MAX_STEP < step < 2**16 - MAX_STEP_BACK

    def _gap(self, now: float) -> int:
        return max(FRAME_SAMPLES, round((now - self.sent_at) * RATE))

    def _send(self, kind: int, payload: bytes) -> None:
        if self.destination:
            self.packets += 1
            self.octets += len(payload)
            if self.track and kind & 0x7F == self.codec:
                self.track.add(0, self._timestamp, self.codec, payload, self.sent_at)
            header = _pack(
                PLAIN, kind, self._sequence & 0xFFFF, self._timestamp & 0xFFFFFFFF, self.ssrc
            )
            self._outbox.append((self._udp, self.destination, self.sealer, header + payload))
