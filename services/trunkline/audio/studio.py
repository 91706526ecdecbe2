"""Works out each prompt's clips and duration, and makes the sounds that an account lacks."""

import hashlib
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from trunkline.audio import stock, wav
from trunkline.audio.speech import Voice
from trunkline.base import spoken
from trunkline.base.names import InvalidInputError, quoted
from trunkline.protocol.settings.prompt import MAX_CLIPS
from trunkline.v1.sounds_pb2 import Prompt

LONGEST_S = 480
"""So that a sound fits in one gRPC message."""
MAX_FILE_BYTES, MAX_NEW_BYTES = 2**30, 2**29
GAP_MS = 300
"""After a prompt, so that a late start does not cost it its end."""
NUMBER_MS = 1_000


def needs_sounds(prompt: Prompt, model: str = "") -> bool:
    texts = spoken.around_placeholders(prompt.say)[::2]
    return bool(prompt.play or model) or any(stock.clips_for(each) is None for each in texts)


class Studio:
    def __init__(self, held: Mapping[str, int], folder: Path, model: str = "") -> None:
        """`held` has the length of each sound of the account, in milliseconds."""
        self.new: dict[str, bytes] = {}
        self._lengths = {k: len(v) // wav.BYTES_PER_MS for k, v in stock.phrases().items()}
        self._lengths |= {**held, **dict.fromkeys(spoken.PLACEHOLDERS, NUMBER_MS)}
        self._folder, self._voice, self._uses_stock = folder, Voice(model), not model

    def prepare(self, prompt: Prompt) -> None:
        try:
            clips = self._spoken(prompt.say) if prompt.say else [self._converted(prompt)]
        except InvalidInputError as error:
            what = f"say {quoted(prompt.say)}" if prompt.say else f"play {prompt.play}"
            raise InvalidInputError(f"cannot {what}: {error}") from None
        prompt.clips[:] = clips
        prompt.duration.FromMilliseconds(sum(self._lengths[each] for each in clips) + GAP_MS)

    def _spoken(self, text: str) -> list[str]:
        clips: list[str] = []
        for part in spoken.around_placeholders(text):
            known = stock.clips_for(part)
            if part in spoken.PLACEHOLDERS:
                clips.append(part)
            elif known is not None and (self._uses_stock or set(known) <= {spoken.PAUSE}):
                clips += known
            else:
                source = hashlib.sha256(f"{self._voice.name} {part.strip()}".encode())
                clips += [spoken.PAUSE] * part.startswith((".", ","))
                clips.append(self._kept(source.hexdigest(), partial(self._voice.speak, part)))
        while clips and clips[-1] == spoken.PAUSE:
            clips.pop()
        if not (len(clips) <= MAX_CLIPS and any(self._lengths[each] for each in clips)):
            raise InvalidInputError("it has too many parts" if clips[1:] else "it has no words")
        return clips

    def _converted(self, prompt: Prompt) -> str:
        path = self._folder / Path(prompt.play).expanduser()
        try:
            if not path.is_file():
                if prompt.clips and prompt.clips[0] in self._lengths:
                    return prompt.clips[0]
                raise InvalidInputError(f"there is no file {path}")
            if path.stat().st_size > MAX_FILE_BYTES:
                raise InvalidInputError(f"it is longer than {LONGEST_S // 60} minutes")
            with path.open("rb") as file:
                source = hashlib.file_digest(file, "sha256")
        except OSError as error:
            raise InvalidInputError(str(error.strerror).lower()) from None
        from trunkline.audio.converting import read_file

        return self._kept(source.hexdigest(), partial(read_file, path, LONGEST_S))

    def _kept(self, digest: str, make: Callable[[], bytes]) -> str:
        if (sound_id := digest[:32]) not in self._lengths:
            if sum(map(len, self.new.values())) > MAX_NEW_BYTES:
                raise InvalidInputError("over nine hours of new audio cannot be applied at once")
            self.new[sound_id] = make()
            self._lengths[sound_id] = len(self.new[sound_id]) // wav.BYTES_PER_MS
        return sound_id
