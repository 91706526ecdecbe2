"""Ways to decide which event happens next."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import cycle
from random import Random

from trunkline.lockstep.errors import NotDeterministicError, UsageError
from trunkline.lockstep.events import Event


class Strategy:
    """Picks uniformly. One object serves all the runs of an exploration, so it can learn."""

    name = "random"

    def __init__(self) -> None:
        self._random = Random()

    def begin(self, seed: str) -> bool:
        """Prepare for a run. False means that every schedule has been tried."""
        self._random.seed(seed)
        return True

    def pick(self, events: Sequence[Event]) -> Event:
        return events[int(self._random.random() * len(events))]

    def choose(self, process: str, count: int) -> int:
        """Decide one of a process's own choices."""
        return self._random.randrange(count)


class Pct(Strategy):
    """Probabilistic concurrency testing (Burckhardt and others, ASPLOS 2010).

    The source with the highest priority runs. At `depth - 1` random steps, the source that has
    just run drops below all the others. The steps are drawn from the length of earlier runs,
    counting only those that offered a choice. It is unfair, unless `fair_after` says at which step
    to go on at random.
    """

    def __init__(self, depth: int = 3, fair_after: int | None = None) -> None:
        super().__init__()
        self.name = "pct" if fair_after is None else "fair-pct"
        self._depth = depth
        self._fair_after = fair_after
        self._longest = self._step = self._runs = 0
        self._priorities: dict[str, float] = {}
        self._change_points: dict[int, int] = {}

    def begin(self, seed: str) -> bool:
        super().begin(seed)
        self._longest, self._step, self._priorities = max(self._longest, self._step), 0, {}
        self._runs += 1
        # A change point can cut a run's choices short, so some runs have none and show the length.
        is_measuring = self._runs <= 4 or self._runs % 25 == 0
        ranks = () if is_measuring else range(1, self._depth)
        self._change_points = {self._random.randint(1, self._longest or 1): rank for rank in ranks}
        return True

    def pick(self, events: Sequence[Event]) -> Event:
        if len(events) == 1 or self._step == self._fair_after:
            return super().pick(events)
        self._step += 1
        event = _highest(events, self._priorities, lambda: self._depth + self._random.random())
        if self._step in self._change_points:
            self._priorities[event.key] = self._change_points[self._step]
        return event


class Pos(Strategy):
    """Partial order sampling (Yuan, Yang and Gu, CAV 2018).

    Each event gets a random priority when it is first seen. The highest runs, and only the events
    that race with it draw again.
    """

    name = "pos"

    def begin(self, seed: str) -> bool:
        self._priorities: dict[str, float] = {}
        return super().begin(seed)

    def pick(self, events: Sequence[Event]) -> Event:
        event = _highest(events, self._priorities, self._random.random)
        for each in events:
            if each.actor is event.actor:
                del self._priorities[each.key]
        return event


class Exhaustive(Strategy):
    """Tries each schedule once, in order of how often it departs from taking the first option.

    The number of iterations bounds it, and so does `max_departures` if given.
    """

    name = "exhaustive"

    def __init__(self, max_departures: int | None = None) -> None:
        super().__init__()
        self._max_departures = max_departures
        self._untried: deque[Iterator[dict[int, int]]] = deque([iter([{}])])
        self._departures: dict[int, int] = {}
        self._widths: list[int] = []

    def begin(self, seed: str) -> bool:
        if len(self._departures) != self._max_departures:
            self._untried.append(_further_departures(self._departures, self._widths))
        self._widths = []
        while self._untried:
            if (departures := next(self._untried[0], None)) is not None:
                self._departures = departures
                return True
            self._untried.popleft()
        return False

    def pick(self, events: Sequence[Event]) -> Event:
        return events[self.choose("", len(events))]

    def choose(self, process: str, count: int) -> int:
        if count == 1:
            return 0
        index = self._departures.get(len(self._widths), 0)
        if index >= count:
            raise NotDeterministicError("a run offered fewer options than it had before")
        self._widths.append(count)
        return index


class Portfolio(Strategy):
    """Gives each run to the next of several strategies, since none is best at every bug."""

    def __init__(self, *members: Strategy) -> None:
        super().__init__()
        self._members = cycle(members)

    def begin(self, seed: str) -> bool:
        self._member = next(self._members)
        self.name = self._member.name
        return self._member.begin(seed)

    def pick(self, events: Sequence[Event]) -> Event:
        return self._member.pick(events)

    def choose(self, process: str, count: int) -> int:
        return self._member.choose(process, count)


def strategy_named(name: str, max_steps: int) -> Strategy:
    fair_after = max_steps // 10
    makers: dict[str, Callable[[], Strategy]] = {
        "portfolio": lambda: Portfolio(Pos(), Pct(3, fair_after), Strategy(), Pct(10, fair_after)),
        "random": Strategy,
        "pct": Pct,
        "fair-pct": lambda: Pct(3, fair_after),
        "pos": Pos,
        "exhaustive": Exhaustive,
    }
    if (maker := makers.get(name.replace("_", "-"))) is None:
        raise UsageError(f"there is no strategy {name!r}: expected one of {', '.join(makers)}")
    return maker()


def _highest(
    events: Sequence[Event], priorities: dict[str, float], draw: Callable[[], float]
) -> Event:
    for event in events:
        if event.key not in priorities:
            priorities[event.key] = draw()
    return max(events, key=lambda event: priorities[event.key])


def _further_departures(made: dict[int, int], widths: list[int]) -> Iterator[dict[int, int]]:
    for point in range(max(made, default=-1) + 1, len(widths)):
        for index in range(1, widths[point]):
            yield {**made, point: index}
