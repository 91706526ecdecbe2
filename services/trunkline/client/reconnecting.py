"""A two-way stream that outlives its connections."""

import asyncio
import logging
import secrets
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from typing import Any

import grpc

from trunkline.client.connection import Connection, backoff
from trunkline.client.errors import TrunklineError

_FATAL = {
    grpc.StatusCode.INVALID_ARGUMENT,
    grpc.StatusCode.UNAUTHENTICATED,
    grpc.StatusCode.PERMISSION_DENIED,
    grpc.StatusCode.UNIMPLEMENTED,
}

log = logging.getLogger(__name__)


class ReconnectingStream(ABC):
    def __init__(
        self,
        connection: Connection,
        method: Any,
        on_failure: Callable[[TrunklineError], None],
        on_connection_change: Callable[[bool], None],
    ) -> None:
        self.id = secrets.token_hex(8)
        self._connection = connection
        self._on_failure = on_failure
        self._on_connection_change = on_connection_change
        self._task = asyncio.create_task(self._stay_connected(method))

    async def close(self) -> None:
        """Drop the stream. What it held is left to the grace period, or to another client."""
        self._task.cancel()
        with suppress(asyncio.CancelledError):
            await self._task

    @abstractmethod
    def _requests(self, generation: int) -> AsyncIterator[Any]:
        """All that is written on one connection."""

    @abstractmethod
    def _receive(self, response: Any) -> None: ...

    def _call(self, callback: Callable[..., None], *arguments: Any) -> None:
        try:
            callback(*arguments)
        except Exception:
            log.exception("a callback raised")

    def _is_fatal(self, code: grpc.StatusCode) -> bool:
        return code in _FATAL

    async def _stay_connected(self, method: Any) -> None:
        generation, is_broken, pauses = 0, False, backoff()
        while True:
            call = method(metadata=self._connection.metadata)
            writer = asyncio.create_task(self._write(call, generation))
            try:
                async for response in call:
                    if is_broken:
                        is_broken, pauses = False, backoff()
                        self._on_connection_change(True)
                    self._receive(response)
            except grpc.aio.AioRpcError as error:
                if self._is_fatal(error.code()):
                    self._on_failure(TrunklineError.from_rpc(error, self._connection.target))
                    return
                log.debug("the stream broke: %s", error.details())
            finally:
                writer.cancel()
                call.cancel()
            if not is_broken:
                self._on_connection_change(False)
            generation, is_broken = generation + 1, True
            await asyncio.sleep(next(pauses))

    async def _write(self, call: Any, generation: int) -> None:
        # The reader meets the same error, and deals with it.
        with suppress(grpc.RpcError, asyncio.InvalidStateError):
            await call.wait_for_connection()
            async for request in self._requests(generation):
                await call.write(request)
