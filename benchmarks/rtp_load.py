"""Many phones' audio, sent and judged as cheaply as can be, since it shares the cores.

All secure streams have one key, so a packet is sealed once. The kernel notes when each packet
arrives, and a socket is read once a second.
"""

import ctypes
import socket
import struct
import time
from dataclasses import dataclass, field

import numpy

from trunkline.audio.srtp import Sealer
from trunkline.v1.phones_pb2 import SrtpKeys

KEY = bytes(range(30))
KEYS = SrtpKeys(inbound=KEY, outbound=KEY)
LATE_S = 0.06
"""Beyond the quickest packet of its stream. A phone's jitter buffer holds about this much."""
ALLOWED_PAUSE_S = 0.5
"""Of each stream, for the moments between prompts, music and a voice."""
GROUPS, TICK_S = 10, 0.002

_SO_TIMESTAMPNS, _MOST_READ = 35, 256
_ARRIVAL = numpy.dtype(
    {
        "names": ["seconds", "nanos", "kind", "sequence", "timestamp", "ssrc"],
        "formats": ["i8", "i8", "u1", ">u2", ">u4", ">u4"],
        "offsets": [16, 24, 33, 34, 36, 40],
        "itemsize": 48,
    }
)
_recvmmsg = ctypes.CDLL(None).recvmmsg


@dataclass(eq=False)
class Stream:
    udp: socket.socket
    is_secure: bool
    started_at: float = 0
    ended_at: float = float("inf")
    arrivals: list[bytes] = field(default_factory=list)

    @property
    def port(self) -> int:
        return self.udp.getsockname()[1]


class RtpLoad:
    def __init__(self) -> None:
        self._groups: list[list[Stream]] = [[] for _ in range(GROUPS)]
        self._streams: list[Stream] = []
        self._sealer, self._packets = Sealer(KEYS), (b"", b"")
        self._began, self._ticks, self._late_ticks = time.monotonic(), 0, 0
        self._judged_from = (time.time(), 0)
        self._slots = numpy.zeros(_MOST_READ, _ARRIVAL)
        starts = self._slots.ctypes.data + _ARRIVAL.itemsize * numpy.arange(_MOST_READ)
        self._parts = numpy.array([(start + 32, 12) for start in starts], "u8")
        parts = self._parts.ctypes.data + 16 * numpy.arange(_MOST_READ)
        headers = [
            (0, 0, part, 1, start, 32, 0, 0) for part, start in zip(parts, starts, strict=True)
        ]
        self._headers = numpy.array(headers, "u8")
        self._headers_at = ctypes.c_void_p(self._headers.ctypes.data)

    @staticmethod
    def open(is_secure: bool, host: str = "127.0.0.1") -> Stream:
        udp = socket.socket(type=socket.SOCK_DGRAM)
        udp.setblocking(False)
        udp.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        udp.bind((host, 0))
        return Stream(udp, is_secure)

    def start(self, stream: Stream, peer: tuple[str, int]) -> None:
        stream.udp.connect(peer)
        if not stream.started_at:
            stream.started_at = time.time()
            min(self._groups, key=len).append(stream)
            self._streams.append(stream)

    def close(self, stream: Stream) -> None:
        self._read(stream)
        stream.udp.close()
        stream.ended_at = time.time()
        self._groups = [[each for each in group if each is not stream] for group in self._groups]

    def tick(self) -> None:
        """Wait for the next group's turn, and send its packets."""
        early_s = self._began + self._ticks * TICK_S - time.monotonic()
        self._late_ticks += early_s < -LATE_S
        if early_s > 0:
            time.sleep(early_s)
        frame, turn = divmod(self._ticks, GROUPS)
        self._ticks += 1
        if not turn:
            plain = struct.pack("!BBHII160x", 0x80, 0, frame % 2**16, frame * 160, 7)
            self._packets = plain, self._sealer.seal(plain)
        for each in self._groups[turn]:
            try:  # noqa: SIM105
                each.udp.send(self._packets[each.is_secure])
            except OSError:
                pass
        for each in self._groups[turn][frame % 50 :: 50]:
            self._read(each)

    def run_for(self, seconds: float) -> None:
        for _ in range(round(seconds / TICK_S)):
            self.tick()

    def begin_judging(self) -> None:
        self._judged_from, self._late_ticks = (time.time(), self._ticks), 0

    def verdict(self) -> dict[str, float]:
        """`load_late_share` is how often this process sent late, which counts as late too."""
        (since, first_tick), until = self._judged_from, time.time()
        for group in self._groups:
            for each in group:
                self._read(each)
        received, lost, late = map(
            sum, zip(*(_judged(e, since, until) for e in self._streams), strict=True)
        )
        return {
            "packets": received,
            "lost_share": round(lost / (received + lost), 5),
            "late_share": round(late / (received + lost), 5),
            "load_late_share": round(self._late_ticks / (self._ticks - first_tick), 5),
        }

    def _read(self, stream: Stream) -> None:
        if (count := _recvmmsg(stream.udp.fileno(), self._headers_at, _MOST_READ, 0, None)) > 0:
            stream.arrivals.append(self._slots[:count].tobytes())


def _judged(stream: Stream, since: float, until: float) -> tuple[int, int, int]:
    """How many packets came, were lost, and were late. Silence is loss too."""
    packets = numpy.frombuffer(b"".join(stream.arrivals), _ARRIVAL)
    times = packets["seconds"] + packets["nanos"] / 1e9
    packets, times = packets[times >= since], times[times >= since]
    due = 50 * (min(until, stream.ended_at) - max(since, stream.started_at) - ALLOWED_PAUSE_S)
    steps = numpy.diff(packets["sequence"].astype(int)) % 2**16
    missing = int((steps[(steps > 0) & (steps < 3_000)] - 1).sum())
    # A marker starts another sound, whose clock is another.
    parts = numpy.split(
        times - packets["timestamp"] / 8_000, numpy.flatnonzero(packets["kind"] & 0x80)
    )
    late = sum(int((each > each.min() + LATE_S).sum()) for each in parts if len(each))
    return len(packets), max(missing, round(due) - len(packets)), late
