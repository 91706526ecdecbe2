"""The one error that the client raises."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

import grpc
from google.rpc import error_details_pb2, status_pb2

from trunkline.base.names import InvalidInputError
from trunkline.base.reasons import Reason
from trunkline.rpc.channels import is_unreached, sent_status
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
        message = error.details() or error.code().name
        if is_unreached(error):
            text = f"cannot reach Trunkline at {target}: {_why_unreached(message)}"
            return cls(grpc.StatusCode.UNAVAILABLE, "", text)
        info = error_details_pb2.ErrorInfo()
        for detail in status_pb2.Status.FromString(sent_status(error)).details:
            detail.Unpack(info)
        return cls(error.code(), info.reason, message)


def _why_unreached(details: str) -> str:
    cause = details.rpartition("last error: ")[2]
    if "Socket closed" in cause:
        return f"{cause} (if it uses TLS, so must this client)"
    return "Connection refused. Is it running?" if "Connection refused" in cause else cause


def closed() -> TrunklineError:
    return TrunklineError(grpc.StatusCode.CANCELLED, "", "the client is closed")


@contextmanager
def checking_input() -> Iterator[None]:
    """Report input that the client itself finds invalid just as the switch would."""
    try:
        yield
    except InvalidInputError as error:
        raise TrunklineError.from_reason(Reason.INVALID_INPUT, str(error)) from None
