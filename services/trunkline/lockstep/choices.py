"""Randomness that the tester controls, and so can replay and shrink."""

from collections.abc import Sequence
from math import gcd
from typing import TypeVar

from trunkline.lockstep.errors import UsageError
from trunkline.lockstep.kernel import current_kernel

T = TypeVar("T")

_CHANCE_STEPS = 1_000


def choose(options: Sequence[T]) -> T:
    """One of the options. Put the simplest first: shrinking moves towards it."""
    if not options:
        raise UsageError("choose() needs at least one option")
    return options[current_kernel().choose(len(options))]


def randint(low: int, high: int) -> int:
    """A whole number from `low` to `high`, both included."""
    return choose(range(low, high + 1))


def chance(probability: float) -> bool:
    """True with this probability, to the nearest thousandth. Shrinks towards False."""
    hits = round(min(1, max(0, probability)) * _CHANCE_STEPS)
    common = gcd(hits, _CHANCE_STEPS)
    return randint(1, _CHANCE_STEPS // common) > (_CHANCE_STEPS - hits) // common
