"""Programs that use the switch while the operator works: a call that stays up, and a busy pair."""

import asyncio
import threading
import time

from tests.support.waiting import collect, eventually
from trunkline.client import Agent, Client, Line, Queue

ACCOUNT = "programs"
WAITING = ("11", "12", "13")


class Background:
    """An event loop in a thread, so that clients go on while Helm is awaited."""

    def __init__(self):
        self._loop = asyncio.new_event_loop()
        threading.Thread(target=self._loop.run_forever, daemon=True).start()

    def __call__(self, coroutine, timeout=120):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(timeout)

    def client(self, target, **options):
        async def make():
            return Client(target, **{"retry_for": 90} | options)

        return self(make())


class Callers:
    def __init__(self, client):
        self.client, self.calls = client, 0
        self._longest_s, self._is_stopping = 0, False

    async def start(self):
        client = self.client
        await client.provision_numbers(["1", "2", "3", "4", "9", *WAITING])
        await client.queues.configure([Queue(name="line", number="700")])
        await client.agents.configure([Agent(name="bob", phone="9", queues=["line"])])
        self._phones = {
            each: await client.phone(each) for each in ("1", "2", "3", "4", "9", *WAITING)
        }
        await self._connect("1", "2")
        for number in WAITING:
            await self._phones[number].dial("700")

        async def all_wait():
            return len(waiting := await self._waiting()) == len(WAITING) and waiting

        self._parked = await eventually(all_wait, "the callers to wait")
        self._calling = asyncio.create_task(self._call_for_ever())

    async def longest_pause_s(self):
        """Check that nothing is lost, and return the longest that a call took since last time."""
        mark = self.calls + 3

        async def go_on():
            return self._calling.result() if self._calling.done() else self.calls > mark

        await eventually(go_on, "calls to go on", 100)
        assert await self._waiting() == self._parked, "the waiting callers have changed"
        assert (await self.client.get_line("1")).state == Line.CONNECTED, "a call has ended"
        longest, self._longest_s = self._longest_s, 0
        return longest

    async def finish(self):
        """The waiting callers are answered in their order. Return how many calls there were."""
        self._is_stopping = True
        await self._calling
        await self.client.agents.log_in("bob")
        for number in WAITING:
            assert (await self._phones["9"].wait_for(Line.CONNECTING)).peer == number
            await self._phones["9"].answer()
            await self._phones["9"].hang_up()
        await self._phones["1"].hang_up()
        return self.calls + 1 + len(WAITING)

    async def _waiting(self):
        return [
            (e.call_id, e.enter_time) for e in await collect(self.client.queues.waiting("line"))
        ]

    async def _connect(self, caller, callee):
        line = await self._phones[caller].dial(callee)
        assert line.state == Line.CALLING, f"a call failed: {line}"
        await self._phones[callee].wait_for(Line.CONNECTING)
        await self._phones[callee].answer()
        await self._phones[caller].wait_for(Line.CONNECTED)

    async def _call_for_ever(self):
        while not self._is_stopping:
            started = time.monotonic()
            await self._connect("3", "4")
            await self._phones["3"].hang_up()
            await self._phones["4"].wait_for(Line.IDLE)
            self._longest_s = max(self._longest_s, time.monotonic() - started)
            self.calls += 1
            await asyncio.sleep(0.2)
