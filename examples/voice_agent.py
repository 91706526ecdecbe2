"""A program that is an agent. It greets, listens, and passes the caller to a person.

Start `make run`, then this, and call 800 from a softphone. Speak, or interrupt it. The caller
reaches the queue `support`, with the attribute `spoke_for`.
"""

import asyncio
import os
from array import array

from trunkline.audio import stock
from trunkline.client import Agent, Client, Line, Phone, Queue, TrunklineError, Voice

GREETING = "Thank you for calling. Please leave a message."
LOUD, QUIET_S, PATIENCE_S = 1_000, 1.0, 20


def spoken(text: str) -> bytes:
    """A real one would use a voice of its own."""
    return b"".join(stock.phrases()[each] for each in stock.clips_for(text) or ())


async def listen(voice: Voice) -> float:
    """Return for how long the caller has spoken, once they have stopped."""
    spoke_s = quiet_s = 0.0
    async for frame in voice:
        lasts_s = len(frame.pcm) / 2 / voice.rate
        if max(array("h", frame.pcm), default=0) > LOUD:
            voice.clear()  # They have interrupted.
            spoke_s, quiet_s = spoke_s + lasts_s, 0
        elif spoke_s and (quiet_s := quiet_s + lasts_s) > QUIET_S:
            break
    return spoke_s


async def serve(phone: Phone) -> None:
    await phone.answer((await phone.wait_for(Line.CONNECTING)).call_id)
    async with phone.audio() as voice:
        voice.say(spoken(GREETING))
        try:
            spoke_s = await asyncio.wait_for(listen(voice), PATIENCE_S)
        except TimeoutError:
            spoke_s = 0
        voice.say(spoken("Please hold."))
        await voice.drain()
    await phone.transfer("queue:support", attributes={"spoke_for": f"{spoke_s:.0f}s"})


async def main() -> None:
    target = os.environ.get("TRUNKLINE_TARGET", "127.0.0.1:50051")
    async with Client(target, token=os.environ.get("TRUNKLINE_TOKEN", "")) as client:
        await client.queues.configure([Queue(name="reception", number="800")])
        await client.agents.configure([Agent(name="robot", phone="801", queues=["reception"])])
        phone = await client.phone("801")
        await client.agents.log_in("robot")
        print("answering 800", flush=True)
        while True:
            try:
                await serve(phone)
            except TrunklineError as error:
                print(f"that call was cut short: {error}", flush=True)


asyncio.run(main())
