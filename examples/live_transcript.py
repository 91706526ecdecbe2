"""Prints what both sides of a call say, as they say it. It uses OpenAI's public model whisper-tiny.

pip install torch transformers
python examples/live_transcript.py CALL_ID    # as `trunkline calls` shows it
"""

import asyncio
import os
import sys
from typing import Any

import numpy
from transformers import pipeline

from trunkline.client import AudioFrame, Client

RATE, LOUD, PAUSE_S, LONGEST_S = 16_000, 500, 0.7, 20
NAMES = {AudioFrame.SAID: "caller", AudioFrame.HEARD: "other"}


async def print_each(utterances: asyncio.Queue[tuple[str, bytes]], model: Any) -> None:
    while True:
        name, pcm = await utterances.get()
        samples = numpy.frombuffer(pcm, "<i2").astype("float32") / 2**15
        words = await asyncio.to_thread(model, samples, generate_kwargs={"language": "en"})
        print(f"{name}:{words['text']}", flush=True)
        utterances.task_done()


async def main(call_id: str) -> None:
    model = pipeline("automatic-speech-recognition", "openai/whisper-tiny", device="cpu")
    utterances = asyncio.Queue[tuple[str, bytes]](100)
    printing = asyncio.create_task(print_each(utterances, model))
    heard, quiet_s = dict.fromkeys(NAMES, b""), dict.fromkeys(NAMES, 0.0)
    target = os.environ.get("TRUNKLINE_TARGET", "127.0.0.1:50051")
    async with (
        Client(target, token=os.environ.get("TRUNKLINE_TOKEN", "")) as client,
        client.tap(call_id, rate=RATE) as tap,
    ):
        print("listening", flush=True)
        async for frame in tap:
            side, is_loud = frame.side, numpy.frombuffer(frame.pcm, "<i2").max() > LOUD
            quiet_s[side] = 0 if is_loud else quiet_s[side] + len(frame.pcm) / 2 / RATE
            heard[side] += frame.pcm if is_loud or heard[side] else b""
            if heard[side] and (quiet_s[side] > PAUSE_S or len(heard[side]) > 2 * RATE * LONGEST_S):
                await utterances.put((NAMES[side], heard[side]))
                heard[side] = b""
    for side in filter(heard.get, heard):
        await utterances.put((NAMES[side], heard[side]))
    await utterances.join()
    printing.cancel()


asyncio.run(main(sys.argv[1]))
