"""All that a replica asks of its store."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from msgspec import Struct

FORMAT_VERSION = 2
MAILBOX = -1
"""Stands beside the partition numbers for a replica's own stream of notifications."""


class StoreUnavailableError(Exception):
    """The store did not answer. What was asked of it may or may not have happened."""


class AwaitingUpgradeError(StoreUnavailableError):
    """The store is still in an earlier version's format, and that version is still using it."""


class ReplicasMissingError(StoreUnavailableError):
    """Too few of the store's replicas have confirmed what it holds, so nobody may be told of it."""


class StoreUnusableError(Exception):
    """The store answers, but it or its data cannot be used. Trying again will not help."""


class FencedError(Exception):
    """The replica's lease is gone, and what it holds in memory is worthless."""


class Entry(Struct, frozen=True, gc=False):
    """An unread entry of an inbox or the mailbox: encoded messages, or a fired time slot."""

    source: int
    position: int
    data: bytes = b""
    slot: int = 0


@dataclass(slots=True)
class Poll:
    """One instant of the store."""

    now: int
    replicas: frozenset[str]
    owners: dict[int, str]
    entries: list[Entry]
    complete: bool
    """Whether `entries` is everything unread, and not just the start of it."""
    memory_low: bool = False
    retiring: frozenset[str] = frozenset()


@dataclass(slots=True)
class Commit:
    """Everything that one batch changes. It takes effect whole, once, or not at all."""

    sequence: int
    records: dict[int, dict[str, bytes | None]] = field(default_factory=dict)
    """By partition and key. None deletes."""
    journal: dict[int, bytes] = field(default_factory=dict)
    """An entry to append to each of these partitions' journals."""
    trimmed: dict[int, int] = field(default_factory=dict)
    """How many of its oldest entries each journal loses."""
    listings: dict[str, dict[str, bool]] = field(default_factory=dict)
    """By listing and member: whether it is now listed."""
    messages: list[tuple[str, int, bytes]] = field(default_factory=list)
    """Entries for inboxes, by service and partition."""
    mail: list[tuple[str, bytes]] = field(default_factory=list)
    """Entries for the mailboxes of replicas. Those for one that is gone are dropped."""
    consumed: dict[int, int] = field(default_factory=dict)
    """The last position read from each inbox and the mailbox."""
    slots: list[tuple[int, int]] = field(default_factory=list)
    """Time slots that now hold a timer of a partition: (partition, slot)."""
    events: list[tuple[bytes, list[str]]] = field(default_factory=list)
    """Entries of events, each with the accounts under which it is indexed."""
    faults: list[bytes] = field(default_factory=list)
    claim: list[int] = field(default_factory=list)
    """Partitions to take, if still free. The next poll shows the result."""
    release: list[int] = field(default_factory=list)
    retire: bool = False
    """Show among the `retiring` of every poll, for as long as the lease lasts."""
    leave: bool = False
    """Give up the lease, and with it every partition."""

    def is_empty(self) -> bool:
        return self == Commit(self.sequence)


class Store(Protocol):
    """The store as one service sees it. Any method may raise `StoreUnavailableError`."""

    async def join(self, replica: str) -> None:
        """Take a lease under a token that has never been used. Safe to repeat."""

    async def poll(self, replica: str, partitions: Collection[int]) -> Poll:
        """Renew the lease, end the lapsed ones, and read these inboxes and the mailbox."""

    async def load(self, partition: int) -> tuple[dict[str, bytes], list[bytes]]:
        """Read a partition's records and journal. Only its owner may rely on the result."""

    async def commit(self, replica: str, commit: Commit) -> list[int]:
        """Apply the commit unless it repeats the last. Return the slots that need a countdown."""


class EventEntry(NamedTuple):
    """Events that were committed together."""

    position: int
    time: int
    events: list[Any]
