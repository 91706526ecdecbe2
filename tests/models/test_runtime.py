"""The production replica over a simulated store, with crashes, stalls and lost replies."""

from contextlib import suppress
from enum import IntEnum
from itertools import count
from unittest.mock import patch

from tests.support.simulated_store import SimulatedServer, SimulatedStore
from trunkline import lockstep as ls
from trunkline.machine import ClientLost, Machine, Message, Record, Timeout, on
from trunkline.runtime import batch
from trunkline.runtime.journal import KEPT_MS, replay
from trunkline.runtime.partitions import PARTITIONS, partition_of
from trunkline.runtime.replica import Replica
from trunkline.runtime.service import Service
from trunkline.store.interface import FencedError, StoreUnavailableError

LEASE_MS, HEARTBEAT_S, TIMEOUT_MS = 3_000, 0.5, 700
ADDRESSES = [f"test/diary/{name}" for name in "abcd"]


class State(IntEnum):
    OPEN = 0


class Diary(Record):
    """It writes down all that it gets, and numbers all that it sends."""

    state: State
    got: tuple[tuple[str, int], ...] = ()
    sent: int = 0
    due: int | None = None


class Numbered(Message, frozen=True):
    sender: str
    number: int
    hops: int = 0


class Request(Numbered, frozen=True):
    pass


class Noted(Message, frozen=True):
    address: str
    number: int


def note(diary, message, step):
    diary.got += ((message.sender, message.number),)
    if message.hops:
        write_to_the_others(diary, message.hops - 1, step)


def serve(diary, request, step):
    note(diary, request, step)
    diary.client, diary.due = request.sender, step.now + TIMEOUT_MS
    step.tell(request.sender, Noted(step.address, request.number))
    step.set_timeout(TIMEOUT_MS)


def time_out(diary, timeout, step):
    assert diary.due is not None and diary.due <= step.now, "a timer fired twice, or early"
    diary.due = None
    write_to_the_others(diary, 0, step)


def lose_client(diary, lost, step):
    diary.client = "" if lost.client == diary.client else diary.client


def write_to_the_others(diary, hops, step):
    diary.sent += 1
    for address in ADDRESSES:
        if address != step.address:
            step.send(address, Numbered(step.address, diary.sent, hops))


DIARY = Machine(
    "diary",
    Diary,
    [
        on(State, Numbered, note),
        on(State, Request, serve),
        on(State, Timeout, time_out),
        on(State, ClientLost, lose_client),
    ],
    create=lambda address: Diary(State.OPEN),
)
SERVICE = Service("test", [DIARY], notifications=[Noted], events=[Noted], journaled=[DIARY])


class Crash(Exception):
    pass


class World:
    def __init__(self):
        self.server = SimulatedServer(lambda: round(ls.now() * 1_000), ls.choose([200, 1]))
        self.faults_left = ls.randint(0, 5)
        self.serials = count(1)
        self.acknowledged = []


def stored_diary(server, address):
    key = "test", partition_of(address)
    data = replay(server.journals[key]).get(address) or server.records[key].get(address)
    return DIARY.decode_record(data) if data else Diary(State.OPEN)


class FaultyStore:
    """Other processes run before and after each request, and any request may go wrong."""

    def __init__(self, world):
        self._world, self._store = world, SimulatedStore(world.server, "test", LEASE_MS)

    async def load(self, partition):
        return await self._store.load(partition)

    async def join(self, replica):
        return await self._request(self._store.join, replica, risk=0.05)

    async def poll(self, replica, partitions):
        return await self._request(self._store.poll, replica, partitions, risk=0.02)

    async def commit(self, replica, commit):
        return await self._request(self._store.commit, replica, commit, risk=0.15)

    async def _request(self, method, *arguments, risk):
        fault = None
        if self._world.faults_left and ls.chance(risk):
            self._world.faults_left -= 1
            fault = ls.choose(
                ["lost reply", "late", "crash before", "crash after", "stall", "restart"]
            )
            ls.note(f"{method.__name__}: {fault}")
        await ls.sleep(ls.choose([LEASE_MS / 500, LEASE_MS / 2_000]) if fault == "stall" else 0)
        if fault == "restart":
            self._world.server.restart()
        if fault == "late":
            ls.spawn(self._arrive_late, method, arguments)
            raise StoreUnavailableError
        if fault == "crash before":
            raise Crash
        result = await method(*arguments)
        await ls.pause()
        if fault in ("lost reply", "crash after"):
            raise Crash if fault == "crash after" else StoreUnavailableError
        return result

    async def _arrive_late(self, method, arguments):
        await ls.sleep(ls.choose([0, 1, 5]))
        with suppress(FencedError):
            await method(*arguments)


