"""Passes another service's RPCs on as bytes, so that clients need one address."""

from typing import Any, NoReturn

import grpc
from google.protobuf.descriptor import MethodDescriptor, ServiceDescriptor

from trunkline.channels import open_channel
from trunkline.reasons import Reason
from trunkline.runtime.rpc import Context, abort


class Forwarder:
    def __init__(self, service: ServiceDescriptor, target: str) -> None:
        self.service = service
        self._channel = open_channel(target)

    def handler(self) -> grpc.GenericRpcHandler:
        handlers = {method.name: self._forward(method) for method in self.service.methods}
        return grpc.method_handlers_generic_handler(self.service.full_name, handlers)

    async def close(self) -> None:
        await self._channel.close()

    def _forward(self, method: MethodDescriptor) -> Any:
        if method.client_streaming:
            raise ValueError(f"{method.full_name} takes a stream, which is not forwarded")
        path = f"/{self.service.full_name}/{method.name}"
        channel: Any = self._channel

        async def unary(request: bytes, context: Context) -> Any:
            try:
                return await channel.unary_unary(path)(request, **_options(context))
            except grpc.aio.AioRpcError as error:
                await self._pass_on(error, context)

        async def streaming(request: bytes, context: Context) -> None:
            call = channel.unary_stream(path)(request, **_options(context))
            try:
                async for response in call:
                    await context.write(response)
            except grpc.aio.AioRpcError as error:
                await self._pass_on(error, context)
            finally:
                call.cancel()

        if method.server_streaming:
            return grpc.unary_stream_rpc_method_handler(streaming)
        return grpc.unary_unary_rpc_method_handler(unary)

    async def _pass_on(self, error: grpc.aio.AioRpcError, context: Context) -> NoReturn:
        trailers: Any = tuple(error.trailing_metadata() or ())
        if not trailers and error.code() in (
            grpc.StatusCode.UNAVAILABLE,
            grpc.StatusCode.CANCELLED,
        ):
            message = f"{self.service.name} cannot be reached: {error.details()}"
            await abort(context, Reason.SERVICE_UNAVAILABLE, message)
        await context.abort(error.code(), error.details() or "", trailers)


def _options(context: Context) -> dict[str, Any]:
    received: Any = context.invocation_metadata() or ()
    metadata = tuple((key, value) for key, value in received if key != "user-agent")
    return {"timeout": context.time_remaining(), "metadata": metadata}
