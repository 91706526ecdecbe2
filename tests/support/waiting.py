"""Waits for a condition, never for a fixed time."""

import asyncio
import time

TIMEOUT_S = 30
HUNG_S = 280
"""For a command that computes until it is done, however little of the CPU other tests leave it.

It is just under pytest's own limit, so that the failure names the command.
"""


def until(condition, what, timeout=TIMEOUT_S):
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"waited {timeout} s for {what}"
        time.sleep(0.02)
    return result


async def eventually(condition, what, timeout=TIMEOUT_S):
    deadline = time.monotonic() + timeout
    while not (result := await condition()):
        assert time.monotonic() < deadline, f"waited {timeout} s for {what}"
        await asyncio.sleep(0.02)
    return result


async def collect(items):
    return [item async for item in items]
