"""One speaker's sound, put back in order for a mix. It does no I/O."""

from trunkline.audio import sounds
from trunkline.audio.sounds import FRAME_BYTES, FRAME_SAMPLES

DELAY_SAMPLES = 3 * FRAME_SAMPLES
"""A packet may be this late: 60 ms."""
MAX_AHEAD_SAMPLES = 12 * FRAME_SAMPLES
MAX_CONCEALED = 3
"""For so many missing frames, the last one is repeated, more quietly each time."""
MAX_LATE_IN_A_ROW = 3


class JitterBuffer:
    def __init__(self) -> None:
        self._sound = bytearray()
        self._is_known = bytearray()
        """For each sample of `_sound`, whether it has come."""
        self._ssrc: int | None = None
        self._start = 0
        """The timestamp of the next sample to be taken."""
        self._late = 0
        self._last, self._concealed = b"", MAX_CONCEALED

    def add(self, ssrc: int, timestamp: int, sound: bytes) -> None:
        samples, place = len(sound) // 2, (timestamp - self._start + 2**31) % 2**32 - 2**31
        self._late = self._late + 1 if place < 0 else 0
        # The sender's clock has jumped, or has drifted from ours.
        if ssrc != self._ssrc or place > MAX_AHEAD_SAMPLES or self._late >= MAX_LATE_IN_A_ROW:
            self._ssrc, self._start, self._late = ssrc, timestamp - DELAY_SAMPLES, 0
            self._sound, self._is_known, place = bytearray(), bytearray(), DELAY_SAMPLES
        if place >= 0:
            missing = max(0, place + samples - len(self._is_known))
            self._sound += bytes(2 * missing)
            self._is_known += bytes(missing)
            self._sound[2 * place : 2 * (place + samples)] = sound
            self._is_known[place : place + samples] = b"\1" * samples

    def take(self) -> bytes | None:
        """The next 20 ms, or None for silence. It must be called once in each."""
        has_come, frame = 1 in self._is_known[:FRAME_SAMPLES], bytes(self._sound[:FRAME_BYTES])
        del self._sound[:FRAME_BYTES], self._is_known[:FRAME_SAMPLES]
        self._start += FRAME_SAMPLES
        if has_come:
            self._last, self._concealed = frame.ljust(FRAME_BYTES, b"\0"), 0
        elif self._concealed < MAX_CONCEALED:
            self._last = sounds.halved(self._last) if self._concealed else self._last
            self._concealed += 1
        else:
            return None
        return self._last
