"""Which free agents can take which waiting callers.

Agents times queues times steps can be millions, so only a pool in which someone waits, or has
lately waited, lists its agents. Changes are noted at once, and worked off in small pieces.
"""

from bisect import bisect_left, insort
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from trunkline.machine import Address
from trunkline.protocol.agents import Presence
from trunkline.protocol.queues import Rank
from trunkline.protocol.settings.queue import Settings, Strategy

Seat = tuple[int, int, int, str]
"""Sorts free agents: tier, the strategy's measure, order and name."""
Place = tuple[Rank, Address]
"""Sorts callers."""


@dataclass(eq=False, slots=True)
class Pool:
    """One step of one queue: the callers in it who can be offered, and the agents free for them."""

    queue: str
    strategy: Strategy
    skills: tuple[tuple[str, int], ...]
    ends_after_ms: int | None
    callers: list[Place] = field(default_factory=list)
    agents: list[Seat] = field(default_factory=list)
    is_seated: bool = False
    """Whether `agents` is being kept."""
    wasted: int = 0
    """How often `agents` has been changed since a caller last came."""

    def lacks(self, skills: dict[str, int]) -> list[tuple[str, int]]:
        return [(skill, level) for skill, level in self.skills if skills.get(skill, 0) < level]


def pools_of(settings: Settings) -> Iterator[Pool]:
    elapsed = 0
    for step in settings.steps:
        if step.duration_ms is None:
            yield Pool(settings.name, settings.strategy, step.skills, None)
            return
        elapsed += step.duration_ms
        yield Pool(settings.name, settings.strategy, step.skills, elapsed)
    yield Pool(settings.name, settings.strategy, (), None)


def tiers_of(presence: Presence) -> dict[str, int]:
    """An agent who takes one caller of a queue goes ahead of every tier in it."""
    tiers = dict(presence.profile.tiers) if presence.profile else {}
    return {**tiers, presence.takes_one_of: -1} if presence.takes_one_of else tiers


class _FreeAgent(NamedTuple):
    presence: Presence
    order: int
    tiers: dict[str, int]
    skills: dict[str, int]

    def seat_in(self, pool: Pool) -> Seat | None:
        tier = self.tiers.get(pool.queue)
        if tier is None or (pool.skills and pool.lacks(self.skills)):
            return None
        return tier, _measure(pool.strategy, self.presence), self.order, self.presence.agent


class Seating:
    def __init__(self) -> None:
        self.matchable: dict[Pool, None] = {}
        """The pools that have both a caller and an agent. It is right only while `is_current`."""
        self._free: dict[str, _FreeAgent] = {}
        """As the seated pools have them."""
        self._changed: dict[str, Presence | None] = {}
        self._seated: dict[str, dict[Pool, None]] = {}
        """By queue."""
        self._unseated: dict[Pool, None] = {}
        """Those that have callers."""

    @property
    def is_current(self) -> bool:
        return not (self._changed or self._unseated)

    def set_agent(self, name: str, free: Presence | None) -> None:
        if free or name in self._free:
            self._changed[name] = free
        else:
            self._changed.pop(name, None)

    def add_caller(self, pool: Pool, place: Place) -> None:
        insort(pool.callers, place)
        pool.wasted = 0
        if not pool.is_seated:
            self._unseated[pool] = None
        self._review(pool)

    def remove_caller(self, pool: Pool, place: Place) -> None:
        del pool.callers[bisect_left(pool.callers, place)]
        if not pool.callers:
            self._unseated.pop(pool, None)
            self.matchable.pop(pool, None)

    def unseat(self, pool: Pool) -> None:
        if pool.is_seated:
            pool.is_seated, pool.agents = False, []
            del self._seated[pool.queue][pool]
            if not self._seated[pool.queue]:
                del self._seated[pool.queue]

    def catch_up_a_little(self) -> int:
        """Work off one agent or one pool. Return how much work that was, counted in seats."""
        if self._changed:
            return self._reseat(*self._changed.popitem())
        return self._seat(self._unseated.popitem()[0])

    def _seat(self, pool: Pool) -> int:
        pool.agents = sorted(seat for each in self._free.values() if (seat := each.seat_in(pool)))
        pool.is_seated = True
        self._seated.setdefault(pool.queue, {})[pool] = None
        self._review(pool)
        return 1 + len(self._free) * (1 + len(pool.skills) // 8)

    def _reseat(self, name: str, presence: Presence | None) -> int:
        work = 1
        if before := self._free.pop(name, None):
            work += self._move(before, is_coming=False)
        if presence and (profile := presence.profile):
            agent = _FreeAgent(presence, profile.order, tiers_of(presence), dict(profile.skills))
            self._free[name] = agent
            work += self._move(agent, is_coming=True)
        return work

    def _move(self, agent: _FreeAgent, is_coming: bool) -> int:
        seated = self._seated
        pools = [pool for queue in agent.tiers if queue in seated for pool in seated[queue]]
        for pool in pools:
            pool.wasted += not pool.callers
            # Keeping its seats has now cost more than making them again would.
            if pool.wasted > len(self._free) + 2:
                self.unseat(pool)
            elif seat := agent.seat_in(pool):
                if is_coming:
                    insort(pool.agents, seat)
                else:
                    del pool.agents[bisect_left(pool.agents, seat)]
                self._review(pool)
        return len(agent.tiers) // 8 + sum(2 + len(pool.skills) // 8 for pool in pools)

    def _review(self, pool: Pool) -> None:
        if pool.callers and pool.agents:
            self.matchable[pool] = None
        else:
            self.matchable.pop(pool, None)


def _measure(strategy: Strategy, presence: Presence) -> int:
    if strategy == Strategy.MOST_IDLE:
        return presence.idle_since
    if strategy == Strategy.FEWEST_CALLS:
        return presence.calls
    return presence.talk_ms if strategy == Strategy.LEAST_TALK_TIME else 0
