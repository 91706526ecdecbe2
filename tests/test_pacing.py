import asyncio
import time

import pytest

from trunkline.base.rates import Pace
from trunkline.base.ticks import TICK_S, next_tick


def test_a_burst_goes_at_once_and_what_follows_is_spaced_until_there_is_a_lull():
    pace, now, pauses = Pace(interval_s=1, burst=3), 100, []
    for lull in (0, 0, 0, 0, 0, 2, 0, 0, 50, 0, 0, 0):
        pauses.append(pace.pause_s(now + lull))
        now += lull + pauses[-1]
    assert pauses == [0, 0, 0, 1, 1, 0, 0, 1, 0, 0, 0, 1]


@pytest.mark.parametrize(("now", "tick"), [(10, 41), (10.1, 41), (10.249, 42), (10.251, 42)])
async def test_chores_wake_on_the_same_tick_and_never_twice_for_one(monkeypatch, now, tick):
    async def sleep(seconds):
        woken.append(now + seconds)

    woken = []
    with monkeypatch.context() as patched:
        patched.setattr(time, "monotonic", lambda: now)
        patched.setattr(asyncio, "sleep", sleep)
        await next_tick()
    assert woken == [pytest.approx(tick * TICK_S)]
