"""Finds the sound files that a source names, and copies them beside the new configuration."""

import io
from collections.abc import Iterable, Iterator, Sequence
from itertools import count
from pathlib import Path
from typing import NamedTuple

from trunkline.audio import wav
from trunkline.audio.studio import LONGEST_S
from trunkline.base.names import InvalidInputError, quoted
from trunkline.importing.draft import Notify, Place, as_name
from trunkline.protocol.settings.prompt import MAX_PATH_LENGTH
from trunkline.v1.sounds_pb2 import Prompt

MAX_SOUNDS = 2_000

_SELF_DESCRIBING = (".wav", ".flac", ".ogg", ".mp3", ".WAV")
_HEADERLESS = {
    **{f".sln{khz}": ("PCM_16", khz * 1_000) for khz in (48, 32, 16)},
    **dict.fromkeys((".sln", ".slin"), ("PCM_16", 8_000)),
    **dict.fromkeys((".ulaw", ".ul", ".pcm"), ("ULAW", 8_000)),
    **dict.fromkeys((".alaw", ".al"), ("ALAW", 8_000)),
    ".gsm": ("GSM610", 8_000),
}
"""Asterisk's own. Of several with one name, the first sounds best."""
_ENDINGS = (*_SELF_DESCRIBING, *_HEADERLESS)


class Sound(NamedTuple):
    prompt: Prompt
    seconds: int


class Sounds:
    """Nothing is written before `copy`, so that a refusal leaves nothing behind."""

    def __init__(self, target: Path = Path("sounds"), folders: Sequence[Path] = ()) -> None:
        self.folders = list(folders)
        """Where relative names are looked for."""
        self._target = target
        self._planned: dict[Path, tuple[Path, int]] = {}
        """By the original: its copy, and its length."""
        self._taken: set[Path] = set()

    def find(self, names: Sequence[str], place: Place, notify: Notify) -> Sound | None:
        """The first of `names` that is a file, with or without its ending."""
        if path := next(filter(_is_file, self._candidates(names)), None):
            return self._taking(path, place, notify)
        notify(
            place, f"the sound {quoted(names[0])} is not here: give its folder with --sounds-from"
        )
        return None

    def first_in(self, folder: str, place: Place, notify: Notify) -> Sound | None:
        """Of a folder of music."""
        for each in self._candidates([folder], endings=()):
            try:
                files = [path for path in each.iterdir() if path.suffix in _ENDINGS]
            except (OSError, ValueError):
                continue
            if pieces := sorted({path.stem for path in files}):
                if pieces[1:]:
                    notify(place, f"a queue has one piece of music: it gets {quoted(pieces[0])}")
                return self.find([str(each.absolute() / pieces[0])], place, notify)
        notify(place, f"the music in {quoted(folder)} is not here, so the usual music plays")
        return None

    def copy(self) -> int:
        for original, (copy, _) in self._planned.items():
            try:
                copy.parent.mkdir(parents=True, exist_ok=True)
                copy.write_bytes(_as_playable(original))
            except OSError as error:
                text = f"cannot copy {original} to {copy}: {error.strerror}"
                raise InvalidInputError(f"{text}. Give another --sounds-to") from None
        return len(self._planned)

    def _candidates(
        self, names: Iterable[str], endings: Iterable[str] = _ENDINGS
    ) -> Iterator[Path]:
        for name in filter(None, names):
            # An absolute name is of the old machine, so its last parts are looked for too.
            parts = Path(name).parts
            tails = [Path(*parts[-n:]) for n in (3, 2, 1)] if name[0] == "/" else [Path(name)]
            for path in [Path(name)] * (name[0] == "/") + [
                f / t for f in self.folders for t in tails
            ]:
                yield from (Path(f"{path}{ending}") for ending in endings)
                if path.suffix in _ENDINGS or not endings:
                    yield path

    def _taking(self, path: Path, place: Place, notify: Notify) -> Sound | None:
        if (path := path.resolve()) not in self._planned:
            if len(self._planned) == MAX_SOUNDS:
                raise place.error(f"an import may have {MAX_SOUNDS:,} sounds")
            try:
                seconds = -(-len(_decoded(path)) // (1_000 * wav.BYTES_PER_MS))
                self._planned[path] = self._name_for(path), seconds
            except InvalidInputError as error:
                notify(place, f"the sound {path} is left out: {error}")
                return None
        copy, seconds = self._planned[path]
        return Sound(Prompt(play=str(copy)), seconds)

    def _name_for(self, original: Path) -> Path:
        """Never that of a file with other contents."""
        stem = as_name(original.stem) or "sound"
        ending = ".wav" if original.suffix in _HEADERLESS else original.suffix.lower()
        for n in count(1):
            copy = self._target / f"{stem}{f'-{n}' * (n > 1)}{ending}"
            if len(str(copy)) > MAX_PATH_LENGTH:
                raise InvalidInputError("its copy would have too long a path")
            is_free = not copy.exists() or (
                copy.is_file() and copy.read_bytes() == _as_playable(original)
            )
            if is_free and copy not in self._taken:
                break
        self._taken.add(copy)
        return copy


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except (OSError, ValueError):
        return False


def _as_playable(path: Path) -> bytes:
    return wav.whole(_decoded(path)) if path.suffix in _HEADERLESS else path.read_bytes()


def _decoded(path: Path) -> bytes:
    import soundfile

    from trunkline.audio import converting

    if path.suffix not in _HEADERLESS:
        return converting.read_file(path, LONGEST_S)
    subtype, rate = _HEADERLESS[path.suffix]
    try:
        with path.open("rb") as file:
            data = io.BytesIO(file.read(2 * rate * (LONGEST_S + 1)))
        with soundfile.SoundFile(data, "r", rate, 1, subtype, format="RAW") as sound:
            samples = sound.read(rate * LONGEST_S + 1, "float32")
    except (OSError, soundfile.LibsndfileError):
        raise InvalidInputError("it cannot be read") from None
    if not rate * converting.SHORTEST_S <= len(samples) <= rate * LONGEST_S:
        raise InvalidInputError(f"it is empty, or longer than {LONGEST_S // 60} minutes")
    return converting.resampled([samples], rate)
