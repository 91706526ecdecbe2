"""Which processes are running. Each says so in the store, and is forgotten soon after it stops."""

import asyncio
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from trunkline.base.ticks import TICK_S, next_tick
from trunkline.store import redis_layout as layout
from trunkline.store.interface import StoreUnavailableError
from trunkline.store.redis_url import async_client, connect, reaching

EVERY_S, LASTS_MS = 2, 6_000
GOODBYE_S = 0.5


class Entry(NamedTuple):
    service: str
    is_ready: bool
    version: str


class Presence:
    """A service that is an account's own is named like `media@default`."""

    def __init__(self, url: str) -> None:
        self._url = url
        self._members: dict[str, Callable[[], str]] = {}

    @contextmanager
    def showing(
        self, service: str, version: str, is_ready: Callable[[], bool] = lambda: True
    ) -> Iterator[None]:
        member = f"{service} {secrets.token_hex(6)}"
        self._members[member] = lambda: f"{is_ready():d} {version}"
        try:
            yield
        finally:
            del self._members[member]

    async def run(self) -> None:
        async def tell(details: dict[str, str]) -> None:
            with suppress(StoreUnavailableError), reaching(self._url):
                await script(
                    [layout.ROOT] * 2, [LASTS_MS, *(e for p in details.items() for e in p)]
                )

        client: Any = async_client(self._url, connections=1)
        script, told, looks = client.register_script(layout.script("presence")), dict[str, str](), 0
        async with client:
            try:
                while True:
                    details = {member: describe() for member, describe in self._members.items()}
                    if details != told or (looks := looks + 1) * TICK_S >= EVERY_S:
                        await tell(dict.fromkeys(told, "") | details)
                        told, looks = details, 0
                    await next_tick()
            finally:
                with suppress(TimeoutError):
                    await asyncio.wait_for(tell(dict.fromkeys(told, "")), GOODBYE_S)


def entries(present: dict[bytes, bytes], now_ms: int) -> Iterator[Entry]:
    for member, details in present.items():
        until, is_ready, version, *_ = details.decode().split(" ")
        if int(until) >= now_ms:
            yield Entry(member.decode().split()[0], is_ready == "1", version)


def forget_absent(url: str) -> None:
    """A service that ran here before, and does not now, is then not missed."""
    with reaching(url), connect(url) as client:
        client.delete(layout.LAST_SEEN)
