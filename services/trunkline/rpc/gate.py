"""Every RPC passes here: its token is checked, and its errors become precise statuses."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Any

import grpc
from google.protobuf.descriptor import MethodDescriptor, ServiceDescriptor
from google.protobuf.message import DecodeError
from google.protobuf.message_factory import GetMessageClass

from trunkline.base.names import InvalidInputError
from trunkline.base.reasons import Reason, RefusedError
from trunkline.base.shares import Shares
from trunkline.rpc.access import rules, tokens
from trunkline.rpc.access.grants import OPERATOR, Grant
from trunkline.rpc.channels import MAX_CONCURRENT_RPCS
from trunkline.rpc.reloading import Reloading
from trunkline.rpc.servicing import Context, abort, served_grant
from trunkline.rpc.settings import ServerSettings
from trunkline.store.interface import StoreUnavailableError
from trunkline.telemetry.metrics import Metrics

WATCHES_EACH, MAX_WATCHES = 100, 2_000

Method = Callable[..., Awaitable[Any]]
"""Takes the request and the context. One that takes a stream also gets the grant, to check it."""


class Gate:
    def __init__(self, settings: ServerSettings, metrics: Metrics) -> None:
        self.is_open = not (settings.tokens or settings.admin_token)
        admin = {tokens.digest_of(settings.admin_token): OPERATOR} if settings.admin_token else {}
        path = settings.tokens
        self.grants = Reloading([path or ""], lambda: (tokens.read(path) if path else {}) | admin)
        self._streams: dict[asyncio.Timeout, tuple[str, Grant]] = {}
        self._rpcs = metrics.counter("rpcs", "RPCs that have ended.", "method", "code")
        self._in_progress = Shares(
            "RPCs in progress", MAX_CONCURRENT_RPCS // 2, MAX_CONCURRENT_RPCS
        )

    def handler(
        self, service: ServiceDescriptor, find: Callable[[MethodDescriptor], Method]
    ) -> grpc.GenericRpcHandler:
        watches = Shares(f"watches of {service.name}", WATCHES_EACH, MAX_WATCHES)
        handlers = {each.name: self._guarded(each, find(each), watches) for each in service.methods}
        return grpc.method_handlers_generic_handler(service.full_name, handlers)

    def end_revoked_streams(self) -> None:
        for stream, (digest, grant) in self._streams.items():
            if self.grants.value.get(digest) != grant and not stream.expired():
                stream.reschedule(0)

    def _guarded(self, method: MethodDescriptor, serve: Method, watches: Shares) -> Any:
        name, request_type = method.name, GetMessageClass(method.input_type)
        if name not in rules.NEEDS:
            raise LookupError(f"{method.full_name} has no access rule")

        async def checked(received: Any, context: Context, digest: str, grant: Grant) -> Any:
            rules.check_method(grant, name)
            served_grant.set(grant)
            if method.server_streaming:
                # Otherwise an abort that interrupts the first write would send it again, and fail.
                await context.send_initial_metadata(())
            if method.client_streaming:
                return await serve(_each_parsed(request_type, received), context, grant)
            request = _parsed(request_type, received)
            rules.check_request(grant, name, request)
            if not method.server_streaming:
                return await serve(request, context)
            with watches.holding(digest, request.account):
                return await serve(request, context)

        async def handle(received: Any, context: Context) -> Any:
            code = grpc.StatusCode.UNKNOWN
            try:
                digest, grant = self._authenticate(context)
                with self._in_progress.holding(digest, grant.account):
                    work = checked(received, context, digest, grant)
                    if method.server_streaming:
                        work = self._until_revoked(digest, grant, work)
                    response = await work
                code = grpc.StatusCode.OK
                return response
            except (InvalidInputError, StoreUnavailableError, RefusedError) as error:
                reason = _reason(error)
                code = grpc.StatusCode[reason.status]
                await abort(context, reason, str(error))
            except grpc.aio.AioRpcError as error:
                code, trailers = error.code(), tuple[Any](error.trailing_metadata() or ())
                await context.abort(code, error.details() or "", trailers)
            except (asyncio.CancelledError, grpc.aio.BaseError):
                code = grpc.StatusCode.CANCELLED
                raise
            finally:
                self._rpcs.labels(name, code.name).inc()

        kind = "_".join(
            "stream" if each else "unary"
            for each in (method.client_streaming, method.server_streaming)
        )
        return getattr(grpc, f"{kind}_rpc_method_handler")(handle, response_serializer=_serialized)

    def _authenticate(self, context: Context) -> tuple[str, Grant]:
        if self.is_open:
            return "", OPERATOR
        metadata: Any = context.invocation_metadata() or ()
        scheme, _, token = dict(metadata).get("authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            raise RefusedError(Reason.UNAUTHENTICATED, "this switch needs a bearer token")
        # Looked up by digest, so the time taken says nothing about any token.
        digest = tokens.digest_of(token.strip())
        if grant := self.grants.value.get(digest):
            return digest, grant
        raise RefusedError(Reason.UNAUTHENTICATED, "the token is not one that this switch knows")

    async def _until_revoked(self, digest: str, grant: Grant, work: Awaitable[None]) -> None:
        try:
            async with asyncio.timeout(None) as stream:
                self._streams[stream] = digest, grant
                try:
                    await work
                finally:
                    del self._streams[stream]
        except TimeoutError:
            if not stream.expired():
                raise
            # A client retries after UNAVAILABLE, and is then held to the token's new grant.
            if digest in self.grants.value:
                text = f"token {grant.name} has changed: connect again"
                raise RefusedError(Reason.SERVICE_UNAVAILABLE, text) from None
            raise RefusedError(Reason.UNAUTHENTICATED, f"token {grant.name} was revoked") from None


def _parsed(kind: Any, data: bytes) -> Any:
    try:
        return kind.FromString(data)
    except DecodeError:
        raise InvalidInputError(f"the request is not a valid {kind.DESCRIPTOR.name}") from None


async def _each_parsed(kind: Any, received: AsyncIterator[bytes]) -> AsyncIterator[Any]:
    """Leaves `received` alone until it is read: gRPC warns of one that is opened and not read."""
    async for data in received:
        yield _parsed(kind, data)


def _serialized(response: Any) -> bytes:
    """A forwarded response is bytes already."""
    return response if isinstance(response, bytes) else bytes(response.SerializeToString())


def _reason(error: Exception) -> Reason:
    if isinstance(error, RefusedError):
        return error.reason
    is_input = isinstance(error, InvalidInputError)
    return Reason.INVALID_INPUT if is_input else Reason.STORE_UNAVAILABLE
