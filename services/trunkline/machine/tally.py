"""A number for each member of an enum, stored so that the enum may grow.

It is a tuple in the order of the members' values, which start at 1. Any beyond its end are zero.
"""

from enum import IntEnum

Tally = tuple[int, ...]


def of(tally: Tally, member: IntEnum) -> int:
    return tally[member - 1] if member <= len(tally) else 0


def added(tally: Tally, member: IntEnum, amount: int) -> Tally:
    longer = [*tally, *[0] * (member - len(tally))]
    longer[member - 1] += amount
    return tuple(longer)
