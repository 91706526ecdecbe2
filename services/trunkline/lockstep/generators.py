"""Endless streams of operations for clients to perform.

Inside a test they draw from the tester, and so shrink with it. Outside, give a seeded `Random`.
"""

import itertools
from collections.abc import Hashable, Iterable, Iterator, Sequence
from random import Random
from typing import Any, NamedTuple, TypeVar

from trunkline.lockstep.choices import choose

T = TypeVar("T")

cycle = itertools.cycle


class Request(NamedTuple):
    function: str
    argument: Any = None
    key: Hashable = None


def take(count: int, items: Iterable[T]) -> list[T]:
    return list(itertools.islice(items, count))


def one_of(options: Sequence[T], random: Random | None = None) -> Iterator[T]:
    while True:
        yield random.choice(options) if random else choose(options)


def weighted(*choices: tuple[int, Iterable[T]], random: Random | None = None) -> Iterator[T]:
    """Draw from each generator in proportion to its whole-number weight, until all have ended."""
    sources = [source for weight, items in choices for source in [iter(items)] * weight]
    while sources:
        source = next(one_of(sources, random))
        try:
            yield next(source)
        except StopIteration:
            sources = [each for each in sources if each is not source]


def mix(*generators: Iterable[T], random: Random | None = None) -> Iterator[T]:
    return weighted(*((1, each) for each in generators), random=random)


def register_requests(
    values: Sequence[Hashable] = range(5), random: Random | None = None
) -> Iterator[Request]:
    value = one_of(values, random)
    return mix(
        itertools.repeat(Request("read")),
        (Request("write", each) for each in value),
        (Request("cas", (each, next(value))) for each in value),
        random=random,
    )


def key_value_requests(keys: Sequence[Hashable], random: Random | None = None) -> Iterator[Request]:
    """Each value is written once, so a read shows which writes it saw."""
    key = one_of(keys, random)
    for serial, function in enumerate(one_of(("get", "put", "append"), random)):
        yield Request(function, None if function == "get" else f"{serial};", next(key))
