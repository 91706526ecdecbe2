"""Steps one batch of messages, and gathers their effects into one commit."""

from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from msgspec import DecodeError, Raw, msgpack

from trunkline.machine import EDGE, Address, ClientLost, Message, Step
from trunkline.machine.addresses import service_of
from trunkline.machine.effects import (
    Defer,
    Effect,
    Fault,
    Publish,
    PutRow,
    Send,
    Span,
    Tell,
    Traced,
    UnknownEffectError,
    WakeAt,
)
from trunkline.runtime.cell import Cell
from trunkline.runtime.memory import Memory, row_key
from trunkline.runtime.partitions import partition_of
from trunkline.runtime.saving import put, save
from trunkline.runtime.wheel import slot_of
from trunkline.store.interface import Commit, Poll

MAX_LOCAL_MESSAGES = 30_000
"""Past this many in one batch, messages go through the store, so that the batch ends."""
MAX_PER_ENTRY = 250

T = TypeVar("T")
_encode = msgpack.Encoder().encode
_decode_entry = msgpack.Decoder(list[tuple[Address, Raw]]).decode


class SetAside(NamedTuple):
    address: str
    message: str
    error: Exception
    call_id: str = ""
    traceparent: str = ""


@dataclass(slots=True)
class Outcome:
    """What may leave the replica, now that its batch is committed."""

    now: int = 0
    committed_at: float = 0
    """By the store's clock, like `now`. Only a host that has a clock sets it."""
    notifications: dict[str, list[Message]] = field(default_factory=lambda: defaultdict(list))
    """By client."""
    spans: list[Traced | Span] = field(default_factory=list)
    events: list[Any] = field(default_factory=list)
    faults: list[SetAside] = field(default_factory=list)
    deadlines: list[int] = field(default_factory=list)
    """Of the timers that fired."""
    countdowns: list[int] = field(default_factory=list)
    behind: bool = False
    """Whether the batch left work over, so that the next should start at once."""


def replica_of(client: str) -> str:
    """A client's name is its replica's token, a slash, and anything."""
    return client.partition("/")[0]


