"""Makes a sound of an audio file, or of samples at another rate."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy
import soundfile
import soxr

from trunkline.audio.sounds import RATE
from trunkline.base.names import InvalidInputError

LOWEST_RATE, HIGHEST_RATE = 4_000, 384_000
SHORTEST_S = 0.02
_BLOCK = 2**16


def read_file(path: Path, longest_s: int) -> bytes:
    """The error says what is wrong with the file, and does not name it."""
    try:
        with path.open("rb") as raw, _quiet(), soundfile.SoundFile(raw) as file:
            if not LOWEST_RATE <= file.samplerate <= HIGHEST_RATE:
                raise InvalidInputError(f"it has {file.samplerate:,} samples a second")
            if _is_cut_off(path):
                raise InvalidInputError("it is damaged: its end is missing")
            sound = resampled(_blocks(file, longest_s), file.samplerate)
    except OSError as error:
        raise InvalidInputError(str(error.strerror).lower()) from None
    except soundfile.LibsndfileError:
        what = "damaged, or is not WAV, MP3, FLAC or Ogg" if path.stat().st_size else "empty"
        raise InvalidInputError(f"it is {what}") from None
    if len(sound) < 2 * RATE * SHORTEST_S:
        raise InvalidInputError("it is empty")
    return sound


def resampled(blocks: Iterable[Any], rate: int) -> bytes:
    """Each block is an array of mono samples from -1 to 1."""
    stream = soxr.ResampleStream(rate, RATE, 1)
    parts = [stream.resample_chunk(each) for each in blocks]
    parts.append(stream.resample_chunk(numpy.zeros(0, "float32"), last=True))
    samples = numpy.nan_to_num(numpy.concatenate(parts)).clip(-1, 1)
    return bytes((samples * 32_767).round().astype("<i2").tobytes())


def _blocks(file: Any, longest_s: int) -> Iterator[Any]:
    count = 0
    while len(block := file.read(_BLOCK, "float32", always_2d=True)):
        if (count := count + len(block)) > longest_s * file.samplerate:
            raise InvalidInputError(f"it is longer than {longest_s // 60} minutes")
        yield block.mean(axis=1)
    # The length of an MP3 may be only an estimate.
    if count < file.frames * (0.5 if file.format == "MP3" else 1):
        raise InvalidInputError("it is damaged: its end is missing")


def _is_cut_off(path: Path) -> bool:
    """libsndfile reads what there is of a WAV. One that was written to a pipe claims gigabytes."""
    with path.open("rb") as raw:
        start = raw.read(8)
    claimed = int.from_bytes(start[4:], "little") if start.startswith(b"RIFF") else 0
    return path.stat().st_size + RATE < claimed < 0x7FFF0000


@contextmanager
def _quiet() -> Iterator[None]:
    """The MP3 decoder writes its own notes to standard error."""
    kept = os.dup(2)
    with Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), 2)
    try:
        yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)
