"""Agents who take one timed break after another, as a probe of the timers service.

A caller's `max_wait` will not do: any request to its dispatcher ends what is due. Nothing is sent
to these agents during a break, and reading one steps no machine.
"""

import asyncio
from time import time

from tests.chaos.crowd import TIMER_S, now
from trunkline.client import Agent

NAMES = [f"resting{each}" for each in range(24)]
LOOK_EVERY_S, LOOK_WHEN_DUE_EVERY_S = 1, 0.05


class Breaks:
    def __init__(self, crowd):
        self._crowd, self._agents = crowd, crowd.client.agents
        self._tasks = {}
        self.due = {}
        """When each break that has not been seen to end should."""

    async def start(self):
        staff = [Agent(name=name, phone=str(800 + n)) for n, name in enumerate(NAMES)]
        await self._agents.configure(staff)
        await asyncio.gather(*map(self._agents.log_in, NAMES))
        for n, name in enumerate(NAMES):
            after_s = TIMER_S * n / len(NAMES)
            self._tasks[name] = asyncio.create_task(self._keep_taking(name, after_s))

    def take_one_more(self):
        self._tasks[NAMES[0]] = asyncio.create_task(self._take(NAMES[0]))

    async def unfinished(self):
        return [
            f"the break of {name} {f'met {task.exception()!r}' if task.done() else 'goes on'}"
            for name, task in self._tasks.items()
            if not task.done() or task.exception()
        ]

    def stop(self):
        for each in self._tasks.values():
            each.cancel()

    async def _keep_taking(self, name, after_s):
        await asyncio.sleep(after_s)
        while not self._crowd.is_draining:
            await self._take(name)

    async def _take(self, name):
        crowd = self._crowd
        losses_before = crowd.losses - crowd.is_losing_writes
        agent = await self._agents.pause(name, duration=TIMER_S)
        if agent.state != Agent.PAUSED:
            return  # A retry was answered after the break.
        # The store's clock is this machine's.
        due = self.due[name] = agent.state_end_time.ToMilliseconds() / 1_000 - time() + now()
        while agent.state == Agent.PAUSED:
            await asyncio.sleep(min(LOOK_EVERY_S, max(LOOK_WHEN_DUE_EVERY_S, due - now())))
            agent = await self._agents.get(name)
        del self.due[name]
        if now() >= due:
            crowd.delays["timers"].append((due, now()))
        elif crowd.losses == losses_before:
            crowd.violations.append(f"false: the break of {name} ended {due - now():.3f} s early")
