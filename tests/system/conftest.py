import pytest

from trunkline.rpc.channels import open_channel


@pytest.fixture
async def channel(switch):
    async with open_channel(switch.target) as channel:
        yield channel
