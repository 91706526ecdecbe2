"""What the model tests do not reach: input that cannot be read, and steps that raise."""

import pytest
from msgspec import msgpack

from tests.models.test_runtime import ADDRESSES, SERVICE, Numbered, Request, stored_diary
from tests.support.simulated_store import SimulatedServer, SimulatedStore
from trunkline.machine import Timeout
from trunkline.runtime.partitions import PARTITIONS, partition_of, rebalance
from trunkline.runtime.replica import Replica
from trunkline.store.interface import StoreUnusableError

FIRST = ADDRESSES[0]


@pytest.fixture
def server():
    return SimulatedServer(lambda: 1_000)


def new_replica(server, token):
    return Replica(SERVICE, SimulatedStore(server, "test", 3_000), token)


async def started(server):
    replica = new_replica(server, "r")
    while len(replica.partitions) < PARTITIONS:
        await replica.turn()
    return replica


async def test_bad_messages_are_set_aside_and_the_rest_of_the_batch_goes_on(server):
    replica, inbox = await started(server), ("test", partition_of(FIRST))
    server.append(inbox, data=b"\xc1")
    messages = [(FIRST, ["FromTheFuture"]), ("test/nobody/x", []), (FIRST, Timeout())]
    server.append(inbox, data=msgpack.encode([*messages, (FIRST, Numbered("x", 1))]))
    replica.inputs.append((FIRST, Request("r/client", 2)))
    outcome = await replica.turn()
    set_aside = ["an inbox entry", "an unknown message", "an unknown message", "Timeout"]
    assert [each.message for each in outcome.faults] == set_aside
    assert stored_diary(server, FIRST).got == (("x", 1), ("r/client", 2))
    assert (len(outcome.notifications["r/client"]), server.streams[inbox]) == (1, [])


async def test_a_record_that_cannot_be_read_stops_the_replica_and_is_kept(server):
    records = server.records["test", partition_of(FIRST)]
    records[FIRST] = msgpack.encode(["not a diary"])
    with pytest.raises(StoreUnusableError, match=FIRST):
        await started(server)
    assert list(records) == [FIRST]


@pytest.mark.parametrize("count", [1, 2, 3, 5, 16, 20])
def test_replicas_reach_an_even_share_from_one_that_has_everything(count):
    replicas, owners = [f"r{n}" for n in range(count)], dict.fromkeys(range(PARTITIONS), "r0")
    for replica in replicas * 2 * PARTITIONS:
        claim, release = rebalance(replica, replicas, owners)
        owners = {k: v for k, v in owners.items() if k not in release} | dict.fromkeys(
            claim, replica
        )
    shares = [list(owners.values()).count(replica) for replica in replicas]
    assert (sum(shares), max(shares) - min(shares) <= 1) == (PARTITIONS, True)


async def test_a_retiring_replica_hands_over_one_partition_at_a_time(server):
    old, new = await started(server), new_replica(server, "s")
    old.retiring = True
    for _ in range(3):
        await old.turn()
    assert (old.has_successor, len(old.partitions)) == (False, PARTITIONS)
    served = []
    for replica in [new, old, old, new] * (PARTITIONS + 1):
        await replica.turn()
        served.append(len(old.partitions) + len(new.partitions))
    assert (min(served), len(new.partitions), old.left) == (PARTITIONS - 1, PARTITIONS, False)
