"""A caller waits in a queue, and an agent answers. Start `trunkline up` first."""

import asyncio
import os

from trunkline.client import Agent, Client, Line, Queue


async def main() -> None:
    target = os.environ.get("TRUNKLINE_TARGET", "127.0.0.1:50051")
    async with Client(target, token=os.environ.get("TRUNKLINE_TOKEN", "")) as client:
        await client.provision_numbers(["311"])
        await client.queues.configure([Queue(name="help", number="810", wrapup={"seconds": 5})])
        await client.agents.configure([Agent(name="bo", phone="312", queues=["help"])])
        caller, desk = await client.phone("311"), await client.phone("312")
        await caller.dial("810")
        async for visit in client.queues.waiting("help"):
            print(visit.caller, "is number", visit.position)
        await client.agents.log_in("bo")
        await desk.answer((await desk.wait_for(Line.CONNECTING)).call_id)
        print("talking to", (await caller.wait_for(Line.CONNECTED)).peer)
        await caller.hang_up()
        await client.agents.log_out("bo")


asyncio.run(main())
