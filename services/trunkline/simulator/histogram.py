"""Histograms of delays, as counts by bucket. Each bucket is 2% wider than the one before."""

from collections import Counter
from math import ceil, log

_GROWTH = 1.02
_SHORTEST_MS = 0.01


def bucket_of(delay_ms: float) -> int:
    return ceil(log(delay_ms / _SHORTEST_MS, _GROWTH)) if delay_ms > _SHORTEST_MS else 0


def merged(one: dict[int, int], other: dict[int, int]) -> dict[int, int]:
    return dict(Counter(one) + Counter(other))


def percentile_ms(histogram: dict[int, int], percent: float) -> float | None:
    """The upper edge of the bucket that holds the percentile; None if nothing was measured."""
    wanted, seen = sum(histogram.values()) * percent / 100, 0
    for bucket in sorted(histogram):
        seen += histogram[bucket]
        if seen >= wanted:
            return _SHORTEST_MS * _GROWTH**bucket
    return None
