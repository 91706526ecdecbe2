"""What is forecast: queues, the calls that come to each, and the kinds of agent."""

from collections import Counter
from dataclasses import dataclass, field, replace
from heapq import heappop, heappush

from msgspec import structs

from trunkline.protocol.settings.agent import Profile
from trunkline.protocol.settings.queue import Settings

MAX_AGENTS = 10_000


@dataclass(frozen=True)
class Demand:
    """Arrivals are Poisson. Talk times and patience are exponential, with these means."""

    calls_per_hour: float
    talk_ms: int
    patience_ms: int | None = None


@dataclass(frozen=True)
class Plan:
    queues: dict[str, Settings]
    demand: dict[str, Demand]
    """By queue, for those that are dialled."""
    agents: tuple[Profile, ...]
    answer_ms: int = 0
    calls: int = 20_000
    seed: int = 0
    kind_names: dict[Profile, str] = field(default_factory=dict)
    """Each kind of agent goes by the name of the first of that kind."""

    def erlangs(self) -> float:
        """How many agents the work would keep busy if every call were answered."""
        return sum(
            each.calls_per_hour / 3_600_000 * self.handling_ms(queue)
            for queue, each in self.demand.items()
        )

    def handling_ms(self, queue: str) -> int:
        return self.answer_ms + self.demand[queue].talk_ms + self.queues[queue].wrapup_ms

    def staff(self) -> str:
        return f"{len(self.agents):,} agent{'s' * (len(self.agents) != 1)}"

    def is_hopeless(self) -> bool:
        """Whether there is more work than agents, and no caller ever leaves."""
        if any(each.patience_ms for each in self.demand.values()):
            return False
        queues = (self.queues[name] for name in self.demand)
        is_endless = not any(each.max_wait_ms or each.max_size for each in queues)
        return is_endless and self.erlangs() >= len(self.agents)

    def mix(self) -> Counter[Profile]:
        return Counter(map(kind_of, self.agents))

    def fewest_possible(self, like: Profile | None) -> int:
        """The agents whom `staffed` does not vary, or else one."""
        return max(1, len(self.agents) - self.mix()[kind_of(like)] if like else 0)

    def staffed(self, count: int, like: Profile | None) -> "Plan":
        """With this many agents: in the same mix, or differing only in how many are `like` one."""
        if like:
            others = [each for each in self.agents if kind_of(each) != kind_of(like)]
            agents = [*others, *[like] * (count - len(others))]
        else:
            agents = _in_proportion(self.mix(), count)
        return replace(self, agents=tuple(agents))


def kind_of(agent: Profile) -> Profile:
    return structs.replace(agent, phone="", order=0, also_ring=(), always_on=False)


def _in_proportion(sizes: Counter[Profile], count: int) -> list[Profile]:
    """Adams's method: every kind gets one before any gets two, and a larger count loses nobody."""
    kinds = list(sizes)
    waiting, chosen = [(0.0, index, 0) for index in range(len(kinds))], []
    for _ in range(count):
        _, index, had = heappop(waiting)
        chosen.append(index)
        heappush(waiting, ((had + 1) / sizes[kinds[index]], index, had + 1))
    return [kinds[index] for index in sorted(chosen)]
