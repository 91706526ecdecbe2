"""The first release is upgraded, or the upgrade is called off, while calls go on."""

import asyncio
import signal
import sqlite3
from contextlib import asynccontextmanager, closing

import pytest

from tests.support.cluster import health
from tests.support.waiting import collect, eventually, until
from trunkline.client import Agent, Client, Line, Queue
from trunkline.client.connection import Connection
from trunkline.v1 import simulator_pb2 as pb
from trunkline.v1.simulator_pb2_grpc import SimulatorServiceStub

pytestmark = pytest.mark.slow

STORING = ("hlr", "phones", "queues", "agents", "reports", "simulator")
PHONES = 1_000


class Installation:
    """A process is named like "phones-old". Clients are given the address of every replica."""

    def __init__(self, cluster, release):
        self.cluster, self._release = cluster, release
        self.target = self._address("phones")
        self._connection = Connection(self.target, "simulation", "", retry_for=60)
        self._simulator = SimulatorServiceStub(self._connection.channel)

    async def start(self, age, *services, wait=True):
        peers = {each.upper(): self._address(each) for each in STORING if each != "phones"}
        await asyncio.to_thread(
            self.cluster.start,
            *(f"{each}-{age}" for each in services),
            wait=wait,
            release=age != "new" and self._release,
            TARGET=self.target,
            **peers,
        )

    async def until_logged(self, name, text):
        await asyncio.to_thread(until, lambda: text in self.cluster.log(name), f"{name}: {text}")

    async def exits(self, *names):
        return [await asyncio.to_thread(self.cluster.processes[n].wait, 60) for n in names]

    async def simulate(self):
        quick = {"next_call_max": {"seconds": 12}, "talk_max": {"seconds": 8}}
        request = pb.StartSimulationRequest(
            account="simulation", phones=PHONES, agents=40, behaviour=quick, request_id="one"
        )
        await self._connection.call(self._simulator.StartSimulation, request, 120)

    async def more_calls(self, count=300):
        async def attempts():
            return (await self._simulation()).attempt_count

        async def have_been_made():
            return await attempts() >= goal

        goal = await attempts() + count
        await eventually(have_been_made, "more calls", timeout=90)

    async def assert_no_call_is_lost_or_doubled(self):
        await self._connection.call(self._simulator.StopSimulation, pb.StopSimulationRequest())

        async def finished():
            return (found := await self._simulation()).state == pb.Simulation.FINISHED and found

        verdict = await eventually(finished, "the verdict", timeout=120)
        assert (list(verdict.violations), verdict.queue_answered_count > 0) == ([], True)

        def recorded():
            query = (
                "SELECT count(*), count(DISTINCT call_id) FROM calls WHERE account = 'simulation'"
            )
            return self.select(query)[0] == (verdict.audited_count,) * 2

        await asyncio.to_thread(until, recorded, "one record of each call in the history")
        await self._connection.close()

    def select(self, query):
        with closing(sqlite3.connect(self.cluster.folder / "history.db", timeout=30)) as database:
            return database.execute(query).fetchall()

    def format(self):
        """Of the store, and of the history."""
        ((migration,),) = self.select("SELECT * FROM schema_version")
        return int(self.cluster.redis.get("trunkline:format")), int(migration)

    def stored(self):
        """All but the timers' own keys, which both versions use alike."""
        store = self.cluster.redis
        keys = (key for each in STORING for key in store.keys(f"trunkline:{each}:*"))
        tables = ("calls", "visits", "agent_states", "stream_places")
        return (
            {key: store.dump(key) for key in keys if store.ttl(key) == -1},
            [self.select(f"SELECT * FROM {each}") for each in tables],
        )

    async def _simulation(self):
        return await self._connection.call(self._simulator.GetSimulation, pb.GetSimulationRequest())

    def _address(self, service):
        each = (self.cluster.address(f"{service}-{age}") for age in ("old", "older", "new"))
        return f"ipv4:{','.join(each)}"


@pytest.fixture
async def running(cluster, release):
    installation = Installation(cluster, release)
    await installation.start("old", *STORING, "timers", "beat")
    await installation.simulate()
    return installation


