"""What a large account costs its dispatcher, counted in function calls and never timed."""

import cProfile
import pstats
from contextlib import contextmanager

import pytest

from tests.support.simulated_store import SimulatedServer, SimulatedStore
from trunkline.protocol import queues
from trunkline.protocol.addresses import dispatcher_address, visit_address
from trunkline.protocol.agents import Presence, State
from trunkline.protocol.calls import Routing
from trunkline.protocol.settings.agent import Profile
from trunkline.protocol.settings.queue import Settings, SkillStep
from trunkline.queues.dispatcher import DISPATCHER
from trunkline.queues.rows import Caller
from trunkline.runtime.partitions import PARTITIONS
from trunkline.runtime.replica import Replica
from trunkline.runtime.service import Service

SHORT = 400_000
"""Function calls: about a tenth of a second. One for each of the account's seats is 2,200,000."""
STEPS = tuple(SkillStep((("x", 10 - n),), 10_000) for n in range(10))
NAMES = [f"q{n:03}" for n in range(100)]
CLIENT = "r/client"
SERVICE = Service("queues", [DISPATCHER], [queues.Reply], [queues.QueueEvent])


def visit(account, queue, caller):
    """In a service that is not there."""
    return visit_address(account, queue, f"{caller}:c", "0").replace("queues/", "nobody/")


@contextmanager
def counting(costs):
    with cProfile.Profile() as profile:
        yield
    costs.append(pstats.Stats(profile).total_calls)


class Queues:
    """One replica on a simulated store. `costs` has the work of each of its turns."""

    def __init__(self):
        self.now, self.costs, self.replies = 1_000, [], []
        self._server = SimulatedServer(lambda: self.now)

    async def start(self):
        self._server.restart()
        self.replica = Replica(SERVICE, SimulatedStore(self._server, "queues", 10**9), "r")
        while len(self.replica.partitions) < PARTITIONS:
            await self.replica.turn()
        return self

    async def turn(self, *inputs):
        self.replica.inputs += inputs
        with counting(self.costs):
            outcome = await self.replica.turn()
        assert outcome.faults == []
        self.replies += outcome.notifications[CLIENT]

    async def ask(self, *messages, account="big"):
        """Return the work of the dearest turn."""
        self.costs.clear()
        await self.turn(*((dispatcher_address(account), each) for each in messages))
        while self.has_work_left():
            await self.turn()
        return max(self.costs)

    def has_work_left(self):
        return any(v for (service, _), v in self._server.streams.items() if service == "queues")

    def callers(self, account="big"):
        (cell,) = [e for e in self.replica.cells() if e.address == dispatcher_address(account)]
        return [row for row in cell.rows.values() if isinstance(row, Caller)]


def ready(name, names=NAMES, level=10):
    profile = Profile("1", tuple((each, 1) for each in names), (("x", level),))
    return Presence(name, 1, profile, State.READY, 0, None, "", "", 0, 0, 0, 0)


def enters(queue, caller, account="big"):
    return queues.MemberCall(
        visit(account, queue, caller), "", queue, f"{caller}:c", caller, Routing()
    )


def configure(names, steps=STEPS, deleted=()):
    return queues.Configure(CLIENT, tuple(Settings(e, steps=steps) for e in names), False, deleted)


async def large_account(level):
    """2,000 free agents, each in 100 queues of 10 steps."""
    system = await Queues().start()
    await system.ask(configure(NAMES))
    for start in range(0, 2_000, 250):
        assert (
            await system.ask(*(ready(f"a{n}", level=level) for n in range(start, start + 250)))
            < SHORT
        )
    return system


async def test_a_new_queue_costs_a_large_account_what_it_costs_an_empty_one():
    system = await large_account(level=10)
    await system.ask(*(enters(name, name) for name in NAMES))
    assert all(each.offered for each in system.callers())
    assert await system.ask(configure(["new"])) < 2 * await system.ask(
        configure(["new"]), account="b"
    )


async def test_after_a_restart_every_step_is_short_and_another_account_is_served_at_once():
    system = await large_account(level=0)
    for step in range(10):
        assert await system.ask(*(enters(name, f"{name}-{step}") for name in NAMES)) < SHORT
        system.now += 9_999
    await system.ask(configure(["q"]), ready("ann", ["q"]), account="small")
    await system.start()
    system.costs.clear()
    await system.turn(
        (dispatcher_address("big"), configure(NAMES, steps=())),
        (dispatcher_address("small"), enters("q", "1", "small")),
    )
    assert (system.callers("small")[0].offered, system.has_work_left()) == (("ann",), True)
    served = []
    while system.has_work_left():
        await system.turn()
        in_order = sorted(system.callers(), key=lambda each: each.rank)
        served = [bool(each.offered) for each in in_order]
        assert served == sorted(served, reverse=True)
    assert (served, max(system.costs) < SHORT) == ([True] * 1_000, True)


async def test_queues_in_which_nobody_waits_any_more_stop_costing_their_agents():
    system = await large_account(level=10)

    async def cost_of_changes(count):
        await system.ask(*(ready(f"a{1_999 - n}") for n in range(count)))
        return sum(system.costs)

    before = await cost_of_changes(100)
    await system.ask(*(enters(name, name) for name in NAMES))
    assert await cost_of_changes(100) > 5 * before
    await cost_of_changes(1_000)
    assert await cost_of_changes(100) < 1.2 * before


@pytest.mark.parametrize("at_once", [True, False])
async def test_deleting_queues_costs_the_same_for_each_however_many_there_are(at_once):
    async def cost_of_each(count):
        system, names = await Queues().start(), [f"q{n}" for n in range(count)]
        await system.ask(
            configure(names), *(ready(f"a{n}", names[n : n + 10]) for n in range(count))
        )
        one_by_one = [queues.Delete(CLIENT, each) for each in names]
        cost = await system.ask(*([configure([], deleted=tuple(names))] if at_once else one_by_one))
        await system.ask(queues.Describe(CLIENT))
        assert system.replies[-1].queue_count == 0
        return cost / count

    assert await cost_of_each(1_000) < 1.2 * await cost_of_each(100)


async def test_only_the_queues_and_callers_that_are_asked_for_are_described():
    system, names = await Queues().start(), [f"q{n:03}" for n in range(1_000)]
    await system.ask(
        configure(names), enters("q900", "1"), enters("q500", "2"), enters("q900", "3")
    )
    await system.ask(queues.Describe(CLIENT, count=3, busiest=True))
    reply = system.replies[-1]
    assert ([e.settings.name for e in reply.queues], reply.queue_count) == (
        ["q900", "q500", "q000"],
        1_000,
    )
    await system.ask(queues.Describe(CLIENT, after="q499", count=2))
    assert [e.settings.name for e in system.replies[-1].queues] == ["q500", "q501"]
    await system.ask(queues.ListFirst(CLIENT, ("q900", "gone", "q500"), 1))
    assert [each.caller for each in system.replies[-1].visits] == ["1", "2"]
