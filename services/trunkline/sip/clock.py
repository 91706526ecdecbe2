"""Steps the gateway's machines, and keeps their deadlines."""

from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count
from typing import Any, TypeVar

from trunkline.machine import Address, Machine, Message, Record, Step
from trunkline.machine.effects import Fault, Tell, WakeAt
from trunkline.sip.outside import Outside

R = TypeVar("R", bound=Record)

Wake = Callable[[str], None]
"""Gets the name of what is due. It is never cancelled, and may find nothing to do."""


class Clock:
    def __init__(self, outside: Outside) -> None:
        self.coverage: dict[Machine[Any], set[Any]] | None = None
        """If a tester gives this, it gets each transition that is taken."""
        self._outside = outside
        self._alarms: list[tuple[int, int, Wake, str]] = []
        self._order = count()

    @property
    def next_deadline(self) -> int | None:
        return self._alarms[0][0] if self._alarms else None

    def after(self, delay_ms: int, wake: Wake, name: str = "") -> None:
        heappush(self._alarms, (self._outside.now() + delay_ms, next(self._order), wake, name))

    def wake_due(self) -> None:
        now = self._outside.now()
        while self._alarms and self._alarms[0][0] <= now:
            _, _, wake, name = heappop(self._alarms)
            wake(name)

    def step(
        self, machine: Machine[R], name: str, record: R, message: Message | None, wake: Wake
    ) -> tuple[R, list[Tell]]:
        """With no message, fire what is due. Return the new record, and what it has told."""
        step, told = Step(self._outside.now(), Address(name)), []
        if self.coverage is not None:
            step.taken = self.coverage.setdefault(machine, set())
        record = machine.deliver(record, message, step) if message else machine.wake(record, step)
        for effect in step.effects:
            if type(effect) is Tell:
                told.append(effect)
            elif type(effect) is WakeAt:
                heappush(self._alarms, (effect.deadline, next(self._order), wake, name))
            else:
                assert type(effect) is Fault
                self._outside.fault(effect.error)
        return record, told
