"""A replica's one connection to the store, which notices when it leads to another server.

A restart or a failover may undo writes, so no lease may outlast one. The server is asked who it is
outside the scripts, since many hosted stores forbid INFO inside one.
"""

import asyncio
import re
from collections.abc import Sequence
from typing import Any

import redis

from trunkline.store.interface import FencedError
from trunkline.store.redis_url import reaching
from trunkline.store.wire import STALE, Command, Wire

MEMORY_WATERMARK = 0.8

_INFO_LINE = re.compile(rb"^(run_id|used_memory|maxmemory):(\w+)", re.MULTILINE)


class Link:
    def __init__(self, url: str) -> None:
        self._url = url
        self._wire = Wire(url)
        self._in_use = asyncio.Lock()
        self._server: bytes | None = None
        """Empty if it will not say. Then any new connection may lead to another."""

    async def close(self) -> None:
        await self._wire.close()

    async def settle(self) -> bytes:
        """Accept whichever server the URL leads to now, and return its id."""
        self._server = None
        await self._wire.disconnect()
        await self.run(["PING"])
        return self._server or b""

    async def look_again(self) -> None:
        """A primary that has lost its replicas may have been replaced."""
        if self._server:
            await self._wire.disconnect()

    async def run(self, *commands: Command) -> list[Any]:
        """Raise `FencedError`, and send nothing, if the server is not the one that was accepted."""
        async with self._in_use:
            with reaching(self._url):
                try:
                    return await self._try(commands)
                except STALE:
                    await self._wire.disconnect()
                    return await self._try(commands)

    async def is_low_on_memory(self) -> bool:
        """It also notices a failover behind a proxy that has kept the connection open."""
        if not self._server:
            return False
        sections = await self.run(["INFO", "server"], ["INFO", "memory"])
        info = dict(_INFO_LINE.findall(b"\n".join(sections)))
        if info.get(b"run_id") != self._server:
            raise FencedError
        limit = int(info.get(b"maxmemory", 0))
        return bool(limit) and int(info[b"used_memory"]) > limit * MEMORY_WATERMARK

    async def _try(self, commands: Sequence[Command]) -> list[Any]:
        if not self._wire.is_connected:
            await self._connect()
        return await self._wire.exchange(commands)

    async def _connect(self) -> None:
        try:
            [info] = await self._wire.exchange([["INFO", "server"]])
        except redis.ResponseError:
            if not self._wire.is_connected:
                raise
            info = b""
        found = dict(_INFO_LINE.findall(info)).get(b"run_id", b"")
        if self._server is None:
            self._server = found
        elif not found or found != self._server:
            await self._wire.disconnect()
            raise FencedError
