"""The dispatcher's record and rows, and the indexes over them that keep each decision cheap.

Only the rows are stored. The indexes are rebuilt from them after a restart or a change of queues.
"""

from bisect import bisect_left, insort
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

from trunkline.machine import Address, Message, Record, Step
from trunkline.protocol.agents import Presence, State
from trunkline.protocol.queues import Kind, Rank, Settings, Stats, Strategy

DEFAULT_HANDLING_MS = 180_000
"""Assumed until a queue has finished a conversation."""


class DispatcherState(IntEnum):
    OPEN = 0


class Dispatcher(Record):
    state: DispatcherState
    account: str = ""
    serial: int = 0
    """Counts callers and offers."""
    dice: int = 0
    unannounced: tuple[tuple[str, int], ...] = ()
    """The queues whose order has changed, each with how many of its callers have yet to hear."""
    announce_round: int = 0


class Queue(Message, frozen=True):
    settings: Settings
    stats: Stats = Stats()
    last_offered: tuple[int, str] | None = None
    """The order and name of the agent after whom a round robin goes on."""


class Member(Message, frozen=True):
    presence: Presence
    reserved: int = 0
    """The offer that they have yet to end."""
    reserved_for: str = ""


class Caller(Message, frozen=True):
    visit: Address
    queue: str
    call_id: str
    number: str
    rank: Rank
    since: int
    deadline: int | None
    timed_out_of: tuple[str, ...]
    traceparent: str
    offered: tuple[str, ...] = ()
    misses: tuple[tuple[str, int], ...] = ()
    is_callback: bool = False
    is_leaving: bool = False


Row = Queue | Member | Caller
Seat = tuple[int, int, int, str]
"""Sorts free agents: tier, the strategy's measure, order and name."""


@dataclass(eq=False)
class Pool:
    """One step of one queue: the callers in it who can be offered, and the agents free for them."""

    queue: str
    skills: tuple[tuple[str, int], ...]
    ends_after_ms: int | None
    callers: list[tuple[Rank, Address]] = field(default_factory=list)
    agents: list[Seat] = field(default_factory=list)

    def lacks(self, presence: Presence) -> list[tuple[str, int]]:
        held = dict(presence.profile.skills) if presence.profile and self.skills else {}
        return [(skill, level) for skill, level in self.skills if held.get(skill, 0) < level]


def tiers_of(presence: Presence) -> dict[str, int]:
    """An agent who takes one caller of a queue goes ahead of every tier in it."""
    tiers = dict(presence.profile.tiers) if presence.profile else {}
    return {**tiers, presence.takes_one_of: -1} if presence.takes_one_of else tiers


