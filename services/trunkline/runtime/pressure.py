"""Tells the replicas that admit calls when any replica that works on them is falling behind."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from trunkline.store.interface import StoreUnavailableError
from trunkline.store.redis_layout import Keys
from trunkline.store.redis_url import async_client, reaching

OVERLOAD_AFTER_S = 0.5
"""A replica is overloaded once work has been left over from every turn for this long."""
INTERVAL_S = 0.25
FLAG_MS = 1_000
"""A flag lapses by itself, so a replica that is dead holds nobody back."""


class Pressure:
    def __init__(
        self, url: str, service: str, heeded: Sequence[str], lag: Callable[[], float]
    ) -> None:
        self._url = url
        self._service = service
        self._heeded = heeded
        self._lag = lag
        self._flagged = ""

    def overloaded_service(self) -> str:
        return self._service if self._lag() > OVERLOAD_AFTER_S else self._flagged

    async def run(self) -> None:
        client: Any = async_client(self._url, connections=1)
        keys = [Keys(each).overloaded for each in self._heeded]
        async with client:
            while True:
                await asyncio.sleep(INTERVAL_S)
                flags: list[bytes | None] = []
                with suppress(StoreUnavailableError), reaching(self._url):
                    if self._lag() > OVERLOAD_AFTER_S:
                        await client.set(Keys(self._service).overloaded, self._service, px=FLAG_MS)
                    flags = await client.mget(keys) if keys else []
                self._flagged = next((each.decode() for each in flags if each), "")
