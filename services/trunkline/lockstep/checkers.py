"""Decides whether a history is linearizable, sequentially consistent or causally consistent."""

from collections import deque
from collections.abc import Generator, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import reduce
from itertools import product
from operator import or_
from typing import Any

from trunkline.lockstep.errors import UsageError
from trunkline.lockstep.history import Operation
from trunkline.lockstep.models import ILLEGAL, Model
from trunkline.lockstep.search import SLICE, Problem, search

DEFAULT_BUDGET = 2_000_000
"""Positions to visit. Memory grows with them."""

Search = Generator[None, None, Operation | None]


class Verdict(Enum):
    HOLDS = "holds"
    VIOLATED = "violated"
    UNDECIDED = "undecided"


@dataclass(frozen=True)
class Check:
    """True only if the property holds, so `assert check` fails when it is undecided."""

    verdict: Verdict
    blamed: Operation | None = None
    """The first operation that the longest legal order could not take in."""

    def __bool__(self) -> bool:
        return self.verdict is Verdict.HOLDS

    def __repr__(self) -> str:
        return (
            f"{self.verdict.value}: cannot place {self.blamed}"
            if self.blamed
            else self.verdict.value
        )


def check_linearizable(
    history: Iterable[Operation], model: Model, budget: int = DEFAULT_BUDGET
) -> Check:
    """Is there a legal order in which each operation follows all that ended before it began?"""
    by_key: dict[Hashable, list[Operation]] = {}
    for operation in _effective(history, model):
        by_key.setdefault(operation.key, []).append(operation)
    problems = (
        Problem(
            each, _real_time_order(each), model.initial, model.step, model.reads, is_nested=True
        )
        for each in by_key.values()
    )
    return _decide(map(search, problems), budget)


def check_sequential(
    history: Iterable[Operation], model: Model, budget: int = DEFAULT_BUDGET
) -> Check:
    """Is there one legal order of all operations that keeps each process's own order?"""
    operations = _effective(history, model)
    return _decide([search(_whole_store(operations, _process_order(operations), model))], budget)


def check_causal(history: Iterable[Operation], model: Model, budget: int = DEFAULT_BUDGET) -> Check:
    """Can each process order all writes and its own reads legally, with causes before effects?

    This is causal memory (Ahamad and others, 1995). It is defined for reads and writes only.
    """
    operations = _effective(history, model)
    for each in operations:
        if each.function not in model.reads | model.writes:
            raise UsageError(f"causal consistency covers reads and writes, and not {each.function}")
    return _decide([_causal_search(operations, model)], budget)


def _effective(history: Iterable[Operation], model: Model) -> list[Operation]:
    """Without what is known to have had no effect, and reads that returned nothing."""
    kept = (
        each
        for each in history
        if each.status == "ok" or (each.status == "info" and each.function not in model.reads)
    )
    return sorted(kept, key=lambda each: each.invoked)


def _decide(searches: Iterable[Search], budget: int) -> Check:
    """All must succeed. They take turns, so that a hard one cannot hide an easy refutation."""
    waiting = deque(searches)
    while waiting:
        try:
            next(waiting[0])
        except StopIteration as finished:
            if finished.value:
                return Check(Verdict.VIOLATED, finished.value)
            waiting.popleft()
        else:
            waiting.rotate(-1)
            budget -= SLICE
            if budget <= 0:
                return Check(Verdict.UNDECIDED)
    return Check(Verdict.HOLDS)


def _real_time_order(operations: Sequence[Operation]) -> list[int]:
    ends = deque(
        sorted((each.completed or 0, i) for i, each in enumerate(operations) if each.status == "ok")
    )
    before, ended = [], 0
    for operation in operations:
        while ends and ends[0][0] < operation.invoked:
            ended |= 1 << ends.popleft()[1]
        before.append(ended)
    return before


def _process_order(operations: Sequence[Operation]) -> list[int]:
    """An operation of unknown outcome may take effect late, so it holds nothing back."""
    before: list[int] = []
    done: dict[Hashable, int] = {}
    for index, operation in enumerate(operations):
        before.append(done.get(operation.process, 0))
        if operation.status == "ok":
            done[operation.process] = before[-1] | 1 << index
    return before


def _whole_store(operations: Sequence[Operation], before: Sequence[int], model: Model) -> Problem:
    """Only linearizability can be checked key by key. Here the state holds every key."""
    places = {
        key: place for place, key in enumerate(dict.fromkeys(each.key for each in operations))
    }

    def step(state: tuple[Any, ...], operation: Operation) -> Any:
        place = places[operation.key]
        after = model.step(state[place], operation)
        return after if after is ILLEGAL else (*state[:place], after, *state[place + 1 :])

    return Problem(operations, before, (model.initial,) * len(places), step, model.reads)


def _causal_search(operations: list[Operation], model: Model) -> Search:
    """Try each way of saying which write each read saw. With unique values there is only one."""
    reads = [i for i, each in enumerate(operations) if each.function in model.reads]
    sources = []
    for index in reads:
        read = operations[index]
        writes = [
            1 << i
            for i, each in enumerate(operations)
            if each.function in model.writes
            and (each.key, each.argument) == (read.key, read.result)
        ]
        sources.append([0] * (read.result == model.initial) + writes)
        if not sources[-1]:
            return read
    blamed = None
    for attempt, assignment in enumerate(product(*sources)):
        if attempt:
            yield
        causes = _process_order(operations)
        for index, source in zip(reads, assignment, strict=True):
            causes[index] |= source
        blamed = yield from _causal_views(operations, _closure(causes), model)
        if blamed is None:
            break
    return blamed


def _causal_views(operations: list[Operation], causes: list[int], model: Model) -> Search:
    observed = reduce(or_, causes, 0)
    for index, operation in enumerate(operations):
        if causes[index] >> index & 1:
            return operation
    for process in dict.fromkeys(each.process for each in operations):
        # A write of unknown outcome that somebody saw has happened. The others are left out.
        kept = [
            index
            for index, each in enumerate(operations)
            if (
                each.process == process
                if each.function in model.reads
                else each.status == "ok" or observed >> index & 1
            )
        ]
        view = [replace(operations[index], status="ok") for index in kept]
        before = [sum(1 << n for n, j in enumerate(kept) if causes[i] >> j & 1) for i in kept]
        if blamed := (yield from search(_whole_store(view, before, model))):
            return blamed
    return None


def _closure(before: list[int]) -> list[int]:
    for middle, its_own in enumerate(before):
        for index, each in enumerate(before):
            if each >> middle & 1:
                before[index] = each | its_own
    return before
