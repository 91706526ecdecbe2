"""Strategies that follow a recorded schedule: exactly, or as far as it still applies."""

from collections import defaultdict, deque
from collections.abc import Sequence

from trunkline.lockstep.errors import Abandoned
from trunkline.lockstep.events import Event, Timer
from trunkline.lockstep.outcome import Decision
from trunkline.lockstep.strategies import Strategy


class Exact(Strategy):
    """Abandons a run that departs from the schedule. Past its end, it takes the first option."""

    def __init__(self, decisions: Sequence[Decision]) -> None:
        self._decisions = decisions
        self._next = 0

    def pick(self, events: Sequence[Event]) -> Event:
        key = self._take(events[0].key)
        for event in events:
            if event.key == key:
                return event
        raise self._departed(key, "only " + ", ".join(repr(event.key) for event in events))

    def choose(self, process: str, count: int) -> int:
        decision = self._take((process, 0))
        if isinstance(decision, str) or decision[0] != process or not 0 <= decision[1] < count:
            raise self._departed(decision, f"process {process} a choice of {count}")
        return decision[1]

    def _take(self, default: Decision) -> Decision:
        self._next += 1
        return self._decisions[self._next - 1] if self._next <= len(self._decisions) else default

    def _departed(self, expected: Decision, offered: str) -> Abandoned:
        return Abandoned(f"decision {self._next} was {expected!r}, but the run offered {offered}")


class Loose(Strategy):
    """Skips the decisions that no longer apply, and otherwise takes the first option."""

    def __init__(self, decisions: Sequence[Decision], max_steps: int) -> None:
        self._keys = deque(each for each in decisions if isinstance(each, str))
        self._choices: dict[str, deque[int]] = defaultdict(deque)
        for each in decisions:
            if not isinstance(each, str):
                self._choices[each[0]].append(each[1])
        self._steps_left = max_steps

    def pick(self, events: Sequence[Event]) -> Event:
        self._steps_left -= 1
        if self._steps_left < 0:
            raise Abandoned("no shorter")
        offered = {event.key: event for event in events}
        while self._keys:
            if self._keys[0] in offered:
                return offered[self._keys.popleft()]
            # A timer may only be waiting for older events to get out of its way.
            if self._keys[0].startswith("timer") and not isinstance(events[-1], Timer):
                break
            self._keys.popleft()
        return events[0]

    def choose(self, process: str, count: int) -> int:
        return min(self._choices[process].popleft(), count - 1) if self._choices[process] else 0
