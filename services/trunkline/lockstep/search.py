"""Looks for an order of operations that a model allows and that respects given precedences.

This is the search of Wing and Gong with Lowe's memo, and three ways of trying less:

- A read that is allowed now is taken at once, since waiting could not help.
- Of several identical operations of unknown outcome, only the first free one is tried.
- A position is skipped if it was reached before with fewer unknown operations used up.
"""

from collections.abc import Callable, Generator, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

from trunkline.lockstep.history import Operation
from trunkline.lockstep.models import ILLEGAL

SLICE = 500
"""How many positions a search visits before it lets another have a turn."""


@dataclass(frozen=True)
class Problem:
    operations: Sequence[Operation]
    before: Sequence[int]
    """For each operation, the set of those that must precede it, as bits."""
    initial: Hashable
    step: Callable[[Any, Operation], Hashable]
    reads: frozenset[str]
    is_nested: bool = False
    """Whether each set in `before` contains the one before it, as real time gives."""


def search(problem: Problem) -> Generator[None, None, Operation | None]:
    """Yield after each slice. Return None if there is an order, or else an operation to blame."""
    operations, before, step = problem.operations, problem.before, problem.step
    required = sum(1 << i for i, each in enumerate(operations) if each.status == "ok")
    reads = sum(1 << i for i, each in enumerate(operations) if each.function in problem.reads)
    unknown = _unknown_groups(problem)
    seen: dict[tuple[int, Hashable], list[int]] = {}
    fewest_left, visited = required, 0
    # Each position: the required operations left, the unknown ones used, and the state.
    stack: list[tuple[int, int, Hashable]] = [(required, 0, problem.initial)]
    while stack:
        visited += 1
        if visited % SLICE == 0:
            yield
        left, used, state = stack.pop()
        moves: list[tuple[int, Operation]] = []
        unscanned = left
        while unscanned:
            bit = unscanned & -unscanned
            unscanned ^= bit
            index = bit.bit_length() - 1
            if before[index] & left:
                if problem.is_nested:
                    break
            elif not bit & reads:
                moves.append((bit, operations[index]))
            elif step(state, operations[index]) is not ILLEGAL:
                left ^= bit
        if not left:
            return None
        earlier = seen.setdefault((left, state), [])
        if any(not other & ~used for other in earlier):
            continue
        earlier.append(used)
        if left.bit_count() < fewest_left.bit_count():
            fewest_left = left
        for group in unknown:
            for index in group:
                if not used >> index & 1 and not before[index] & left:
                    after = step(state, operations[index])
                    if after is not ILLEGAL and after != state:
                        stack.append((left, used | 1 << index, after))
                    break
        # What completed first most likely happened first, so it goes on top.
        moves.sort(key=lambda move: move[1].completed or 0, reverse=True)
        for bit, operation in moves:
            if (after := step(state, operation)) is not ILLEGAL:
                stack.append((left ^ bit, used, after))
    stuck = (each for i, each in enumerate(operations) if fewest_left >> i & 1)
    return min(stuck, key=lambda each: each.completed or 0)


def _unknown_groups(problem: Problem) -> list[list[int]]:
    groups: dict[tuple[Hashable, str, str], list[int]] = {}
    for index, each in enumerate(problem.operations):
        if each.status == "info" and each.function not in problem.reads:
            groups.setdefault((each.key, each.function, repr(each.argument)), []).append(index)
    return list(groups.values())
