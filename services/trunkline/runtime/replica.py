"""One replica of a service, for as long as one lease lasts: poll, step, commit, and only then tell.

It awaits nothing but its store and reads no clock, so a tester can run it over a simulated store.
"""

from collections import deque
from collections.abc import Iterable

from msgspec import msgpack

from trunkline.machine import Address, ClientLost, Loaded, Message
from trunkline.runtime.batch import Batch, Outcome, replica_of
from trunkline.runtime.cell import Cell
from trunkline.runtime.memory import Memory
from trunkline.runtime.partitions import partition_of, rebalance
from trunkline.runtime.service import Service
from trunkline.store.interface import MAILBOX, Commit, Poll, Store

MAX_INPUTS = 5_000
"""The most inputs from the edge in one batch."""
MAX_WAKES = 5_000
MAX_WAKES_IN_FLOOD = 250
"""While messages are left waiting, timers slow down: one of those messages may cancel them."""
MAX_LOADED = 20_000
"""A turn loads no further partition once it has this many records, so the lease stays renewed."""

_NUDGE = msgpack.encode([])


class Replica:
    def __init__(self, service: Service, store: Store, token: str, tracing: bool = False) -> None:
        self.token = token
        self.inputs: deque[tuple[Address, Message]] = deque()
        """Messages from the edge, by address. They are durable once their turn has returned."""
        self.retiring = False
        """Set it to hand the partitions over one by one, while it goes on serving."""
        self.has_successor = False
        """Whether the last poll showed another replica that is not retiring."""
        self.leaving = False
        """Set it to give up the lease, and any partitions that are left, in the next commit."""
        self.left = False
        self.memory_low = False
        self._service = service
        self._tracing = tracing
        self._store = store
        self._memory = Memory(service)
        self._joined = False
        self._replicas: frozenset[str] = frozenset()
        self._now = 0
        self._sequence = 0
        self._unstarted: list[Cell] = []
        self._pending: Batch | None = None

    @property
    def partitions(self) -> frozenset[int]:
        return frozenset(self._memory.wheels)

    @property
    def is_handing_over(self) -> bool:
        """Whether it is retiring, and still has partitions that another replica can take."""
        return self.retiring and self.has_successor and bool(self._memory.wheels)

    def cells(self) -> list[Cell]:
        return list(self._memory.cells.values())

    def owns(self, address: Address) -> bool:
        return partition_of(address) in self._memory.wheels

    async def turn(self) -> Outcome:
        """Do one batch.

        After `StoreUnavailableError`, call it again: it repeats the same commit.
        After `FencedError`, discard the replica, its inputs and its clients.
        """
        if self._pending is None:
            self._pending = await self._prepare()
        commit, outcome = self._pending.commit, self._pending.outcome
        if not commit.is_empty():
            outcome.countdowns = await self._store.commit(self.token, commit)
            self._sequence = commit.sequence
        self._pending = None
        self.left = commit.leave
        if commit.release:
            self._memory.drop(commit.release)
        return outcome

    async def _prepare(self) -> Batch:
        if not self._joined:
            await self._store.join(self.token)
            self._joined = True
        # Only inputs that came before the poll are taken. So whatever any service had committed
        # when a client acted is seen first, and the poll's fence covers a batch that only reads.
        input_count = min(len(self.inputs), MAX_INPUTS)
        poll = await self._store.poll(self.token, self.partitions)
        if await self._load_gained(poll):
            poll = await self._store.poll(self.token, self.partitions)

        slots = (entry.slot for entry in poll.entries)
        self._now = poll.now = max(self._now, poll.now, *slots)
        self.memory_low = poll.memory_low
        batch = Batch(self.token, self._memory, poll, Commit(self._sequence + 1), self._tracing)
        self._start_loaded(batch, poll)
        self._report_lost_clients(batch, poll)
        self._read_entries(batch, poll)
        for _ in range(input_count):
            batch.send(*self.inputs.popleft())
        is_flooded = input_count == MAX_INPUTS or not poll.complete
        batch.run(MAX_WAKES_IN_FLOOD if is_flooded else MAX_WAKES)
        batch.seal()
        self._share_partitions(batch.commit, poll)
        self._replicas = poll.replicas
        left_over = is_flooded or self._memory.due
        batch.outcome.behind = bool(left_over or self._gained(poll))
        return batch

    def _gained(self, poll: Poll) -> list[int]:
        owned = (partition for partition, owner in poll.owners.items() if owner == self.token)
        return sorted(partition for partition in owned if partition not in self._memory.wheels)

    async def _load_gained(self, poll: Poll) -> bool:
        gained = self._gained(poll)
        for partition in gained:
            records, journal = await self._store.load(partition)
            self._unstarted += self._memory.load(partition, records, journal, poll.now)
            if len(self._unstarted) >= MAX_LOADED:
                break
        return bool(gained)

    def _start_loaded(self, batch: Batch, poll: Poll) -> None:
        for cell in self._unstarted:
            for deadline in cell.record.deadlines():
                batch.wake_at(cell, max(deadline, poll.now))
            if Loaded in cell.machine.messages:
                batch.enqueue(cell, Loaded())
            client = cell.record.client
            if client and replica_of(client) not in poll.replicas:
                batch.enqueue(cell, ClientLost(client))
        self._unstarted = []

    def _report_lost_clients(self, batch: Batch, poll: Poll) -> None:
        if gone := self._replicas - poll.replicas:
            for cell in self._memory.cells.values():
                if replica_of(cell.record.client) in gone:
                    batch.enqueue(cell, ClientLost(cell.record.client))

    def _read_entries(self, batch: Batch, poll: Poll) -> None:
        for entry in poll.entries:
            batch.commit.consumed[entry.source] = entry.position
            if entry.source == MAILBOX:
                for client, notification in self._service.decode_mail(entry.data):
                    batch.outcome.notifications[client].append(notification)
            elif entry.slot:
                self._memory.due += self._memory.wheels[entry.source].take(entry.slot)
            else:
                batch.receive(entry.source, entry.data)

    def _share_partitions(self, commit: Commit, poll: Poll) -> None:
        others = poll.replicas - {self.token}
        successors = others - poll.retiring
        self.has_successor = bool(successors)
        if self.leaving:
            commit.leave = True
        else:
            commit.retire = self.retiring and self.token not in poll.retiring
            staying = successors if self.retiring else successors | {self.token}
            commit.claim, commit.release = rebalance(self.token, staying, poll.owners)
        if commit.claim:
            self._nudge(commit, poll.replicas)
        elif commit.leave or commit.retire or commit.release or not self._replicas:
            self._nudge(commit, others)

    def _nudge(self, commit: Commit, replicas: Iterable[str]) -> None:
        """Make these poll now, so that partitions move without waiting for a heartbeat."""
        commit.mail += ((each, _NUDGE) for each in sorted(replicas))
