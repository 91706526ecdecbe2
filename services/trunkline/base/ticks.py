"""One rhythm for a process's chores, so that one wake-up serves them all."""

import asyncio
import time

TICK_S = 0.25
_EARLY_S = 0.01
"""A timer may fire a moment early, and must not fire again for the same tick."""


async def next_tick() -> None:
    now = time.monotonic()
    await asyncio.sleep(((now + _EARLY_S) // TICK_S + 1) * TICK_S - now)