async def run_replicas(world):
    """One pod: a new replica after each crash, lost lease or hand-over."""
    while True:
        replica = Replica(SERVICE, FaultyStore(world), f"r{next(world.serials)}")
        try:
            await run_replica(world, replica)
        except (Crash, FencedError) as error:
            ls.note(f"{replica.token} ends: {type(error).__name__}")
        await ls.sleep(ls.choose([0, 1]))


async def run_replica(world, replica):
    client, last_told = f"{replica.token}/client", {}
    while not replica.left:
        try:
            outcome = await replica.turn()
        except StoreUnavailableError:
            continue
        for _, _, error, *_ in outcome.faults:
            raise error
        for noted in outcome.notifications.pop(client, ()):
            assert (client, noted.number) in stored_diary(world.server, noted.address).got, (
                "told before stored"
            )
            assert noted.number > last_told.get(noted.address, 0), "told twice, or out of order"
            last_told[noted.address] = noted.number
            world.acknowledged.append((noted.address, client, noted.number))
        assert not outcome.notifications, "told another replica's client"
        replica.leaving |= replica.retiring and not replica.is_handing_over
        is_nudged = world.server.streams.get(("test", replica.token))
        if not (outcome.behind or is_nudged):
            with suppress(TimeoutError):
                for address in await ls.recv(timeout=HEARTBEAT_S, what="requests"):
                    if address == "leave":
                        replica.leaving = True
                    elif address == "retire":
                        replica.retiring = True
                    else:
                        replica.inputs.append((address, Request(client, next(world.serials), 2)))


async def fire_timers(world):
    while True:
        await ls.sleep(HEARTBEAT_S)
        world.server.fire()


async def replicas():
    """No message is lost, applied twice or reordered, and nobody is told of what is not stored."""
    world = World()
    with patch.object(batch, "MAX_LOCAL_MESSAGES", ls.choose([30_000, 4])):
        ls.spawn(fire_timers, world)
        pods = [ls.spawn(run_replicas, world, name="pod") for _ in range(ls.choose([1, 2, 2, 3]))]
        for _ in range(ls.randint(1, 8)):
            await ls.sleep(ls.choose([0, 0.2, 1]))
            requests = [ls.choose([*ADDRESSES, "leave", "retire"]) for _ in range(ls.randint(1, 2))]
            ls.send(ls.choose(pods), requests)
        await ls.sleep(2)
        world.faults_left = 0
        await ls.sleep(12)
        while not is_at_rest(world.server):
            assert ls.now() < 300, "messages, journals or partitions never came to rest"
            await ls.sleep(KEPT_MS / 4_000)
    check_at_rest(world)


def is_at_rest(server):
    owners, replicas = list(server.owners["test"].values()), set(server.leases["test"])
    shares = [owners.count(each) for each in replicas]
    is_shared_out = len(owners) == PARTITIONS and max(shares) - min(shares) <= 1
    unfinished = [*server.streams.values(), *server.journals.values(), server.retiring & replicas]
    return is_shared_out and not any(unfinished)


def check_at_rest(world):
    diaries = {address: stored_diary(world.server, address) for address in ADDRESSES}
    for address, diary in diaries.items():
        for sender in dict.fromkeys([*ADDRESSES, *(sender for sender, _ in diary.got)]):
            numbers = [number for each, number in diary.got if each == sender]
            expected = sorted(set(numbers))
            if sender in diaries and sender != address:
                expected = list(range(1, diaries[sender].sent + 1))
            assert numbers == expected, f"{address} got {numbers} from {sender}, not {expected}"
        assert diary.due is None, f"a timer of {address} never fired"
        holder = diary.client.partition("/")[0]
        assert holder in ("", *world.server.leases["test"]), f"{address} keeps a dead client"
    for address, client, number in world.acknowledged:
        assert (client, number) in diaries[address].got, "an acknowledged request was lost"


def test_no_schedule_breaks_the_runtime():
    ls.explore(replicas, iterations=600).check()
