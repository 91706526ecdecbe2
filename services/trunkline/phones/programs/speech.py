"""What a program has queued to say, and sound at its rate. It does no I/O."""

from collections.abc import Callable

from trunkline.audio.sounds import FRAME_BYTES, RATE
from trunkline.base.names import InvalidInputError
from trunkline.base.reasons import Reason, RefusedError

RATES, MAX_QUEUED_S = (RATE, 2 * RATE), 120


def rate_of(given: int) -> int:
    if (given or RATE) in RATES:
        return given or RATE
    raise InvalidInputError(f"rate is {given}: expected 8000 or 16000")


def converter(before: int, after: int) -> Callable[[bytes], bytes]:
    """For one stream. Its output lags by some milliseconds."""
    if before == after:
        return bytes
    import numpy
    import soxr

    stream = soxr.ResampleStream(before, after, 1, "int16", "LQ")
    return lambda pcm: stream.resample_chunk(numpy.frombuffer(pcm, "<i2")).tobytes()


class Speech:
    def __init__(self, rate: int) -> None:
        self.done_bytes = 0
        self._frame_bytes, self._convert = FRAME_BYTES * rate // RATE, converter(rate, RATE)
        self._queued, self._converted = bytearray(), bytearray()

    def add(self, pcm: bytes) -> None:
        if len(pcm) % 2:
            raise InvalidInputError("pcm must be whole 16-bit samples")
        if len(self._queued) + len(pcm) > MAX_QUEUED_S * 50 * self._frame_bytes:
            raise RefusedError(Reason.LIMIT_REACHED, f"{MAX_QUEUED_S} s of speech may be queued")
        self._queued += pcm

    def clear(self) -> None:
        self.done_bytes += len(self._queued)
        self._queued.clear()

    def next_frame(self) -> bytes:
        while len(self._converted) < FRAME_BYTES:
            pcm = bytes(self._queued[: self._frame_bytes])
            del self._queued[: len(pcm)]
            self.done_bytes += len(pcm)
            self._converted += self._convert(pcm.ljust(self._frame_bytes, b"\0"))
        frame = bytes(self._converted[:FRAME_BYTES])
        del self._converted[:FRAME_BYTES]
        return frame
