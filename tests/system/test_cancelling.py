"""A service stops by cancelling its tasks, which may be anywhere in a request to the store."""

import asyncio

import pytest

from tests.support.waiting import TIMEOUT_S
from trunkline.store.redis_url import async_client


@pytest.mark.parametrize("is_connected", [False, True])
async def test_a_task_ends_at_whichever_turn_it_is_cancelled(switch, is_connected):
    async def keep_asking():
        while not asyncio.current_task().cancelling():
            await store.echo("old")

    for turns in range(1, 60):
        async with async_client(switch.store_url, connections=1) as store:
            if is_connected:
                await store.ping()
            task = asyncio.create_task(keep_asking())
            for _ in range(turns):
                await asyncio.sleep(0)
            task.cancel()
            await asyncio.wait([task], timeout=TIMEOUT_S)
            assert task.cancelled(), f"it went on after {turns} turns"
            assert await store.echo("new") == b"new"