class Batch:
    def __init__(
        self, replica: str, memory: Memory, poll: Poll, commit: Commit, tracing: bool
    ) -> None:
        self.commit = commit
        self._replica = replica
        self._replicas = poll.replicas
        self._memory = memory
        self._step = Step(poll.now, tracing=tracing)
        self.outcome = Outcome(poll.now, deadlines=self._step.fired)
        # A shortcut past the store is safe only when nothing sent earlier still waits there.
        self._shortcuts = MAX_LOCAL_MESSAGES if poll.complete else 0
        self._tell_directly = poll.complete
        self._direct: dict[str, list[Message]] = {}
        """The outcome's lists for the clients that have been told directly."""
        self._queue: deque[tuple[Cell, Message]] = deque()
        self._touched: dict[str, Cell] = {}
        self._outgoing: dict[tuple[str, int], list[tuple[Address, Message]]] = defaultdict(list)
        self._mail: dict[str, list[tuple[str, Message]]] = defaultdict(list)
        self._events = self.outcome.events

    def enqueue(self, cell: Cell, message: Message) -> None:
        self._queue.append((cell, message))

    def receive(self, partition: int, entry: bytes) -> None:
        """Queue the messages of an inbox entry, and set aside any that cannot be read."""
        try:
            messages = _decode_entry(entry)
        except DecodeError as error:
            self._set_aside(SetAside(f"partition {partition}", "an inbox entry", error), entry)
            return
        for address, data in messages:
            try:
                message = self._memory.service.machine_at(address).decode_message(data)
            except (DecodeError, LookupError) as error:
                self._set_aside(SetAside(address, "an unknown message", error), bytes(data))
                continue
            cell = self._memory.cells.get(address) or self._memory.add(address, partition)
            self._queue.append((cell, message))

    def send(self, address: Address, message: Message) -> None:
        cell = self._memory.cells.get(address)
        if cell is None or not self._shortcuts:
            service, partition = service_of(address), partition_of(address)
            owned = service == self._memory.service.name and partition in self._memory.wheels
            if not (owned and self._shortcuts):
                self._outgoing[service, partition].append((address, message))
                return
            cell = self._memory.add(address, partition)
        self._shortcuts -= 1
        self._queue.append((cell, message))

    def wake_at(self, cell: Cell, deadline: int) -> None:
        slot = slot_of(deadline)
        if self._memory.wheels[cell.partition].add(slot, cell.address):
            self.commit.slots.append((cell.partition, slot))

    def run(self, max_wakes: int) -> None:
        """Deliver the messages, then fire the timers: an answer in time beats its timeout."""
        self._deliver_queue()
        due, cells, step = self._memory.due, self._memory.cells, self._step
        for _ in range(min(len(due), max_wakes)):
            cell = cells.get(due.popleft())
            if cell is None:
                continue
            before = cell.record
            step.address = cell.address
            if cell.rows is not None:
                step.rows = cell.rows
            cell.record = cell.machine.wake(before, step)
            if cell.record is not before:
                self._apply_effects(cell)
        self._deliver_queue()

    def seal(self) -> None:
        """Encode all that the batch has changed into its commit."""
        commit = self.commit
        save(self._touched.values(), self._memory, commit, self._step.now)
        for (service, partition), messages in self._outgoing.items():
            commit.messages += ((service, partition, _encode(part)) for part in _parts(messages))
        for replica, notifications in self._mail.items():
            commit.mail += ((replica, _encode(part)) for part in _parts(notifications))
        for events in _parts(self._events):
            accounts = (
                {each.account for each in events} if self._memory.service.indexes_events else ()
            )
            commit.events.append((_encode((self._step.now, events)), sorted(accounts)))

    def _deliver_queue(self) -> None:
        queue, step = self._queue, self._step
        while queue:
            cell, message = queue.popleft()
            step.address = cell.address
            if cell.rows is not None:
                step.rows = cell.rows
            cell.record = cell.machine.deliver(cell.record, message, step)
            self._apply_effects(cell)

    def _apply_effects(self, cell: Cell) -> None:
        self._touched[cell.address] = cell
        effects = self._step.effects
        for effect in effects:
            if type(effect) is Tell:
                if (notifications := self._direct.get(effect.client)) is not None:
                    notifications.append(effect.message)
                else:
                    self._tell(cell, effect.client, effect.message)
            elif type(effect) is Send:
                self.send(effect.address, effect.message)
            elif type(effect) is WakeAt:
                self.wake_at(cell, effect.deadline)
            elif type(effect) is Publish:
                self._events.append(effect.event)
            else:
                self._apply_rare_effect(cell, effect)
        effects.clear()

    def _tell(self, cell: Cell, client: str, message: Message) -> None:
        replica = replica_of(client)
        if client == EDGE or (replica == self._replica and self._tell_directly):
            self._direct[client] = self.outcome.notifications[client]
            self._direct[client].append(message)
        elif replica in self._replicas:
            self._mail[replica].append((client, message))
        elif client == cell.record.client:
            # The client's replica died while its message was on the way here.
            self._queue.append((cell, ClientLost(client)))

    def _apply_rare_effect(self, cell: Cell, effect: Effect) -> None:
        if isinstance(effect, Traced | Span):
            self.outcome.spans.append(effect)
        elif isinstance(effect, PutRow):
            put(self.commit, cell.partition, row_key(cell.address, effect.key), effect.row)
        elif isinstance(effect, Defer):
            inbox = self._memory.service.name, cell.partition
            self._outgoing[inbox].append((cell.address, effect.message))
        elif isinstance(effect, Fault):
            message = effect.message
            ids = (getattr(message, each, "") for each in ("call_id", "traceparent"))
            fault = SetAside(effect.address, type(message).__name__, effect.error, *ids)
            self._set_aside(fault, _encode(message))
        else:
            raise UnknownEffectError(effect)

    def _set_aside(self, fault: SetAside, data: bytes) -> None:
        self.outcome.faults.append(fault)
        self.commit.faults.append(_encode((self._step.now, fault.address, data, repr(fault.error))))


def _parts(items: list[T]) -> Iterator[list[T]]:
    return (items[start : start + MAX_PER_ENTRY] for start in range(0, len(items), MAX_PER_ENTRY))
