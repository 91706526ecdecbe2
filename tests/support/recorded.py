"""Fetches the recording of a call between SIP phones, and finds their tones in it."""

import asyncio
import io
import time
import wave
from array import array

from tests.support.baresip import LEVEL, RATE, level_of
from tests.support.waiting import collect, eventually


async def finished(client, missing_ms=1_000):
    async def find():
        found[:] = await collect(client.recordings.list())
        is_whole = found and found[0].missing.ToMilliseconds() <= missing_ms
        return is_whole and found[0].HasField("end_time") and found

    found = []
    try:
        (recording,) = await eventually(find, "the recording", timeout=90)
    finally:
        print(f"listed, of which {missing_ms} ms may be missing: {found}")
    data = b"".join(await collect(client.recordings.download(recording.id)))
    with wave.open(io.BytesIO(data)) as file:
        assert (file.getnchannels(), file.getframerate()) == (2, RATE)
        samples = array("h", file.readframes(file.getnframes()))
    lasted_ms = recording.end_time.ToMilliseconds() - recording.start_time.ToMilliseconds()
    assert len(samples) == 2 * 8 * lasted_ms
    return recording, samples[::2], samples[1::2]


def tones_in(samples, phones):
    return {each.number for each in phones.all if level_of(samples, each.hertz) > LEVEL / 3}


def seconds_of(samples):
    return [samples[at : at + RATE] for at in range(0, len(samples) - RATE, RATE)]


async def talk_for(seconds, caller, call, agent):
    """The length of the call is what is under test."""
    ends_at = time.monotonic() + seconds
    while time.monotonic() < ends_at:
        await asyncio.to_thread(caller.hears, call, agent)
