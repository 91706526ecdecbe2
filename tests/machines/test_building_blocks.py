"""Addresses, tallies, shares, and effects that a host does not know."""

from contextlib import ExitStack
from enum import Enum, IntEnum

import pytest
from msgspec import inspect, msgpack

from tests.support.simulated_store import SimulatedServer, SimulatedStore
from tests.support.world import World
from tools.stored_layout import stored_classes
from trunkline import lockstep as ls
from trunkline.base.reasons import RefusedError
from trunkline.base.shares import Shares
from trunkline.forecast.host import InstantHost
from trunkline.machine import Machine, Message, Record, on, tally
from trunkline.machine.effects import Effect, UnknownEffectError
from trunkline.protocol import agents, queues
from trunkline.protocol.addresses import leg_address, line_address
from trunkline.runtime.replica import Replica
from trunkline.runtime.service import Service

Light = IntEnum("Light", {"OFF": 1})


class Lamp(Record):
    state: Light


class Rub(Message, frozen=True):
    pass


class Wish(Effect, frozen=True):
    pass


LAMP = Machine(
    "lamp",
    Lamp,
    [on(Light, Rub, lambda lamp, message, step: step.effects.append(Wish()))],
    create=lambda address: Lamp(Light.OFF),
)


async def test_every_host_refuses_an_effect_that_it_does_not_know():
    with pytest.raises(UnknownEffectError, match="Wish"):
        World(LAMP).deliver("cave/lamp/1", Rub())
    (host := InstantHost([LAMP], print, print)).send("cave/lamp/1", Rub())
    with pytest.raises(UnknownEffectError):
        host.settle()
    store = SimulatedStore(SimulatedServer(lambda: 1), "cave", 3_000)
    replica = Replica(Service("cave", [LAMP], [Rub], [Rub]), store, "r")
    replica.inputs.append(("cave/lamp/1", Rub()))
    with pytest.raises(UnknownEffectError):
        for _ in range(3):
            await replica.turn()


def test_the_tester_refuses_one_too():
    async def rub():
        ls.MachineHost(LAMP).send("cave/lamp/1", Rub())
        await ls.settle()

    with pytest.raises(ls.BugFound, match="does not know the effect Wish"):
        ls.explore(rub, iterations=1).check()


def test_an_address_is_what_the_release_stored_and_gives_its_parts_back():
    address = leg_address("acme", "carrier", "201:c")
    assert address == "phones/leg/acme/carrier/201:c"
    assert (leg_address.parse(address).trunk, line_address.matches(address)) == ("carrier", False)
    with pytest.raises(ValueError, match="phones/line/"):
        line_address.parse(address)


def test_statistics_that_were_stored_before_a_kind_of_event_existed_can_count_it():
    later = IntEnum("Later", {"TALK_ENDED": 9, "TRANSFERRED": 11})
    stored = msgpack.decode(msgpack.encode([[0] * 8 + [4]]), type=queues.Stats)
    assert stored.count(later.TRANSFERRED) == 0
    stats = queues.counted(stored, queues.QueueEvent("a", later.TRANSFERRED, "q", "1:c", "1"))
    assert (stats.count(later.TALK_ENDED), stats.count(later.TRANSFERRED)) == (4, 1)
    change = agents.StateChanged("a", "ann", "", agents.State.READY, later.TRANSFERRED, 7)
    times = agents.counted(agents.Stats(state_ms=(1,) * 9), change).state_ms
    assert [tally.of(times, each) for each in later] == [1, 7]


def test_no_stored_tuple_starts_with_a_length_that_a_later_version_could_outgrow():
    fields = [field for each in stored_classes() for field in inspect.type_info(each).fields]
    assert len(fields) > 300
    # A tuple of an enum's members is a set, in which no position means anything.
    tuples = [each for each in fields if isinstance(each.default, tuple)]
    assert [e.name for e in tuples if not all(isinstance(v, Enum) for v in e.default)] == []


def take(shares, held, token, accounts):
    """As many as are given."""
    count = 0
    for account in accounts:
        with pytest.raises(RefusedError, match="watches"):
            while True:
                held.enter_context(shares.holding(token, account))
                count += 1
    return count


def test_neither_a_token_nor_an_account_can_take_every_share():
    shares = Shares("watches", each=100, total=2_000)
    with ExitStack() as held:
        assert sum(take(shares, held, f"token{n}", ["greedy"]) for n in range(30)) == 1_000
        assert take(shares, held, "operator", map(str, range(150))) == 750
        assert take(shares, held, "other", ["modest"]) == 5
    with ExitStack() as held:
        assert take(shares, held, "operator", map(str, range(500))) == 1_000
        assert take(shares, held, "other", ["modest"]) == 5
