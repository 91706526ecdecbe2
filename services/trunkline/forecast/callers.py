"""Callers who come at random and at a steady rate, played against the production machines."""

import random
from collections.abc import Callable

from trunkline.forecast.floor import Caller, Floor
from trunkline.forecast.plan import Plan
from trunkline.protocol import agents
from trunkline.protocol.lines import Report

WARM_UP_HANDLINGS = 20
"""Before any call is measured, this many of the longest handling time pass."""
MAX_AT_ONCE = 100_000


class UndecidedError(Exception):
    """Callers pile up, so there is no steady state to report."""


def play(plan: Plan, on_progress: Callable[[int], None] = lambda done: None) -> list[Caller]:
    """Return the measured callers, in order of arrival. The same seed brings the same callers."""
    return _Play(plan, on_progress).run()


class _Play(Floor):
    def __init__(self, plan: Plan, on_progress: Callable[[int], None]) -> None:
        super().__init__(plan.queues.values())
        self._plan = plan
        self._on_progress = on_progress
        self._chance = random.Random(plan.seed)
        self._rates = [each.calls_per_hour / 3_600_000 for each in plan.demand.values()]
        self._warm_at = WARM_UP_HANDLINGS * max(map(plan.handling_ms, plan.demand))
        self._clock = 0.0
        self._measured: list[Caller] = []
        self._extra = 0

    def run(self) -> list[Caller]:
        for profile in self._plan.agents:
            self._host.send(self._hire(profile), agents.LogIn(""))
        self._host.settle()
        self._expect_arrival()
        while self._decided < self._plan.calls and self._host.advance():
            pass
        return self._measured

    def _expect_arrival(self) -> None:
        self._clock += self._chance.expovariate(sum(self._rates))
        self._host.at(round(self._clock), self._arrive, None)

    def _arrive(self, nothing: None) -> None:
        """Callers keep coming until the last measured one has left, or its wait would be wrong."""
        plan, host, chance = self._plan, self._host, self._chance
        self._extra += len(self._measured) == plan.calls
        if len(self._callers) >= MAX_AT_ONCE or self._extra > max(plan.calls, MAX_AT_ONCE):
            waiting = min(self._callers.values(), key=lambda each: (bool(each.fate), each.arrival))
            raise UndecidedError(f"callers pile up in {waiting.queue} for ever")
        (queue,) = chance.choices(list(plan.demand), self._rates)
        demand, talk, patience = plan.demand[queue], chance.expovariate(1), chance.expovariate(1)
        is_measured = host.now >= self._warm_at and not self._extra
        caller = Caller(queue, host.now, round(talk * demand.talk_ms), is_measured)
        if is_measured:
            self._measured.append(caller)
            if len(self._measured) % 1_000 == 0:
                self._on_progress(len(self._measured))
        self._dial(caller, round(patience * demand.patience_ms) if demand.patience_ms else None)
        self._expect_arrival()

    def _ring(self, ringing: Report, caller: Caller | None) -> None:
        self._host.at(self._host.now + self._plan.answer_ms, self._answer, ringing)
