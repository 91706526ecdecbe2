"""One rhythm for a process's chores, so that one wake-up serves them all."""

import asyncio
import time

TICK_S = 0.25


async def next_tick() -> None:
    # A timer may fire a moment early, which must not count as a tick of its own.
    await asyncio.sleep(TICK_S * 1.1 - (time.monotonic() + TICK_S / 10) % TICK_S)
