"""Holds pieces of recordings in memory until the switch has stored them."""

import asyncio
import logging
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress
from itertools import islice

from trunkline.base.reasons import Reason
from trunkline.client import TrunklineError
from trunkline.v1.sounds_pb2 import Piece

MAX_BYTES = 256 * 2**20
"""Four and a half hours of a call."""
AT_ONCE, PAUSE_S, FLUSH_S = 200, 0.25, 3

_HOPELESS = (Reason.INVALID_INPUT, Reason.PERMISSION_DENIED)
_OVERHEAD_BYTES = 1_000

log = logging.getLogger(__name__)


class Spool:
    """It sends them in order. When it is full, it keeps the start of each recording."""

    def __init__(self, max_bytes: int) -> None:
        self.size = self.lost_pieces = 0
        self.trouble = ""
        self._max_bytes = max_bytes
        self._pieces = deque[Piece]()
        self._has_some, self._is_empty = asyncio.Event(), asyncio.Event()

    def add(self, piece: Piece) -> None:
        if self.size > self._max_bytes:
            self.lost_pieces += 1
        else:
            self.size += _size_of(piece)
            self._pieces.append(piece)
            self._has_some.set()
            self._is_empty.clear()

    async def run(self, store: Callable[[list[Piece]], Awaitable[None]]) -> None:
        while True:
            if not self._pieces:
                self._is_empty.set()
                self._has_some.clear()
                await self._has_some.wait()
            batch = list(islice(self._pieces, AT_ONCE))
            for _ in batch if await self._is_done(batch, store) else ():
                self.size -= _size_of(self._pieces.popleft())
            if self.trouble or 0 < len(self._pieces) < AT_ONCE:
                await asyncio.sleep(PAUSE_S)

    async def flush(self) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self._is_empty.wait(), FLUSH_S)

    async def _is_done(
        self, batch: list[Piece], store: Callable[[list[Piece]], Awaitable[None]]
    ) -> bool:
        try:
            await store(batch)
        except TrunklineError as error:
            if (error.reason or error.code.name) != self.trouble:
                log.warning("cannot store a recording: %s", error)
            self.trouble = error.reason or error.code.name
            self.lost_pieces += len(batch) * (error.reason in _HOPELESS)
            return error.reason in _HOPELESS
        self.trouble = ""
        return True


def _size_of(piece: Piece) -> int:
    return piece.ByteSize() + _OVERHEAD_BYTES
