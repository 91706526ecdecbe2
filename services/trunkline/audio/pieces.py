"""A recording in a vault: pieces of a few seconds, each named by where it begins."""

import asyncio
import time
from collections.abc import Iterator, Sequence

from trunkline.audio import sounds, wav
from trunkline.audio.sounds import PCMU, RATE, SILENT_BYTE
from trunkline.audio.vault import Vault
from trunkline.base.names import InvalidInputError
from trunkline.v1.sounds_pb2 import Piece

LONGEST_PIECE = 10 * RATE
LAST_PIECE_S, LOOK_EVERY_S = 10, 0.1
"""The last piece is waited for until so long after a recording's end."""

_LAST = ".last.ulaw"


def check_piece(piece: Piece, channels: int, longest_ms: int) -> None:
    is_whole = len(piece.channels) == channels and 0 < piece.length <= LONGEST_PIECE
    is_within = 0 <= piece.offset <= longest_ms * RATE // 1_000
    if not (is_whole and is_within and max(map(len, piece.channels)) <= piece.length):
        raise InvalidInputError(f"a piece has {channels} channels of its length, of up to 10 s")


def in_rounds(pieces: Sequence[Piece]) -> tuple[list[Piece], list[Piece]]:
    """Each round may be stored at once. A last piece vouches for the others, so it follows them."""
    return [e for e in pieces if not e.is_last], [e for e in pieces if e.is_last]


class Pieces:
    def __init__(self, vault: Vault, folder: str, channels: int = 1) -> None:
        self._vault, self._folder, self._channels = vault, folder, channels

    def add(self, offset: int, channels: Sequence[bytes], is_last: bool = False) -> None:
        """The file is raw mu-law, with its channels interleaved."""
        frames = bytearray(SILENT_BYTE * self._channels * max(map(len, channels)))
        for place, each in enumerate(channels):
            frames[place : self._channels * len(each) : self._channels] = each
        name = f"{offset:012}{_LAST if is_last else '.ulaw'}"
        self._vault.put(self._folder, name, bytes(frames))

    async def wait_for_last(self, end_ms: int) -> None:
        """Media holds the last seconds when a recording ends, and may have died with them."""
        while time.time() < end_ms / 1_000 + LAST_PIECE_S:
            names = await asyncio.to_thread(self._vault.sizes, self._folder)
            if max(names, default="").endswith(_LAST):
                return
            await asyncio.sleep(LOOK_EVERY_S)

    def erase(self) -> None:
        self._vault.delete(self._folder)

    def as_wav(self, duration_ms: int) -> Iterator[bytes]:
        """It has silence where no piece has come, and is read a piece at a time."""
        names, written, length = self._vault.sizes(self._folder), 0, duration_ms * RATE // 1_000
        yield wav.header(length, self._channels)
        for name in names:
            offset = min(int(name.partition(".")[0]), length)
            yield from self._silence(offset - written)
            written, data = max(written, offset), self._vault.get(self._folder, name) or b""
            data = data[(written - offset) * self._channels : (length - offset) * self._channels]
            written += len(data) // self._channels
            yield sounds.decode(data, PCMU)
        yield from self._silence(length - written)

    def _silence(self, samples: int) -> Iterator[bytes]:
        for done in range(0, samples, LONGEST_PIECE):
            yield bytes(2 * self._channels * min(samples - done, LONGEST_PIECE))
