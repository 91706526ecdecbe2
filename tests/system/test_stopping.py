"""Requests that reach a replica just as it stops. gRPC cancels those that no handler has taken."""

import asyncio
import signal
from collections import Counter

import pytest

from trunkline.client import Client, TrunklineError

ASKERS = 300


async def outcomes_across_a_stop(cluster, client, name):
    """Keep more requests open than the replica takes at once, until it has gone."""
    outcomes, is_busy = Counter(), asyncio.Event()
    process = cluster.processes[name]

    async def keep_asking():
        while process.poll() is None:
            try:
                await client.get_number("201")
            except TrunklineError as error:
                outcomes[error.code.name] += 1
                return
            outcomes["OK"] += 1
            if outcomes["OK"] > ASKERS:
                is_busy.set()

    await client.provision_numbers(["201"])
    asking = asyncio.gather(*(keep_asking() for _ in range(ASKERS)))
    await is_busy.wait()
    process.send_signal(signal.SIGTERM)
    await asking
    return set(outcomes)


async def test_the_client_takes_them_to_another_replica(cluster):
    cluster.start("hlr", "hlr-2")
    async with Client(f"ipv4:{cluster.address('hlr')},{cluster.address('hlr-2')}") as client:
        assert await outcomes_across_a_stop(cluster, client, "hlr") == {"OK"}


@pytest.mark.parametrize("asked", ["hlr", "phones"], ids=["direct", "forwarded"])
async def test_a_client_that_does_not_retry_is_told_that_the_switch_is_unavailable(cluster, asked):
    cluster.start(*{"hlr", asked})
    async with Client(cluster.address(asked), retry_for=0) as client:
        assert await outcomes_across_a_stop(cluster, client, "hlr") == {"OK", "UNAVAILABLE"}
