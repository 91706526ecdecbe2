"""Passes another service's RPCs on, with the caller's token, so that clients need one address."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import grpc
from google.protobuf.descriptor import MethodDescriptor, ServiceDescriptor

from trunkline.base.reasons import Reason, RefusedError
from trunkline.rpc.channels import is_unreached, open_channel
from trunkline.rpc.gate import Method
from trunkline.rpc.servicing import Context
from trunkline.rpc.tls import Tls

_CLOSE_GRACE_S = 30


class Forwarder:
    def __init__(self, service: ServiceDescriptor, target: str, tls: Tls | None) -> None:
        self._service = service
        self._target = target
        self._tls = tls
        self._channel: Any = open_channel(target, tls)
        self._closing: set[asyncio.Task[None]] = set()

    def reconnect(self) -> None:
        """Take up new TLS files. Watches on the old channel soon end, and clients resume them."""
        old, self._channel = self._channel, open_channel(self._target, self._tls)
        self._closing.add(task := asyncio.create_task(old.close(_CLOSE_GRACE_S)))
        task.add_done_callback(self._closing.discard)

    async def close(self) -> None:
        await self._channel.close()

    def method(self, method: MethodDescriptor) -> Method:
        if method.client_streaming:
            raise ValueError(f"{method.full_name} takes a stream, which is not forwarded")
        path = f"/{self._service.full_name}/{method.name}"

        async def unary(request: Any, context: Context) -> Any:
            with self._reaching():
                return await _call(self._channel.unary_unary(path), request, context)

        async def streaming(request: Any, context: Context) -> None:
            call = _call(self._channel.unary_stream(path), request, context)
            try:
                with self._reaching():
                    async for response in call:
                        await context.write(response)
            finally:
                call.cancel()

        return streaming if method.server_streaming else unary

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        """The other service's own errors go to the caller as they are."""
        try:
            yield
        except grpc.aio.AioRpcError as error:
            if not is_unreached(error):
                raise
            raise self._unreachable(error.details()) from None
        except asyncio.CancelledError:
            # gRPC reports a closed channel in this way too.
            if (task := asyncio.current_task()) and task.cancelling():
                raise
            raise self._unreachable("its connection was replaced") from None

    def _unreachable(self, why: str | None) -> RefusedError:
        text = f"{self._service.name} cannot be reached: {why}"
        return RefusedError(Reason.SERVICE_UNAVAILABLE, text)


def _call(method: Any, request: Any, context: Context) -> Any:
    received: Any = context.invocation_metadata() or ()
    metadata = tuple((key, value) for key, value in received if key != "user-agent")
    return method(request.SerializeToString(), timeout=context.time_remaining(), metadata=metadata)
