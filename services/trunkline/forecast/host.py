"""Hosts machines quickly: in memory, in one order, and with messages that take no time."""

from collections import deque
from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count
from typing import Any

from trunkline.machine import Address, Machine, Message, Step
from trunkline.machine.effects import Span, Traced
from trunkline.machine.interpreter import Interpreter


class InstantHost(Interpreter):
    def __init__(
        self,
        machines: list[Machine[Any]],
        on_tell: Callable[[Any], None],
        on_event: Callable[[Any], None],
    ) -> None:
        super().__init__(machines, as_stored=False)
        self.now = 0
        self._on_tell = on_tell
        self._on_event = on_event
        self._messages: deque[tuple[Address, Message]] = deque()
        self._agenda: list[tuple[int, int, Callable[[Any], None], Any]] = []
        self._order = count()

    def send(self, address: Address, message: Message) -> None:
        self._messages.append((address, message))

    def at(self, time: int, action: Callable[[Any], None], argument: Any) -> None:
        heappush(self._agenda, (time, next(self._order), action, argument))

    def settle(self) -> None:
        while self._messages:
            self._step(*self._messages.popleft())

    def advance(self) -> bool:
        """Go on to the next thing that is due, and settle. Return whether there was one."""
        if not self._agenda:
            return False
        self.now, _, action, argument = heappop(self._agenda)
        action(argument)
        self.settle()
        return True

    def _step(self, address: Address, message: Message | None = None) -> None:
        step = Step(self.now, address)
        self._run(step, message)
        self._carry_out(address, step.effects)

    def _send(self, address: Address, message: Message) -> None:
        self._messages.append((address, message))

    def _tell(self, address: Address, client: str, message: Message) -> None:
        self._on_tell(message)

    def _publish(self, event: Message) -> None:
        self._on_event(event)

    def _wake_at(self, address: Address, deadline: int) -> None:
        self.at(deadline, self._step, address)

    def _trace(self, span: Traced | Span) -> None:
        """A forecast's calls are not traced."""
