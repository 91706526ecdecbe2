import grpc
import pytest

from trunkline.client import TrunklineError


async def refusal(request):
    """Await a request that must fail, and return its status code, reason and message."""
    with pytest.raises((TrunklineError, grpc.aio.AioRpcError)) as raised:
        await request
    error = raised.value
    if not isinstance(error, TrunklineError):
        error = TrunklineError.from_rpc(error, "")
    return f"{error.code.name} {error.reason}: {error}"
