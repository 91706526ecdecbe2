"""A `Carry` stream that outlives its connections."""

import asyncio
import time
from collections import deque
from collections.abc import AsyncIterator, Callable

import grpc

from trunkline.base.names import MAX_BATCH
from trunkline.client.connection import Connection
from trunkline.client.errors import TrunklineError
from trunkline.client.reconnecting import ReconnectingStream
from trunkline.v1.media_pb2 import CarryRequest, CarryResponse, EndNews, EndOrder, MediaReplica
from trunkline.v1.media_pb2_grpc import MediaServiceStub


class MediaLink(ReconnectingStream):
    """Makes its owner a media replica. Made by `Client.carry_audio`.

    `on_orders` gets each batch. After each new connection `on_sync` gets the names of all the ends
    that are still the replica's. Neither may block.
    """

    def __init__(
        self,
        connection: Connection,
        replica: MediaReplica,
        on_orders: Callable[[list[EndOrder]], None],
        on_sync: Callable[[set[str]], None],
        on_failure: Callable[[TrunklineError], None],
        on_connection_change: Callable[[bool], None],
    ) -> None:
        method = MediaServiceStub(connection.channel).Carry
        super().__init__(connection, method, on_failure, on_connection_change)
        self._replica, self._on_orders, self._on_sync = replica, on_orders, on_sync
        self._epoch = time.time_ns() // 1_000_000
        """A replica may keep its id when it is restarted."""
        self._named: set[str] | None = None
        self._news: deque[EndNews] = deque(maxlen=MAX_BATCH)
        self._has_news = asyncio.Event()

    def tell(self, news: EndNews) -> None:
        """While the switch is away, the last 5,000 wait for it, but for keys."""
        self._news.append(news)
        self._has_news.set()

    def _is_fatal(self, code: grpc.StatusCode) -> bool:
        """A switch that lacks the service is about to be upgraded."""
        return code != grpc.StatusCode.UNIMPLEMENTED and super()._is_fatal(code)

    async def _requests(self, generation: int) -> AsyncIterator[CarryRequest]:
        self._named, self._replica.id = set(), self._replica.id or self.id
        self._news = deque((each for each in self._news if not each.key), MAX_BATCH)
        account = self._connection.account
        yield CarryRequest(
            account=account, replica=self._replica, generation=self._epoch + generation
        )
        while True:
            await self._has_news.wait()
            self._has_news.clear()
            request = CarryRequest(news=self._news)
            self._news.clear()
            yield request

    def _receive(self, response: CarryResponse) -> None:
        self._call(self._on_orders, response.orders[:])
        if self._named is not None:
            self._named.update(each.name for each in response.orders)
            if response.synced:
                named, self._named = self._named, None
                self._call(self._on_sync, named)
