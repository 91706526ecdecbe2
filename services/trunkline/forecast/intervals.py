"""The agents that each interval needs, by Erlang C or, if callers hang up, by Erlang A."""

from bisect import bisect_left
from dataclasses import dataclass
from math import ceil, exp, inf, log, sqrt
from typing import Any, NamedTuple

import numpy

from trunkline.base.names import InvalidInputError
from trunkline.forecast.plan import MAX_AGENTS

MAX_INTERVALS = 40_000
"""A year of quarter hours."""

_POINTS = 1_001
_NEGLIGIBLE = 30
"""A density this far below its peak, as a logarithm."""


@dataclass(frozen=True)
class Volume:
    start: str
    """As it is shown."""
    length_ms: int
    calls: float
    handling_ms: float
    shrinkage: float | None = None
    actual_level: float | None = None

    @property
    def erlangs(self) -> float:
        return self.calls * self.handling_ms / self.length_ms


@dataclass(frozen=True)
class Target:
    share: float
    within_ms: int
    patience_ms: float | None = None
    shrinkage: float = 0.0


class Service(NamedTuple):
    level: float
    abandoned_share: float


class Staffing(NamedTuple):
    volume: Volume
    agents: int
    """Who must be taking calls."""
    scheduled: int
    """With those whom breaks and absence take away."""
    service: Service

    @property
    def occupancy(self) -> float:
        work = self.volume.erlangs * (1 - self.service.abandoned_share)
        return work / self.agents if self.agents else 0.0


def staff(volume: Volume, target: Target) -> Staffing:
    if not (load := volume.erlangs):
        return Staffing(volume, 0, 0, Service(1.0, 0.0))
    if load > MAX_AGENTS:
        raise InvalidInputError(f"{volume.start} has work for over {MAX_AGENTS:,} agents")
    # Fewer could not even handle that share of the calls.
    counts = range(max(1, int(load * target.share)), ceil(load + 12 * sqrt(load)) + 12)
    enough = bisect_left(counts, target.share, key=lambda n: service_of(n, volume, target).level)
    agents = counts[min(enough, len(counts) - 1)]
    shrinkage = target.shrinkage if volume.shrinkage is None else volume.shrinkage
    scheduled = ceil(round(agents / (1 - shrinkage), 9))
    return Staffing(volume, agents, scheduled, service_of(agents, volume, target))


def service_of(agents: int, volume: Volume, target: Target) -> Service:
    """Time is counted in handling times, so that the load is also the rate of arrivals."""
    load, within = volume.erlangs, target.within_ms / volume.handling_ms
    blocked = 1.0
    for servers in range(1, agents):
        blocked = load * blocked / (servers + load * blocked)
    if target.patience_ms:
        return _if_impatient(agents, load, blocked, within, target.patience_ms / volume.handling_ms)
    if agents <= load:
        return Service(0.0, 0.0)
    waiting = blocked * load / (agents - load)
    return Service(1 - waiting / (1 + waiting) * exp((load - agents) * within), 0.0)


def _if_impatient(
    agents: int, load: float, blocked: float, within: float, patience: float
) -> Service:
    """By integrating the density of the wait that a caller of endless patience would have."""

    def exponent(wait: Any) -> Any:
        return -load * patience * numpy.expm1(-wait / patience) - agents * wait

    peak_at = max(0.0, patience * log(load / agents))
    peak, width = exponent(peak_at), 1 / agents
    while exponent(peak_at + width) > peak - _NEGLIGIBLE:
        width *= 2

    def mass(until: float, patience: float) -> float:
        waits, step = numpy.linspace(0, min(until, peak_at + width), _POINTS, retstep=True)
        density = numpy.exp(exponent(waits) - peak - waits / patience)
        simpson = density[0] + 4 * density[1::2].sum() + 2 * density[2:-1:2].sum() + density[-1]
        return float(load * blocked * simpson * step / 3)

    at_once = exp(-peak)
    everyone = at_once + mass(inf, inf)
    in_time, answered = ((at_once + mass(each, patience)) / everyone for each in (within, inf))
    return Service(in_time, max(0.0, 1 - answered))
