"""Tells the replicas that admit calls when any replica that works on them is falling behind."""

from collections.abc import Callable, Sequence
from contextlib import suppress

from trunkline.base.ticks import next_tick
from trunkline.store.interface import StoreUnavailableError
from trunkline.store.redis_layout import Keys
from trunkline.store.redis_url import reaching
from trunkline.store.wire import Wire

OVERLOAD_AFTER_S = 0.5
"""A replica is overloaded once work has been left over from every turn for this long."""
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
        own, heeded = Keys(self._service).overloaded, [Keys(e).overloaded for e in self._heeded]
        async with Wire(self._url) as wire:
            while True:
                await next_tick()
                flags: list[bytes | None] = []
                with suppress(StoreUnavailableError), reaching(self._url):
                    if self._lag() > OVERLOAD_AFTER_S:
                        await wire.exchange([["SET", own, self._service, "PX", FLAG_MS]])
                    if heeded:
                        [flags] = await wire.exchange([["MGET", *heeded]])
                self._flagged = next((each.decode() for each in flags if each), "")
