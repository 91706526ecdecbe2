"""Holds pieces of recordings until the switch has stored them."""

import asyncio
import logging
from contextlib import suppress

from trunkline.base.reasons import Reason
from trunkline.client import Client, TrunklineError
from trunkline.v1.sounds_pb2 import StorePieceRequest

MAX_BYTES = 256 * 2**20
AT_ONCE, RETRY_S, FLUSH_S = 8, 1, 3

_UNWANTED = (Reason.MESSAGE_NOT_FOUND, Reason.INVALID_INPUT, Reason.PERMISSION_DENIED)

log = logging.getLogger(__name__)


class Spool:
    def __init__(self) -> None:
        self.size = self.lost_pieces = 0
        self._pieces = asyncio.Queue[StorePieceRequest]()
        self._trouble = ""

    def add(self, piece: StorePieceRequest) -> None:
        if self.size > MAX_BYTES:
            self.lost_pieces += 1
        else:
            self.size += piece.ByteSize()
            self._pieces.put_nowait(piece)

    async def run(self, client: Client) -> None:
        await asyncio.gather(*(self._store_each(client) for _ in range(AT_ONCE)))

    async def flush(self) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self._pieces.join(), FLUSH_S)

    async def _store_each(self, client: Client) -> None:
        while True:
            piece = await self._pieces.get()
            size = piece.ByteSize()
            while not await self._is_done(piece, client):
                await asyncio.sleep(RETRY_S)
            self.size -= size
            self._pieces.task_done()

    async def _is_done(self, piece: StorePieceRequest, client: Client) -> bool:
        try:
            await client.sounds.store_piece(piece)
        except TrunklineError as error:
            if error.reason != Reason.MESSAGE_NOT_FOUND and str(error) != self._trouble:
                log.warning("cannot store a recording: %s", error)
                self._trouble = str(error)
            self.lost_pieces += error.reason in _UNWANTED[1:]
            return error.reason in _UNWANTED
        self._trouble = ""
        return True
