"""One connection to the store, for the commands of every turn.

The library's client takes a connection from its pool, and starts a task and two timers, for each
command. That costs several times what the exchange itself does.
"""

import asyncio
from collections.abc import Sequence
from typing import Any, Self

import hiredis
import redis

from trunkline.store.redis_url import TIMEOUTS, async_client

Command = Sequence[str | bytes | int]

STALE = (redis.ConnectionError, redis.TimeoutError, redis.ReadOnlyError)
"""After one of these, a new connection may do."""

_pack: Any = hiredis.pack_command


class Wire:
    """It serves one caller at a time, and raises the library's errors."""

    def __init__(self, url: str) -> None:
        self._client = async_client(url, connections=1, socket_timeout=None)
        self._connection: Any = self._client.connection_pool.make_connection()  # type: ignore[no-untyped-call]

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    @property
    def is_connected(self) -> bool:
        return bool(self._connection.is_connected)

    async def disconnect(self) -> None:
        await self._connection.disconnect(nowait=True)

    async def close(self) -> None:
        await self.disconnect()
        await self._client.aclose()

    async def exchange(self, commands: Sequence[Command]) -> list[Any]:
        """It connects if need be. If it is cancelled, it disconnects."""
        connection, replies, refusal = self._connection, [], None
        packed = b"".join([_pack(tuple(each)) for each in commands])
        try:
            async with asyncio.timeout(TIMEOUTS["socket_timeout"]):
                if not connection.is_connected:
                    # Sending would connect too, but without asking the Sentinels where to.
                    await connection.connect()
                await connection.send_packed_command(packed)
                for _ in commands:
                    try:
                        replies.append(await connection.read_response())
                    except redis.ResponseError as error:
                        refusal = refusal or error
        except TimeoutError:
            await self.disconnect()
            raise redis.TimeoutError("it has not answered in time") from None
        if isinstance(refusal, redis.ReadOnlyError):
            await self.disconnect()
        if refusal:
            raise refusal
        return replies
