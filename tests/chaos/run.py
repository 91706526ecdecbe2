"""One seeded run: load, faults one after another, a drain, and the verdict."""

import asyncio
import random
from collections import defaultdict
from contextlib import asynccontextmanager, closing
from functools import partial
from time import time

from tests.chaos import sip_stage, verdict
from tests.chaos.breaks import Breaks
from tests.chaos.crowd import ACCOUNT, Crowd, now
from tests.chaos.faults import EVERYTHING, FAULTS
from tests.chaos.system import MACHINE_SERVICES
from trunkline.client import Agent, Client, TrunklineError
from trunkline.store.redis_layout import COUNTDOWN_HORIZON_MS, ROOT, Keys
from trunkline.v1.agents_pb2 import ConfigureAgentsRequest

PROBE_EVERY_S = 0.2


class Run:
    def __init__(self, system, seed, patience_s, say):
        """What has not happened after `patience_s` is stuck."""
        self._patience_s = patience_s
        self.system, self.chance, self._say = system, random.Random(seed), say
        self.crowd = Crowd(system.address("phones"), random.Random(seed))
        self._breaks = Breaks(self.crowd)
        self.violations = self.crowd.violations
        self.slow = []
        """The limits of time that were missed. They depend on the machine, unlike violations."""
        self.pauses, self.floods = defaultdict(list), []
        self._probing = {}
        self.stage = None

    @asynccontextmanager
    async def under_load(self, phones, agents):
        client = self.crowd.client
        await self.crowd.start(phones, agents)
        await self._breaks.start()
        # Enough of each to have one in nearly every partition, so each asks every owner.
        numbers = [str(900 + each) for each in range(32)]
        staff = [Agent(name=f"probe{each}", phone=each) for each in numbers]
        configure = partial(client.agents._call, ConfigureAgentsRequest(agents=staff))
        probes = [
            asyncio.create_task(self._probe("hlr", lambda: client.provision_numbers(numbers))),
            asyncio.create_task(self._probe("agents", configure)),
        ]
        try:
            await self.caught_up()
            self._parked = await self._parked_callers()
            async with self._sip_calls():
                yield
            await self._drain_and_judge()
        finally:
            for each in probes:
                each.cancel()
            self._breaks.stop()
            await client.close(detach=False)

    @asynccontextmanager
    async def _sip_calls(self):
        def from_thread(action):
            return lambda: asyncio.run_coroutine_threadsafe(action("ann"), loop).result()

        if not self.system.has_sip:
            yield
            return
        loop, target = asyncio.get_running_loop(), self.system.address("phones")
        async with Client(target, account=sip_stage.ACCOUNT) as client:
            await sip_stage.provision(client)
            actions = map(from_thread, (client.agents.log_in, client.agents.log_out))
            self.stage = await asyncio.to_thread(sip_stage.Stage, self.system.sip_address, *actions)
            with closing(self.stage):
                yield
                self.violations += [f"false: {each}" for each in self.stage.strays()]

    async def _on_stage(self, act, name):
        try:
            if self.stage:
                await asyncio.to_thread(act, self.stage)
        except AssertionError as error:
            self.violations.append(f"lost: SIP, around {name}: {error}")

    async def inject(self, name):
        await self._on_stage(sip_stage.Stage.set, name)
        if not self.violations:
            await self._inject(name)

    async def _inject(self, name):
        fault, refused, known = FAULTS[name], self.crowd.refused, len(self.violations)
        self.crowd.delays.clear()
        live_at = await fault.inject(self) or 0
        if dead := self.system.dead():
            self.violations.append(f"crash: {', '.join(dead)} ended during {name}")
            await self.system.start(*dead)
        await self.system.wait_until_whole()
        await self.caught_up()
        pauses = {
            what: max(
                (
                    done - max(due, live_at if what in fault.waits else 0)
                    for due, done in self.crowd.delays[what]
                ),
                default=0,
            )
            for what in EVERYTHING
        }
        self.pauses[name].append(pauses)
        if (refused := self.crowd.refused - refused) and not fault.may_refuse:
            self.slow.append(f"{name}: {refused} calls were refused")
        if max(pauses.values()) > fault.limit_s:
            self.slow.append(f"{name}: {max(pauses.values()):.1f} s, over {fault.limit_s} s")
        if await self._parked_callers() != self._parked:
            self.violations.append(f"lost: waiting callers' order or clocks changed in {name}")
        await self._on_stage(sip_stage.Stage.play_out, name)
        waits = "  ".join(f"{what} {max(0, pause):.2f}" for what, pause in pauses.items())
        self._say(f"{name:<26}{waits}  refused {refused}", *self.violations[known : known + 3])

    async def caught_up(self):
        """Wait until all that is asked for or due by a moment from now has happened."""
        mark = now() + 0.5

        async def is_caught_up():
            probes = *self._probing.values(), *self._breaks.due.values()
            oldest = min([self.crowd.oldest_wait() or mark, *probes])
            return [] if now() > mark and oldest >= mark else ["an action or a timer"]

        await self._until_none(is_caught_up, "stuck")

    async def expect_refusal(self, request, text):
        async with Client(self.system.address("phones"), account=ACCOUNT, retry_for=1) as client:
            try:
                await request(client)
            except TrunklineError as error:
                if text in str(error):
                    return
        self.violations.append(f"false: no error said {text!r}")

    @asynccontextmanager
    async def bounded_memory(self, growth_mb):
        before, most = self.system.memory_mb(), {}

        async def watch():
            while True:
                most.update({k: max(v, most.get(k, 0)) for k, v in self.system.memory_mb().items()})
                await asyncio.sleep(0.25)

        watcher = asyncio.create_task(watch())
        try:
            yield
        finally:
            watcher.cancel()
        for name in before:
            if most[name] - before[name] > growth_mb:
                self.violations.append(f"unbounded: {name} grew to {most[name]:.0f} MB")

    async def _probe(self, what, request):
        while True:
            self._probing[what] = now()
            try:
                await request()
            except TrunklineError as error:
                # A refusal is an answer, and a time-out counts as a pause.
                if not error.reason and error.code.name != "DEADLINE_EXCEEDED":
                    self.violations.append(f"lost: a request to {what} met {error!r}")
            self.crowd.delays[what].append((self._probing.pop(what), now()))
            await asyncio.sleep(PROBE_EVERY_S)

    async def _parked_callers(self):
        return [
            (each.call_id, each.enter_time)
            async for each in self.crowd.client.queues.waiting("parked")
        ]

    async def _drain_and_judge(self):
        crowd, history = self.crowd, self.system.history
        crowd.drain()
        await self._until_none(self._breaks.unfinished, "stuck")
        await self._until_none(lambda: verdict.stuck(crowd), "stuck")
        # With nothing else going on, no other countdown can fire this timer in passing.
        if not self.violations:
            await self._countdowns_over()
            self._breaks.take_one_more()
            await self._until_none(self._breaks.unfinished, "stuck")
        await self._until_none(
            lambda: asyncio.to_thread(verdict.unrecorded, crowd.stories, history), None
        )
        self.violations += await asyncio.to_thread(
            list, verdict.against_records(crowd.stories, history)
        )
        for service in MACHINE_SERVICES:
            if count := self.system.primary.redis.xlen(Keys(service).faults):
                self.violations.append(f"fault: {service} set {count} messages aside")
        for name in self.system.cluster.processes:
            if "Traceback" in self.system.cluster.log(name):
                self.violations.append(f"crash: {name} logged a traceback")

    async def _countdowns_over(self):
        """Or until they must have been, but for the sweep, which goes on issuing more."""
        store, deadline = self.system.primary.redis, now() + 3 * COUNTDOWN_HORIZON_MS / 1_000
        while now() < deadline and store.zcount(f"{ROOT}countdowns", time() * 1_000 - 500, "inf"):
            await asyncio.sleep(0.1)

    async def _until_none(self, problems, kind):
        deadline = now() + self._patience_s
        while (found := await problems()) and now() < deadline:
            await asyncio.sleep(0.1)
        self.violations += [f"{kind}: {each}" for each in found if kind]
