"""Tones for programs to say, and to listen for."""

import asyncio
import math
from array import array

from tests.support.baresip import LEVEL, RATE, level_of
from tests.support.waiting import TIMEOUT_S
from trunkline.client import AudioFrame


def tone(hertz, seconds, rate=RATE):
    second = (round(LEVEL * math.sin(2 * math.pi * hertz * n / rate)) for n in range(rate))
    return array("h", second).tobytes() * seconds


async def hears(stream, hertz, side=AudioFrame.HEARD):
    """Wait for a quarter of a second of it, in what comes from now on."""
    while stream._backlog:
        await anext(stream)
    samples = array("h")
    async with asyncio.timeout(TIMEOUT_S):
        async for frame in stream:
            samples.frombytes(frame.pcm if frame.side == side else b"")
            last = samples[-stream.rate // 4 :: stream.rate // RATE]
            if len(last) == RATE // 4 and level_of(last, hertz) > LEVEL / 2:
                return
    raise AssertionError("the call ended first")
