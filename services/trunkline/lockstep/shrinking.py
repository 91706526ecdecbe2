"""Searches for a shorter schedule that fails in the same way."""

from collections.abc import Iterator

from trunkline.lockstep.errors import Abandoned
from trunkline.lockstep.kernel import Body, Kernel
from trunkline.lockstep.outcome import Decision, Limits, Outcome
from trunkline.lockstep.replaying import Loose

STEP_BUDGET = 400_000
"""Counted in steps and not in seconds, so that a seed always gives the same trace."""


def shrink(body: Body, limits: Limits, best: Outcome) -> Outcome:
    assert best.failure
    signature, budget = best.failure.signature, STEP_BUDGET
    skip, improved = 0, False
    while budget > 0:
        # After a success, go on from the same kind of edit and not from the start.
        for index, candidate in enumerate(_candidates(best.decisions)):
            if index < skip:
                continue
            budget -= best.steps
            try:
                outcome = Kernel(Loose(candidate, best.steps + 20), limits).run(body)
            except Abandoned:
                outcome = Outcome()
            same = outcome.failure and outcome.failure.signature == signature
            if same and _size(outcome) < _size(best):
                best, skip, improved = outcome, index, True
                break
            if budget <= 0:
                break
        else:
            if not improved:
                break
            skip, improved = 0, False
    return best


def _size(outcome: Outcome) -> tuple[int, int, int]:
    chosen = sum(each[1] for each in outcome.decisions if not isinstance(each, str))
    return outcome.messages, outcome.steps, chosen


def _candidates(decisions: list[Decision]) -> Iterator[list[Decision]]:
    """Large edits first."""
    for process in dict.fromkeys(map(_process_of, decisions)):
        yield [each for each in decisions if _process_of(each) != process]
    length = len(decisions) // 2
    while length:
        for start in range(0, len(decisions), length):
            yield decisions[:start] + decisions[start + length :]
        length //= 2
    for index, decision in enumerate(decisions):
        if not isinstance(decision, str):
            process, chosen = decision
            for simpler in sorted({0, chosen // 2, chosen - 1} - {chosen, -1}):
                yield [*decisions[:index], (process, simpler), *decisions[index + 1 :]]


def _process_of(decision: Decision) -> str:
    return decision.rpartition(" ")[2] if isinstance(decision, str) else decision[0]