class Board:
    """Each `put` writes a row and moves it in the indexes, so the two cannot part."""

    def __init__(self, step: Step) -> None:
        self.step = step
        self.queues: dict[str, Queue] = {}
        self.members: dict[str, Member] = {}
        self.callers: dict[str, Caller] = {}
        self.pools: dict[str, list[Pool]] = {}
        self.waiting: dict[str, list[tuple[Rank, Address]]] = {}
        """Every caller of each queue, in order."""
        self.logged_in: Counter[str] = Counter()
        self.matchable: dict[Pool, None] = {}
        """The pools that have both a caller and an agent."""
        self.deadlines: list[tuple[int, str]] = []
        """When each row must next be looked at, with its key."""
        self.told: dict[str, int] = {}
        """The position that each caller last heard."""
        self._entries: dict[str, list[tuple[Pool | None, list[Any], Any]]] = {}
        for row in step.rows.values():
            if isinstance(row, Queue):
                self.queues[row.settings.name] = row
                self.pools[row.settings.name] = list(_pools(row.settings))
        for key, row in step.rows.items():
            if not isinstance(row, Queue):
                self._index(key, row)

    @classmethod
    def of(cls, step: Step) -> "Board":
        board: Board = step.rows.index or cls(step)
        step.rows.index, board.step = board, step
        return board

    def put_queue(self, queue: Queue) -> None:
        """Settings are unchanged. After changing those, call `rebuilt`."""
        self.queues[queue.settings.name] = queue
        self.step.put_row(f"queue {queue.settings.name}", queue)

    def drop_queue(self, name: str) -> None:
        self.step.put_row(f"queue {name}", None)

    def rebuilt(self) -> "Board":
        self.step.rows.index = None
        return Board.of(self.step)

    def put_member(self, name: str, member: Member | None) -> None:
        self._put(f"agent {name}", member)

    def put_caller(self, visit: Address, caller: Caller | None) -> None:
        self._put(f"caller {visit}", caller)
        if caller is None:
            self.told.pop(visit, None)

    def take_due(self) -> Iterator[Row]:
        """Index again each row whose time has come, and yield it."""
        while self.deadlines and self.deadlines[0][0] <= self.step.now:
            key = self.deadlines[0][1]
            self._unindex(key)
            self._index(key, self.step.rows[key])
            yield self.step.rows[key]

    def pool_of(self, caller: Caller) -> Pool:
        waited = self.step.now - caller.since
        return next(
            p
            for p in self.pools[caller.queue]
            if p.ends_after_ms is None or waited < p.ends_after_ms
        )

    def position(self, caller: Caller) -> int:
        return bisect_left(self.waiting.get(caller.queue, []), (caller.rank, caller.visit)) + 1

    def estimated_wait_ms(self, queue_name: str, position: int) -> int:
        """Each of the callers up to this one needs one agent for the queue's mean handling time."""
        queue = self.queues[queue_name]
        talks = queue.stats.count(Kind.TALK_ENDED)
        handling_ms = queue.stats.talk_ms // talks if talks else DEFAULT_HANDLING_MS
        handling_ms = max(1_000, handling_ms + queue.settings.wrapup_ms)
        return position * handling_ms // max(1, self.logged_in[queue_name])

    def _put(self, key: str, row: Member | Caller | None) -> None:
        if key in self.step.rows:
            self._unindex(key)
        self.step.put_row(key, row)
        if row is not None:
            self._index(key, row)

    def _index(self, key: str, row: Member | Caller) -> None:
        entries = list(
            self._of_member(key, row) if isinstance(row, Member) else self._of_caller(key, row)
        )
        for pool, items, item in entries:
            insort(items, item)
            if pool and pool.callers and pool.agents:
                self.matchable[pool] = None
        self._entries[key] = entries

    def _unindex(self, key: str) -> None:
        row = self.step.rows[key]
        if isinstance(row, Caller):
            del self.callers[row.visit]
        else:
            del self.members[row.presence.agent]
            if row.presence.state != State.LOGGED_OUT:
                self.logged_in.subtract(tiers_of(row.presence).keys())
        for pool, items, item in self._entries.pop(key):
            del items[bisect_left(items, item)]
            if pool and not items:
                self.matchable.pop(pool, None)

    def _of_member(self, key: str, member: Member) -> Iterator[tuple[Pool | None, list[Any], Any]]:
        presence, tiers = member.presence, tiers_of(member.presence)
        self.members[presence.agent] = member
        if presence.state != State.LOGGED_OUT:
            self.logged_in.update(tiers.keys())
        if member.reserved or presence.free_at is None or presence.profile is None:
            return
        if presence.free_at > self.step.now:
            yield None, self.deadlines, (presence.free_at, key)
            return
        for name, tier in tiers.items():
            for pool in self.pools.get(name, ()):
                if not pool.lacks(presence):
                    measure = _measure(self.queues[name].settings.strategy, presence)
                    yield pool, pool.agents, (tier, measure, presence.profile.order, presence.agent)

    def _of_caller(self, key: str, caller: Caller) -> Iterator[tuple[Pool | None, list[Any], Any]]:
        self.callers[caller.visit] = caller
        yield None, self.waiting.setdefault(caller.queue, []), (caller.rank, caller.visit)
        if caller.is_leaving:
            return
        pool = self.pool_of(caller)
        if not caller.offered:
            yield pool, pool.callers, (caller.rank, caller.visit)
        step_end = None if pool.ends_after_ms is None else caller.since + pool.ends_after_ms
        if deadlines := [each for each in (caller.deadline, step_end) if each is not None]:
            yield None, self.deadlines, (min(deadlines), key)


def _pools(settings: Settings) -> Iterator[Pool]:
    elapsed = 0
    for step in settings.steps:
        if step.duration_ms is None:
            yield Pool(settings.name, step.skills, None)
            return
        elapsed += step.duration_ms
        yield Pool(settings.name, step.skills, elapsed)
    yield Pool(settings.name, (), None)


def _measure(strategy: Strategy, presence: Presence) -> int:
    if strategy == Strategy.MOST_IDLE:
        return presence.idle_since
    if strategy == Strategy.FEWEST_CALLS:
        return presence.calls
    return presence.talk_ms if strategy == Strategy.LEAST_TALK_TIME else 0
