"""What a strategy chooses among, and the virtual clock that says which timers are among them."""

from collections import deque
from collections.abc import Callable
from heapq import heappop, heappush
from typing import Any

from trunkline.lockstep.process import Pid


class Event:
    """Something that can happen next: a process runs, a message arrives, or a timer fires."""

    __slots__ = ("actor", "key", "since")

    def __init__(self, key: str, actor: Pid, since: int) -> None:
        self.key = key
        """Names its source in a schedule. A source has one event on offer at a time."""
        self.actor = actor
        """The process that it affects. Two events race if they have the same one."""
        self.since = since


class Channel(Event):
    """The messages in flight from one sender to one receiver, with the times they were sent."""

    __slots__ = ("messages", "sender")

    def __init__(self, key: str, sender: Pid, receiver: Pid) -> None:
        super().__init__(key, receiver, 0)
        self.sender = sender
        self.messages: deque[tuple[int, Any]] = deque()


class Timer(Event):
    """A timer, as `send_after` returns it."""

    __slots__ = ("action", "deadline", "is_pending")

    def __init__(self, owner: Pid, deadline: int, action: Callable[[], None]) -> None:
        super().__init__(f"timer {owner.id}", owner, deadline)
        self.deadline = deadline
        self.action = action
        self.is_pending = True

    def __repr__(self) -> str:
        return f"<timer at {self.deadline / 1_000:g} s>"


class Clock:
    """Milliseconds. Time moves only when a timer fires, and timers fire in deadline order."""

    def __init__(self) -> None:
        self.now = 0
        self._deadlines: list[int] = []
        self._timers: dict[int, list[Timer]] = {}

    def start(self, owner: Pid, delay_ms: int, action: Callable[[], None]) -> Timer:
        timer = Timer(owner, self.now + delay_ms, action)
        if timer.deadline not in self._timers:
            heappush(self._deadlines, timer.deadline)
        self._timers.setdefault(timer.deadline, []).append(timer)
        return timer

    def cancel(self, timer: Timer) -> None:
        if timer.is_pending:
            timer.is_pending = False
            self._timers[timer.deadline].remove(timer)

    def cancel_all_of(self, owner: Pid) -> None:
        for timer in [t for timers in self._timers.values() for t in timers if t.actor is owner]:
            self.cancel(timer)

    def next_deadline(self) -> int | None:
        while self._deadlines and not self._timers[self._deadlines[0]]:
            del self._timers[heappop(self._deadlines)]
        return self._deadlines[0] if self._deadlines else None

    def due_at(self, deadline: int) -> list[Timer]:
        """Different processes' timers may fire in any order, and each one's in the order set."""
        firsts: dict[str, Timer] = {}
        for timer in self._timers[deadline]:
            firsts.setdefault(timer.key, timer)
        return list(firsts.values())

    def fire(self, timer: Timer) -> None:
        self.cancel(timer)
        self.now = timer.deadline
        timer.action()
