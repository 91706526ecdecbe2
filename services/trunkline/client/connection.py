"""A channel to the switch, and the rules for trying again on it."""

import asyncio
import random
import time
from collections.abc import AsyncGenerator, AsyncIterator, Iterable, Iterator
from typing import Any

import grpc
from google.protobuf.descriptor import MethodDescriptor
from google.protobuf.message_factory import GetMessageClass

from trunkline.base.names import InvalidInputError
from trunkline.client.errors import TrunklineError, closed
from trunkline.rpc.channels import is_unreached, open_channel
from trunkline.rpc.tls import Tls

REQUEST_TIMEOUT_S = 15.0


def backoff() -> Iterator[float]:
    """Pauses that grow to half a second. They vary, so that clients do not return in step."""
    pause = 0.05
    while True:
        yield pause * random.uniform(0.5, 1.0)
        pause = min(pause * 2, 0.5)


def may_pass(error: grpc.aio.AioRpcError) -> bool:
    return error.code() == grpc.StatusCode.UNAVAILABLE or is_unreached(error)


class Connection:
    def __init__(
        self, target: str, account: str, token: str, retry_for: float, tls: Tls | None = None
    ) -> None:
        if not (token.isascii() and token.isprintable()):
            raise InvalidInputError("the token has a character that no token has")
        self.target = target
        self.account = account
        self.retry_for = retry_for
        self.metadata = (("authorization", f"Bearer {token}"),) if token else ()
        self.channel = open_channel(target, tls)
        self._is_closed = False

    async def close(self) -> None:
        self._is_closed = True
        await self.channel.close()

    def check_open(self) -> None:
        if self._is_closed:
            raise closed()

    async def call(
        self,
        method: Any,
        request: Any,
        timeout: float = REQUEST_TIMEOUT_S,
        metadata: Iterable[tuple[str, str]] = (),
    ) -> Any:
        """Make a unary call that is safe to repeat, until it is served or `retry_for` is over."""
        deadline, pauses = time.monotonic() + self.retry_for, backoff()
        while True:
            self.check_open()
            try:
                return await method(request, metadata=(*self.metadata, *metadata), timeout=timeout)
            except grpc.aio.AioRpcError as error:
                if not may_pass(error) or time.monotonic() >= deadline:
                    raise TrunklineError.from_rpc(error, self.target) from None
            await asyncio.sleep(next(pauses))

    async def invoke(self, method: MethodDescriptor, request: Any) -> Any:
        """As `call`, in this connection's account."""
        request.account = self.account
        rpc = self.channel.unary_unary(
            f"/{method.containing_service.full_name}/{method.name}",
            type(request).SerializeToString,
            GetMessageClass(method.output_type).FromString,
        )
        return await self.call(rpc, request)

    async def pages(
        self, method: Any, request: Any, timeout: float = REQUEST_TIMEOUT_S
    ) -> AsyncIterator[Any]:
        while True:
            page = await self.call(method, request, timeout)
            yield page
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

    async def download(self, method: Any, request: Any) -> AsyncIterator[bytes]:
        """Yield the `data` of each response. It is tried again only until the first has come."""
        deadline, pauses, has_begun = time.monotonic() + self.retry_for, backoff(), False
        while True:
            self.check_open()
            call = method(request, metadata=self.metadata)
            try:
                async for response in call:
                    has_begun = True
                    yield response.data
                return
            except grpc.aio.AioRpcError as error:
                if has_begun or not may_pass(error) or time.monotonic() >= deadline:
                    raise TrunklineError.from_rpc(error, self.target) from None
            finally:
                call.cancel()
            await asyncio.sleep(next(pauses))

    async def watch(self, method: Any, request: Any) -> AsyncGenerator[Any, None]:
        """Yield a stream's responses, resuming after each break for as long as it takes."""
        pauses = backoff()
        while True:
            self.check_open()
            call = method(request, metadata=self.metadata)
            try:
                async for response in call:
                    request.resume_token, pauses = response.resume_token, backoff()
                    yield response
            except grpc.aio.AioRpcError as error:
                if not may_pass(error):
                    raise TrunklineError.from_rpc(error, self.target) from None
            finally:
                call.cancel()
            await asyncio.sleep(next(pauses))
