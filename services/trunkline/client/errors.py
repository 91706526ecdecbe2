"""The one error that the client raises."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

import grpc
from google.rpc import error_details_pb2, status_pb2

from trunkline.names import InvalidInputError
from trunkline.reasons import Reason
from trunkline.v1.phones_pb2 import Refusal

_CODES = {code.value[0]: code for code in grpc.StatusCode}


class TrunklineError(Exception):
    """A request failed. `reason` is a name like "LINE_BUSY", or "" if the switch gave none."""

    def __init__(self, code: grpc.StatusCode, reason: str, message: str) -> None:
        super().__init__(message)
        self.code = code
        self.reason = reason

    @classmethod
    def from_reason(cls, reason: Reason, message: str) -> Self:
        return cls(grpc.StatusCode[reason.status], reason.value, message)

    @classmethod
    def from_refusal(cls, refusal: Refusal) -> Self:
        return cls(_CODES[refusal.code], refusal.reason, refusal.message)

    @classmethod
    def from_rpc(cls, error: grpc.aio.AioRpcError, target: str) -> Self:
        info = error_details_pb2.ErrorInfo()
        trailers: Any = error.trailing_metadata() or ()
        for key, value in trailers:
            if key == "grpc-status-details-bin":
                for detail in status_pb2.Status.FromString(value).details:
                    detail.Unpack(info)
        message = error.details() or error.code().name
        if error.code() == grpc.StatusCode.UNAVAILABLE and not info.reason:
            message = f"cannot reach Trunkline at {target}: {message.rpartition('last error: ')[2]}"
            if "Socket closed" in message:
                message += " (if it uses TLS, so must this client)"
            elif "Connection refused" in message:
                message = f"cannot reach Trunkline at {target}: Connection refused. Is it running?"
        return cls(error.code(), info.reason, message)


def closed() -> TrunklineError:
    return TrunklineError(grpc.StatusCode.CANCELLED, "", "the client is closed")


@contextmanager
def checking_input() -> Iterator[None]:
    """Report input that the client itself finds invalid just as the switch would."""
    try:
        yield
    except InvalidInputError as error:
        raise TrunklineError.from_reason(Reason.INVALID_INPUT, str(error)) from None
