import asyncio
import time
from itertools import count

from tests.models.test_runtime import SERVICE
from tests.support.waiting import TIMEOUT_S
from trunkline.runtime.host import Host

HOUR_NS = 3_600 * 10**9


async def test_a_batch_takes_no_negative_time_when_the_clock_is_set_back(cluster, monkeypatch):
    readings = count(time.time_ns(), -HOUR_NS)
    monkeypatch.setattr(time, "time_ns", lambda: next(readings))
    host, outcomes = Host(SERVICE, cluster.store_url), asyncio.Queue()
    host.observers.append(outcomes.put_nowait)
    running = asyncio.create_task(host.run())
    try:
        outcome = await asyncio.wait_for(outcomes.get(), TIMEOUT_S)
    finally:
        host.stop()
        await running
    assert outcome.committed_at > outcome.now
