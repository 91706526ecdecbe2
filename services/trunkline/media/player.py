"""What an end is played: a sound that goes round, and a prompt that stands in for it once."""

from collections.abc import Callable, Sequence

from trunkline.audio.sounds import FRAME_BYTES

FRAMES_PER_SECOND = 50
NOT_LATE_S = 0.3
"""A prompt that began this recently is played from its start."""


class Player:
    """Each goes on from where another replica would have been."""

    def __init__(self) -> None:
        self.loop = self.prompt = b""
        self._loop_at = self._prompt_at = 0
        self._cue: object = None

    @property
    def is_playing(self) -> bool:
        return bool(self.loop or self.prompt)

    def go_round(self, sound: bytes, elapsed_s: float) -> None:
        if sound is not self.loop:
            self.loop, self._loop_at = sound, _position(elapsed_s) % (len(sound) or 1)

    def cue(
        self,
        clips: Sequence[str],
        since_s: float,
        now_s: float,
        sound_of: Callable[[Sequence[str]], bytes | None],
    ) -> bool:
        """Return whether its sound is here. If not, ask again when that has come."""
        if (cue := (tuple(clips), since_s)) == self._cue:
            return True
        sound, elapsed_s = sound_of(clips), now_s - since_s
        self._cue = None if sound is None else cue
        self._prompt_at = 0 if elapsed_s < NOT_LATE_S else _position(elapsed_s)
        self.prompt = sound if sound and self._prompt_at < len(sound) else b""
        return sound is not None

    def next_frame(self) -> bytes:
        if self.prompt:
            frame = self.prompt[self._prompt_at : self._prompt_at + FRAME_BYTES]
            self._prompt_at += FRAME_BYTES
            if self._prompt_at >= len(self.prompt):
                self.prompt = b""
            return frame.ljust(FRAME_BYTES, b"\0")
        if self._loop_at + FRAME_BYTES > len(self.loop):
            self._loop_at = 0
        self._loop_at += FRAME_BYTES
        return self.loop[self._loop_at - FRAME_BYTES : self._loop_at]


def _position(elapsed_s: float) -> int:
    return int(max(0, elapsed_s) * FRAMES_PER_SECOND) * FRAME_BYTES
