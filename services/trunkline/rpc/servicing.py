"""What all servicers share: statuses, pages and tokens."""

import asyncio
import base64
import functools
import re
import time
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from typing import Annotated, Any, NoReturn, TypeVar

import grpc
import msgspec
from google.rpc import error_details_pb2, status_pb2

from trunkline.base.names import InvalidInputError, quoted
from trunkline.base.reasons import Reason
from trunkline.rpc.access.grants import OPERATOR
from trunkline.rpc.channels import STATUS_TRAILER, USER_AGENT
from trunkline.v1.sounds_pb2 import WavChunk

DEFAULT_PAGE_SIZE = 100
MAX_PAGE_SIZE = 1_000
_SLICE_S = 0.001

Context = grpc.aio.ServicerContext[Any, Any]
Int64 = Annotated[int, msgspec.Meta(gt=-(2**62), lt=2**62)]
T = TypeVar("T")
U = TypeVar("U")

served_grant = ContextVar("served_grant", default=OPERATOR)
"""Of the RPC that is being served."""


def token_name() -> str:
    return served_grant.get().name


def client_version(context: Context) -> str:
    """Of our own Python client. Any other has none."""
    metadata: Any = context.invocation_metadata() or ()
    found = re.match(rf"{USER_AGENT}([\w.+-]{{1,32}})", dict(metadata).get("user-agent", ""))
    return found[1] if found else "unknown"


@functools.cache
def status_code(reason: Reason) -> int:
    return int(grpc.StatusCode[reason.status].value[0])


async def abort(context: Context, reason: Reason, message: str) -> NoReturn:
    status = status_pb2.Status(code=status_code(reason), message=message)
    status.details.add().Pack(error_details_pb2.ErrorInfo(reason=reason, domain="trunkline"))
    trailers = ((STATUS_TRAILER, status.SerializeToString()),)
    await context.abort(grpc.StatusCode[reason.status], message, trailers)


async def write_wav(chunks: Iterator[bytes], context: Context) -> None:
    """Each chunk is made in a thread, and only once the one before has been taken."""
    while (data := await asyncio.to_thread(next, chunks, None)) is not None:
        await context.write(WavChunk(data=data))


async def unhurried(convert: Callable[[T], U], items: Iterable[T]) -> list[U]:
    """As `map`, but with pauses, so that a large request holds up nobody's calls."""
    results, pause_at = [], time.monotonic() + _SLICE_S
    for item in items:
        results.append(convert(item))
        if time.monotonic() > pause_at:
            await asyncio.sleep(0)
            pause_at = time.monotonic() + _SLICE_S
    return results


def page_size(requested: int) -> int:
    if requested < 0:
        raise InvalidInputError(f"page_size is {requested}: it may not be negative")
    return min(requested or DEFAULT_PAGE_SIZE, MAX_PAGE_SIZE)


def encode_token(point: object) -> str:
    return "" if point is None else base64.urlsafe_b64encode(msgspec.json.encode(point)).decode()


def decode_token(token: str, kind: type[T], field: str) -> T:
    try:
        return msgspec.json.decode(base64.urlsafe_b64decode(token), type=kind)
    except (ValueError, msgspec.DecodeError):
        raise InvalidInputError(f"{field} {quoted(token)} is not one that we gave out") from None
