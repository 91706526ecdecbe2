"""Lays an end's packets out in time, and cuts them into pieces. It does no I/O."""

from trunkline.audio import sounds
from trunkline.audio.sounds import PCMU, RATE, SILENT_BYTE
from trunkline.v1.sounds_pb2 import Piece

SHORTEST, LONGEST = 3 * RATE // 2, 5 * RATE // 2
"""Of a piece. With a `cut` each second, one lasts 2 s and has all the sound that is ready."""
LATE_S = 0.5
"""Sound is held back for so long, for packets and for word of a pause that come late."""
MAX_DRIFT = RATE // 2
"""Beyond it, a sender's timestamps are no longer believed."""


class Track:
    """One channel, from the recorder's offset on."""

    def __init__(self, recorder: "Recorder") -> None:
        self.sound = bytearray()
        self._recorder = recorder
        self._ssrc = self._shift = -1

    def add(self, ssrc: int, timestamp: int, codec: int, payload: bytes, now: float) -> None:
        recorder, size = self._recorder, len(payload)
        if recorder.is_paused:
            return
        due, position = int((now - recorder.origin) * RATE), (timestamp + self._shift) & 0xFFFFFFFF
        if ssrc != self._ssrc or not -MAX_DRIFT < position - due < MAX_DRIFT:
            position = max(due - size, recorder.offset)
            self._ssrc, self._shift = ssrc, position - timestamp
        if (start := position - recorder.offset) >= 0:
            if start > len(self.sound):
                self.sound += SILENT_BYTE * (start - len(self.sound))
            self.sound[start : start + size] = (
                payload if codec == PCMU else sounds.transcode(payload, codec)
            )


class Recorder:
    def __init__(self, recording: str, elapsed_s: float, now: float, channels: int) -> None:
        self.id, self.origin = recording, now - max(0, elapsed_s)
        self.offset = int((now - self.origin) * RATE)
        self.tracks = [Track(self) for _ in range(channels)]
        self.is_paused = False

    def pause(self, at_s: float | None) -> None:
        """From so far into the recording, which may have passed. None resumes it."""
        if at_s is not None and not self.is_paused:
            for each in self.tracks:
                del each.sound[max(0, int(at_s * RATE) - self.offset) :]
        self.is_paused = at_s is not None

    def cut(self, now: float, is_last: bool = False) -> list[Piece]:
        """The pieces that are complete. A silent one shows that nothing is missing."""
        end = int((now - self.origin - (0 if is_last else LATE_S)) * RATE)
        end, pieces = max(end, self.offset + is_last), []
        while end - self.offset >= (1 if is_last else SHORTEST):
            size = min(end - self.offset, LONGEST)
            channels = [bytes(each.sound[:size]) for each in self.tracks]
            piece = Piece(id=self.id, offset=self.offset, length=size, channels=channels)
            piece.is_last = is_last and self.offset + size == end
            pieces.append(piece)
            for each in self.tracks:
                del each.sound[:size]
            self.offset += size
        return pieces
