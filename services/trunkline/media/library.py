"""The sounds that a replica's ends are to play, fetched ahead of the audio's thread."""

import asyncio
import logging
from collections.abc import Callable, Iterable

from trunkline.audio import stock
from trunkline.base.reasons import Reason
from trunkline.base.spoken import STOCK
from trunkline.client import Client, TrunklineError
from trunkline.v1.media_pb2 import EndOrder

MAX_BYTES = 128 * 2**20
"""Over two hours. Beyond it, those that were asked for longest ago are dropped."""
ASK_AGAIN_S = 10

log = logging.getLogger(__name__)


class Library:
    def __init__(self) -> None:
        self._stock, self._fetched = stock.phrases(), dict[str, bytes]()
        self._wanted: dict[str, asyncio.Task[None]] = {}
        """The one that was asked for last is last."""

    def sound_of(self, clips: Iterable[str]) -> bytes | None:
        """None until all of them are here. Any thread may ask."""
        parts = [
            self._stock.get(each, b"") if each.startswith(STOCK) else self._fetched.get(each)
            for each in clips
        ]
        return None if None in parts else b"".join(filter(None, parts))

    def fetch_for(self, order: EndOrder, client: Client, then: Callable[[], None]) -> None:
        for each in (*order.media.prompt.clips, order.media.music):
            if each and not each.startswith(STOCK):
                task = self._wanted.pop(each, None)
                self._wanted[each] = task or asyncio.create_task(self._fetch(each, client, then))

    async def _fetch(self, sound_id: str, client: Client, then: Callable[[], None]) -> None:
        while sound_id not in self._fetched:
            try:
                self._fetched[sound_id] = await client.sounds.get(sound_id)
            except TrunklineError as error:
                log.warning("cannot fetch sound %s: %s", sound_id, error)
                await asyncio.sleep(ASK_AGAIN_S)
                if error.reason in (Reason.SOUND_NOT_FOUND, Reason.PERMISSION_DENIED):
                    del self._wanted[sound_id]
                    return
        then()
        size = sum(map(len, self._fetched.values()))
        for oldest in [each for each in self._wanted if each in self._fetched]:
            if size > MAX_BYTES:
                size -= len(self._fetched.pop(oldest))
                del self._wanted[oldest]
