"""One suite for the real stores and the simulated one, so that the model tests mean something."""

import time
from contextlib import suppress

import pytest

from tests.support.cluster import Cluster, system_binary
from tests.support.simulated_store import SimulatedServer, SimulatedStore
from tests.support.waiting import eventually
from trunkline.store import redis_layout
from trunkline.store.interface import MAILBOX, Commit, Entry, FencedError
from trunkline.store.redis_store import RedisStore

LONG_MS = 600_000


@pytest.fixture(params=["simulated", "valkey", "redis-server"])
def server(request, tmp_path):
    """It can make a service's store, restart, and fire the slots that are due."""
    if request.param == "simulated":
        server = SimulatedServer(lambda: time.time_ns() // 1_000_000)
        server.open = lambda service, lease_ms: SimulatedStore(server, service, lease_ms)
        yield server
        return
    with Cluster(
        tmp_path, None if request.param == "valkey" else system_binary(request.param)
    ) as real:

        class Server:
            def open(self, service, lease_ms):
                return RedisStore(real.store_url, service, lease_ms)

            def restart(self):
                real.kill("store")
                real.restart("store")

            def fire(self):
                real.redis.eval(redis_layout.script("fire"), 2, *[redis_layout.ROOT] * 2, 0)

        yield Server()


@pytest.fixture
async def join(server):
    stores = []

    async def join(replica, service="s", lease_ms=LONG_MS):
        stores.append(server.open(service, lease_ms))
        await stores[-1].join(replica)
        return stores[-1]

    yield join
    for store in stores:
        await store.close()


async def assert_fenced(store, replica, sequence):
    with pytest.raises(FencedError):
        await store.commit(replica, Commit(sequence, records={0: {"stale": b"x"}}))
    with pytest.raises(FencedError):
        await store.poll(replica, [])
    # After a restart it may not even read. That test looks through another replica.
    with suppress(FencedError):
        assert "stale" not in (await store.load(0))[0]


async def test_records_and_journals_are_written_deleted_and_trimmed(join):
    store = await join("a")
    many = {f"k{n}": b"\xff\x00" for n in range(9_000)}
    await store.commit("a", Commit(1, records={0: many, 1: {"x": b"1"}}, journal={0: b"one"}))
    await store.commit("a", Commit(2, records={1: {"x": None, "y": b"2"}}, journal={0: b"two"}))
    await store.commit("a", Commit(3, journal={0: b"three"}, trimmed={0: 1}))
    assert await store.load(0) == (many, [b"two", b"three"])
    assert await store.load(1) == ({"y": b"2"}, [])


async def test_a_repeated_commit_does_nothing_and_any_other_out_of_turn_is_refused(join):
    store = await join("a")
    for sequence in (1, 1, 2, 2):
        await store.commit("a", Commit(sequence, messages=[("s", 0, b"%d" % sequence)]))
        await store.join("a")
    for sequence in (1, 4):
        with pytest.raises(FencedError):
            await store.commit("a", Commit(sequence, messages=[("s", 0, b"stale")]))
    assert (await store.poll("a", [0])).entries == [Entry(0, 1, b"1"), Entry(0, 2, b"2")]


async def test_entries_stay_in_order_until_they_are_consumed(join):
    sender, store = await join("x", "other"), await join("a")
    sent = [b"%d" % n for n in range(450)]
    await sender.commit("x", Commit(1, messages=[("s", 3, data) for data in sent]))
    assert (await store.poll("a", [2])).entries == []
    read, completions = [], []
    for sequence in (1, 2, 3):
        poll = await store.poll("a", [2, 3])
        assert (await store.poll("a", [3])).entries == poll.entries
        read += (entry.data for entry in poll.entries)
        completions.append(poll.complete)
        await store.commit("a", Commit(sequence, consumed={3: poll.entries[-1].position}))
    assert (read, completions) == (sent, [False, False, True])
    await sender.commit("x", Commit(2, messages=[("s", 3, b"next")]))
    assert (await store.poll("a", [3])).entries == [Entry(3, 451, b"next")]


async def test_a_partition_has_one_owner_until_it_is_released(join):
    a, b = await join("a"), await join("b")
    await a.commit("a", Commit(1, claim=[0, 1]))
    await b.commit("b", Commit(1, claim=[1, 2]))
    poll = await b.poll("b", [])
    assert (poll.owners, poll.replicas) == ({0: "a", 1: "a", 2: "b"}, {"a", "b"})
    await a.commit("a", Commit(2, release=[1]))
    assert (await b.poll("b", [])).owners == {0: "a", 2: "b"}
    await a.commit("a", Commit(3, leave=True))
    assert (await b.poll("b", [])).owners == {2: "b"}
    await assert_fenced(a, "a", 4)


async def test_a_replica_shows_as_retiring_until_its_lease_ends(join):
    a, b = await join("a"), await join("b")
    assert (await b.poll("b", [])).retiring == set()
    await a.commit("a", Commit(1, retire=True))
    poll = await b.poll("b", [])
    assert (poll.retiring, poll.replicas) == ({"a"}, {"a", "b"})
    await a.commit("a", Commit(2, leave=True))
    assert (await b.poll("b", [])).retiring == set()


async def test_a_lapsed_lease_frees_its_partitions_and_fences_its_holder(join):
    a, b = await join("a", lease_ms=50), await join("b")
    await a.commit("a", Commit(1, claim=[0]))

    async def a_is_gone():
        return (await b.poll("b", [])).replicas == {"b"}

    await eventually(a_is_gone, "the lease to lapse")
    assert (await b.poll("b", [])).owners == {}
    await assert_fenced(a, "a", 2)


async def test_a_restart_keeps_the_data_and_ends_every_lease(server, join):
    a = await join("a")
    await a.commit("a", Commit(1, claim=[0], records={0: {"k": b"v"}}, messages=[("s", 0, b"m")]))
    server.restart()
    await assert_fenced(a, "a", 2)
    b = await join("b")
    await assert_fenced(a, "a", 2)
    poll = await b.poll("b", [0])
    assert (poll.owners, poll.entries) == ({}, [Entry(0, 1, b"m")])
    assert await b.load(0) == ({"k": b"v"}, [])


async def test_mail_reaches_only_a_replica_that_is_there(join):
    a, b = await join("a"), await join("b")
    await a.commit("a", Commit(1, mail=[("b", b"hello"), ("c", b"lost")]))
    assert (await b.poll("b", [])).entries == [Entry(MAILBOX, 1, b"hello")]
    assert (await (await join("c")).poll("c", [])).entries == []
    await b.commit("b", Commit(1, consumed={MAILBOX: 1}))
    assert (await b.poll("b", [])).entries == []


async def test_each_inbox_hears_once_of_its_latest_due_slot_and_never_early(server, join):
    store = await join("a")
    now = (await store.poll("a", [])).now
    slots = [(0, now - 100), (0, now - 50), (1, now - 100), (1, now + LONG_MS), (2, now + LONG_MS)]
    await store.commit("a", Commit(1, slots=slots))
    server.fire()
    server.fire()
    entries = (await store.poll("a", [0, 1, 2])).entries
    assert entries == [Entry(0, 1, slot=now - 50), Entry(1, 1, slot=now - 100)]
