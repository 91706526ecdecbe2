"""Two phones make a call. Start `trunkline up` first."""

import asyncio
import os

from trunkline.client import Client, Line


async def main() -> None:
    target = os.environ.get("TRUNKLINE_TARGET", "127.0.0.1:50051")
    async with Client(target, token=os.environ.get("TRUNKLINE_TOKEN", "")) as client:
        await client.provision_numbers(["301", "302"])
        caller, callee = await client.phone("301"), await client.phone("302")
        await caller.dial("302")
        await callee.answer((await callee.wait_for(Line.CONNECTING)).call_id)
        print("talking to", (await caller.wait_for(Line.CONNECTED)).peer)
        await caller.hang_up()


asyncio.run(main())
