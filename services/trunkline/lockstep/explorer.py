"""Runs a test under many schedules."""

import inspect
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import zip_longest
from typing import Any

from trunkline.lockstep.errors import Abandoned, NotDeterministicError, UsageError
from trunkline.lockstep.kernel import Body, Kernel
from trunkline.lockstep.outcome import Limits, Outcome
from trunkline.lockstep.replaying import Exact
from trunkline.lockstep.shrinking import shrink as shrink_outcome
from trunkline.lockstep.strategies import Strategy, strategy_named
from trunkline.lockstep.trace import VERSION, BugFound, Trace

DEFAULT_ITERATIONS = 1_000
RECHECK_EVERY = 250
"""The first run, and every so many after it, is repeated to see that the test is deterministic."""

_DEFAULTS = Limits()


@dataclass
class Report:
    iterations: int = 0
    steps: int = 0
    is_exhausted: bool = False
    """Whether the strategy ran out of schedules to try."""
    trace: Trace | None = None
    """The failure, if one was found."""
    coverage: dict[Any, set[Any]] = field(default_factory=dict)

    def check(self) -> "Report":
        """Raise `BugFound` if a schedule failed."""
        if self.trace:
            raise BugFound(self.trace)
        return self

    def untaken(self, *others: "Report") -> list[str]:
        """The transitions of the hosted machines that neither this nor the others ever took."""
        coverage: dict[Any, set[Any]] = {}
        for report in (self, *others):
            for machine, taken in report.coverage.items():
                coverage.setdefault(machine, set()).update(taken)
        return [
            f"{machine.kind}: {each.message.__name__} in {each.state.name.lower()}"
            for machine, taken in coverage.items()
            for each in machine.transitions
            if each not in taken
        ]


def explore(
    body: Body,
    *,
    strategy: str | Strategy = "portfolio",
    iterations: int = DEFAULT_ITERATIONS,
    seed: int = 0,
    max_steps: int = _DEFAULTS.max_steps,
    max_delay: float | None = _DEFAULTS.max_delay,
    shrink: bool = True,
    on_progress: Callable[[int], None] | None = None,
) -> Report:
    """Run `body` until a schedule fails. The same arguments always give the same report.

    `max_delay` is how many seconds a timer may get ahead of a message in flight, or of a process
    that could run. With None, timers fire only when nothing else can happen.
    """
    if iterations < 1 or max_steps < 1 or not 0 <= (max_delay or 0) < 1e9:
        raise UsageError("iterations and max_steps must be positive, and max_delay not negative")
    limits, report = Limits(max_steps, max_delay), Report()
    picker = strategy_named(strategy, max_steps) if isinstance(strategy, str) else strategy
    while report.iterations < iterations:
        if not picker.begin(f"{seed}/{report.iterations}"):
            report.is_exhausted = True
            break
        outcome = Kernel(picker, limits, coverage=report.coverage).run(body)
        if outcome.failure or report.iterations % RECHECK_EVERY == 0:
            _recorded(body, limits, outcome)
        report.iterations += 1
        report.steps += outcome.steps
        if outcome.failure:
            if shrink and outcome.failure.kind != "steps":
                outcome = shrink_outcome(body, limits, outcome)
            found_by = f"schedule {report.iterations} of seed {seed} fails ({picker.name})"
            report.trace = _trace(name_of(body), found_by, limits, _recorded(body, limits, outcome))
            break
        if on_progress:
            on_progress(report.iterations)
    return report


def replay(body: Body, trace: Trace) -> Trace | None:
    """Run a trace's schedule again. Return the failure, or None if the test now passes it."""
    try:
        outcome = Kernel(Exact(trace.decisions), trace.limits, is_recording=True).run(body)
    except Abandoned as departure:
        raise NotDeterministicError(
            f"it has changed since the trace was saved, or else {departure}"
        ) from None
    return _trace(trace.test, trace.found_by, trace.limits, outcome) if outcome.failure else None


def name_of(body: Any) -> str:
    """FILE.py:FUNCTION, with the path as it is from the working directory."""
    while isinstance(body, partial):
        body = body.func
    if not inspect.isfunction(body):
        return repr(body)
    return f"{os.path.relpath(body.__code__.co_filename)}:{body.__qualname__}"


def _trace(test: str, found_by: str, limits: Limits, outcome: Outcome) -> Trace:
    assert outcome.failure
    return Trace(
        VERSION, test, found_by, limits, outcome.failure, outcome.decisions, outcome.entries
    )


def _recorded(body: Body, limits: Limits, original: Outcome) -> Outcome:
    """Run a schedule twice more with its messages recorded, and insist that all three agree."""
    try:
        first, second = (
            Kernel(Exact(original.decisions), limits, is_recording=True).run(body) for _ in range(2)
        )
    except Abandoned as departure:
        raise NotDeterministicError(str(departure)) from None
    for one, other in zip_longest(first.entries, second.entries):
        if one != other:
            texts = [
                f"{each.process}: {each.text} {each.state}".strip() if each else "nothing"
                for each in (one, other)
            ]
            raise NotDeterministicError(f"one run showed {texts[0]!r} and the next {texts[1]!r}")
    endings = {
        f"{each.failure.signature if each.failure else 'success'} after {each.steps} steps"
        for each in (original, first, second)
    }
    if len(endings) > 1:
        raise NotDeterministicError(f"one schedule ended in {' and in '.join(sorted(endings))}")
    return first
