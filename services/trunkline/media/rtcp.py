"""Reception statistics, and the reports that carry them (RFC 3550 section 6). It does no I/O."""

import struct
from typing import NamedTuple

from trunkline.audio.sounds import RATE

SENDER_REPORT, RECEIVER_REPORT, DESCRIPTION = 200, 201, 202
MAX_DROPOUT, MAX_MISORDER = 3_000, 100

_NTP_EPOCH_S = 2_208_988_800
_HEAD = struct.Struct("!BBHI")
_SENDER = struct.Struct("!QIII")
_BLOCK = struct.Struct("!IIIIII")


class Reception:
    """Of one end, over all the sources that it has had (appendices A.1, A.3 and A.8)."""

    def __init__(self) -> None:
        self.ssrc: int | None = None
        self.received = self.expected = 0
        self.highest = 0
        """With its wraps."""
        self.jitter = 0.0
        """In samples."""
        self._transit = 0.0
        self._reported = (0, 0)
        self._jitter_sum, self._samples = 0.0, 0
        self._last_report = (0, 0.0)

    @property
    def lost(self) -> int:
        return max(0, self.expected - self.received)

    @property
    def mean_jitter_s(self) -> float:
        return (self._jitter_sum + self.jitter) / (self._samples + 1) / RATE

    def count(self, ssrc: int, sequence: int, timestamp: int | None, now: float) -> None:
        """The packets of a key all have the timestamp of its start, so they give none."""
        ahead, transit = (sequence - self.highest) & 0xFFFF, now * RATE - (timestamp or 0)
        self.received += 1
        if ssrc != self.ssrc or MAX_DROPOUT < ahead < 2**16 - MAX_MISORDER:
            self.ssrc, self.highest, self._transit = ssrc, sequence, transit
            self.expected += 1
        elif ahead <= MAX_DROPOUT:
            self.highest += ahead
            self.expected += ahead
        if timestamp is not None:
            # A change of over a second is a jump of the timestamps.
            if (change := abs(transit - self._transit)) < RATE:
                self.jitter += (change - self.jitter) / 16
            self._transit = transit

    def sample(self) -> None:
        self._jitter_sum, self._samples = self._jitter_sum + self.jitter, self._samples + 1

    def note_report(self, ntp_time: int, now: float) -> None:
        self._last_report = (ntp_time >> 16 & 0xFFFFFFFF, now)

    def block(self, now: float) -> bytes:
        """Empty if nothing has come since the last."""
        expected, received = self.expected - self._reported[0], self.received - self._reported[1]
        self._reported = (self.expected, self.received)
        if self.ssrc is None or not received:
            return b""
        fraction = max(0, expected - received) * 256 // max(1, expected)
        last, heard_at = self._last_report
        delay = min(round((now - heard_at) * 65_536), 2**32 - 1) if last else 0
        losses = fraction << 24 | min(self.lost, 2**23 - 1)
        return _BLOCK.pack(self.ssrc, losses, self.highest % 2**32, round(self.jitter), last, delay)


class Sent(NamedTuple):
    wall_time: float
    timestamp: int
    packets: int
    octets: int


class Report(NamedTuple):
    ssrc: int
    ntp_time: int
    """0 unless the phone is a sender."""
    losses: dict[int, float]
    """For each source that it receives: the share lost since its last report."""


def write(ssrc: int, sent: Sent | None, block: bytes) -> bytes:
    about = b""
    if sent:
        ntp_time = round((sent.wall_time + _NTP_EPOCH_S) * 2**32) % 2**64
        about = _SENDER.pack(
            ntp_time, sent.timestamp % 2**32, sent.packets % 2**32, sent.octets % 2**32
        )
    name = f"{ssrc:08x}@trunkline".encode()
    items = bytes([1, len(name)]) + name + bytes(4)
    kind = SENDER_REPORT if sent else RECEIVER_REPORT
    return _packet(kind, bool(block), ssrc, about + block) + _packet(DESCRIPTION, 1, ssrc, items)


def read(data: bytes) -> Report | None:
    """Of the report that every compound packet starts with."""
    try:
        flags, kind, _, ssrc = _HEAD.unpack_from(data)
        if flags >> 6 != 2 or kind not in (SENDER_REPORT, RECEIVER_REPORT):
            return None
        is_sender = kind == SENDER_REPORT
        start = _HEAD.size + _SENDER.size * is_sender
        blocks = [_BLOCK.unpack_from(data, start + n * _BLOCK.size) for n in range(flags & 0x1F)]
        ntp_time = _SENDER.unpack_from(data, _HEAD.size)[0] if is_sender else 0
    except struct.error:
        return None
    return Report(ssrc, ntp_time, {each[0]: (each[1] >> 24) / 256 for each in blocks})


def _packet(kind: int, count: int, ssrc: int, body: bytes) -> bytes:
    return _HEAD.pack(0x80 | count, kind, 1 + len(body) // 4, ssrc) + body
