"""Figures with 95% confidence intervals, by the method of batch means.

One caller's wait says much about the next one's, so calls are not independent samples. Long runs
of calls nearly are.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import sqrt
from statistics import StatisticsError, correlation

from trunkline.forecast.floor import Caller, Fate
from trunkline.forecast.plan import Plan

BATCHES = 20
_STUDENTS_T = 2.093
"""The 97.5th percentile, with `BATCHES` - 1 degrees of freedom."""
_MAX_CORRELATION = 0.6


@dataclass(frozen=True)
class Estimate:
    value: float
    low: float
    high: float


Figures = dict[str, Estimate]


@dataclass(frozen=True)
class Forecast:
    plan: Plan
    callers: list[Caller]
    overall: Figures
    queues: dict[str, Figures]
    """By the queue that was dialled, wherever the call ended up."""
    is_steady: bool
    """If not, the batches follow one another, and the intervals are too narrow."""

    def worst_service_level(self) -> Estimate:
        return min((each["service_level"] for each in self.queues.values()), key=lambda e: e.low)


def summarise(plan: Plan, callers: list[Caller]) -> Forecast:
    edges = [len(callers) * each // BATCHES for each in range(BATCHES + 1)]
    batches = [callers[start:end] for start, end in pairwise(edges)]
    marks = [*(batch[0] for batch in batches), callers[-1]]
    occupancy = ratio(
        [b.work_before_ms - a.work_before_ms for a, b in pairwise(marks)],
        [(b.arrival - a.arrival) * len(plan.agents) for a, b in pairwise(marks)],
    )
    queues = {
        queue: _figures(plan, [[c for c in batch if c.queue == queue] for batch in batches])
        for queue in plan.demand
        if any(each.queue == queue for each in callers)
    }
    waits = [sum(each.wait_ms for each in batch) / len(batch) for batch in batches]
    overall = _figures(plan, batches) | {"occupancy": occupancy}
    return Forecast(plan, callers, overall, queues, _is_steady(waits))


def ratio(tops: Sequence[float], bottoms: Sequence[float], most: float = 1.0) -> Estimate:
    if not (total := sum(bottoms)):
        return Estimate(0.0, 0.0, 0.0)
    value = sum(tops) / total
    squares = sum((top - value * bottom) ** 2 for top, bottom in zip(tops, bottoms, strict=True))
    error = _STUDENTS_T * sqrt(squares * BATCHES / (BATCHES - 1)) / total
    return Estimate(value, max(0.0, value - error), min(most, value + error))


def _figures(plan: Plan, batches: list[list[Caller]]) -> Figures:
    def sums(of: Callable[[Caller], float]) -> list[float]:
        return [sum(map(of, batch)) for batch in batches]

    def share(of: Callable[[Caller], bool]) -> Estimate:
        found = ratio(sums(of), sizes := [len(batch) for batch in batches])
        # Batches that all agree show no spread. The rule of three bounds what was never seen.
        unseen = min(1.0, 3 / sum(sizes))
        return Estimate(found.value, min(found.low, 1 - unseen), max(found.high, unseen))

    def is_answered(caller: Caller) -> bool:
        return caller.fate == Fate.ANSWERED

    def is_in_time(caller: Caller) -> bool:
        return is_answered(caller) and caller.wait_ms <= plan.queues[caller.queue].service_level_ms

    waits = sums(lambda caller: is_answered(caller) * caller.wait_ms / 1_000)
    answered = sums(is_answered)
    return {
        "waited_share": share(lambda caller: not caller.found_agent_free),
        **({"mean_wait_s": ratio(waits, answered, most=float("inf"))} if any(answered) else {}),
        "service_level": share(is_in_time),
        "abandoned_share": share(lambda caller: caller.fate == Fate.ABANDONED),
        "turned_away_share": share(lambda caller: caller.fate == Fate.TURNED_AWAY),
        "overflowed_share": share(lambda caller: caller.overflowed),
    }


def _is_steady(means: list[float]) -> bool:
    try:
        return correlation(means[:-1], means[1:]) < _MAX_CORRELATION
    except StatisticsError:
        return True
