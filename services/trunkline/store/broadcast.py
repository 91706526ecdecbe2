"""Messages between a service's replicas that the store passes on, and never writes to disk."""

import asyncio
import logging
from collections.abc import Callable
from typing import Any

from trunkline.store.interface import StoreUnavailableError
from trunkline.store.redis_layout import Keys
from trunkline.store.redis_url import async_client, reaching

RETRY_S, PING_S = 0.5, 5

log = logging.getLogger(__name__)


class Broadcast:
    """A replica that is not listening at that moment misses the message."""

    def __init__(self, url: str, service: str) -> None:
        self._url, self._channel = url, Keys(service).broadcast
        self._client: Any = async_client(url, connections=2)

    async def send(self, data: bytes) -> None:
        with reaching(self._url):
            await self._client.publish(self._channel, data)

    async def listen(self, on_message: Callable[[bytes], None]) -> None:
        has_warned = False
        async with self._client:
            while True:
                try:
                    with reaching(self._url):
                        await self._receive(on_message)
                except StoreUnavailableError as error:
                    if not has_warned:
                        log.warning("cannot listen on %s: %s", self._channel, error)
                    has_warned = True
                    await asyncio.sleep(RETRY_S)

    async def _receive(self, on_message: Callable[[bytes], None]) -> None:
        async with self._client.pubsub() as subscription:
            await subscription.subscribe(self._channel)
            while True:
                if not (got := await subscription.get_message(timeout=PING_S)):
                    # Nothing else would show that the connection is dead.
                    await subscription.ping()
                elif got["type"] == "message":
                    on_message(got["data"])