@asynccontextmanager
async def callers_who_keep_their_places(target, token=""):
    """Twenty wait, two talk and one call has ended. Afterwards they are answered in their order."""
    async with Client(target, account="office", token=token, retry_for=60) as client:
        await client.provision_numbers(["201", "202", "203"])
        await client.queues.configure([Queue(name="support", number="700")])
        await client.agents.configure([Agent(name="ann", phone="201", queues=["support"])])
        ann, one, two = [await client.phone(each) for each in ("201", "202", "203")]
        trunk = await client.trunk("carrier")
        await anext(watch := client.watch_calls())
        await one.dial("999", request_id="ended")
        await one.dial("203", request_id="talking")
        await two.answer((await two.wait_for(Line.CONNECTING)).call_id)
        for number in range(20):
            await trunk.dial("700", request_id=str(number), priority=number % 3)

        async def places():
            waiting = await collect(client.queues.waiting("support"))
            return [(each.call_id, each.position, each.enter_time) for each in waiting]

        before = await places()
        yield
        assert await places() == before and len(before) == 20
        assert len(await collect(client.list_calls())) == 21
        assert [e.call_id async for e in client.list_calls(ended=True)] == ["202:ended"]
        assert sorted([each.number async for each in client.list_lines()]) == ["201", "202", "203"]
        await client.agents.log_in("ann")
        for call_id, _, _ in before:
            assert (await ann.wait_for(Line.CONNECTING)).call_id == call_id
            await ann.answer()
            await trunk.calls[call_id].wait_for(Line.CONNECTED)
            await ann.hang_up(call_id)
        assert (await one.hang_up()).answered
        watched = []
        while len(watched) < 22:
            watched += (each.call_id for each in (await anext(watch)).calls)
        assert sorted(watched) == sorted(["202:ended", "202:talking", *(e[0] for e in before)])
        await watch.aclose()


async def test_an_upgrade_loses_no_call_and_the_old_replicas_change_nothing_afterwards(running):
    cluster, frozen = running.cluster, ["phones-older", "queues-older", "reports-older"]
    await running.start("older", "phones", "queues", "reports")
    async with callers_who_keep_their_places(running.target):
        await running.more_calls()
        await running.start("new", *(each for each in STORING if each != "agents"), wait=False)
        for service in ("hlr", "phones", "queues", "reports", "simulator"):
            await running.until_logged(f"{service}-new", "start this version of agents, or")
            probes = [
                health(cluster.address(f"{service}-new"), e) for e in ("liveness", "readiness")
            ]
            assert probes == ["SERVING", "NOT_SERVING"]
        await running.more_calls()
        assert running.format() == (1, 2)

        # The history's lock is held, so that the recorder is not frozen with it.
        with closing(sqlite3.connect(cluster.folder / "history.db", timeout=30)) as database:
            database.execute("BEGIN IMMEDIATE")
            for name in frozen:
                cluster.processes[name].send_signal(signal.SIGSTOP)
        await running.start("new", "agents", "timers", "beat")
        await asyncio.to_thread(cluster.wait_for, *(f"{each}-new" for each in STORING))
        stepping = [f"{each}-old" for each in STORING if each != "reports"]
        assert (await running.exits(*stepping), running.format()) == ([2] * 5, (2, 8))
        await asyncio.to_thread(cluster.kill, "timers-old", "beat-old", "reports-old")
        await running.more_calls()
    await running.assert_no_call_is_lost_or_doubled()

    await asyncio.to_thread(cluster.kill, *(f"{each}-new" for each in (*STORING, "timers", "beat")))
    before = running.stored()
    for name in frozen:
        cluster.processes[name].send_signal(signal.SIGCONT)
    await running.start("old", *STORING, wait=False)
    assert await running.exits(*frozen[:2], *(f"{each}-old" for each in STORING)) == [2] * 8
    await running.until_logged("reports-older", "not recording")
    assert "holds data of format 2" in cluster.log("phones-older")
    assert running.stored() == before


async def test_an_upgrade_that_is_called_off_leaves_the_release_as_it_was(running):
    cluster, early = running.cluster, [each for each in STORING if each != "queues"]
    async with callers_who_keep_their_places(running.target):
        await running.start("new", *early, wait=False)
        for service in early:
            await running.until_logged(f"{service}-new", "start this version of queues, or")
        await running.more_calls()
        stopped = (f"{each}-new" for each in early)
        assert await asyncio.to_thread(cluster.kill, *stopped, how=signal.SIGTERM) == [0] * 5
        # One that comes late finds the others gone.
        await running.start("new", "queues", wait=False)
        await running.until_logged("queues-new", "of agents, hlr, phones, simulator, or")
        await asyncio.to_thread(cluster.kill, "queues-new")
        await running.start("older", "phones", "reports")
        await asyncio.to_thread(cluster.kill, "phones-old", "reports-old", how=signal.SIGTERM)
        await running.more_calls()
    await running.assert_no_call_is_lost_or_doubled()
    assert running.format() == (1, 2)
