"""Hosts machines quickly: in memory, in one order, and with messages that take no time."""

from collections import deque
from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count
from typing import Any

from trunkline.machine import Machine, Message, Step
from trunkline.machine.effects import Fault, Publish, Send, Tell, WakeAt
from trunkline.machine.step import Rows


class InstantHost:
    def __init__(
        self,
        machines: list[Machine[Any]],
        on_tell: Callable[[Any], None],
        on_event: Callable[[Any], None],
    ) -> None:
        self.now = 0
        self._machines = {machine.kind: machine for machine in machines}
        self._on_tell = on_tell
        self._on_event = on_event
        self._cells: dict[str, list[Any]] = {}
        """The machine, record and rows of each address."""
        self._messages: deque[tuple[str, Message]] = deque()
        self._agenda: list[tuple[int, int, Callable[[Any], None], Any]] = []
        self._order = count()
        self._step = Step(0)

    def send(self, address: str, message: Message) -> None:
        self._messages.append((address, message))

    def at(self, time: int, action: Callable[[Any], None], argument: Any) -> None:
        heappush(self._agenda, (time, next(self._order), action, argument))

    def settle(self) -> None:
        messages, cells, step = self._messages, self._cells, self._step
        while messages:
            address, message = messages.popleft()
            cell = cells.get(address) or self._add(address)
            step.address, step.rows = address, cell[2]
            self._keep(cell, cell[0].deliver(cell[1], message, step))

    def advance(self) -> bool:
        """Go on to the next thing that is due, and settle. Return whether there was one."""
        if not self._agenda:
            return False
        self.now, _, action, argument = heappop(self._agenda)
        self._step.now = self.now
        action(argument)
        self.settle()
        return True

    def _add(self, address: str) -> list[Any]:
        machine = self._machines[address.split("/", 2)[1]]
        cell = self._cells[address] = [machine, machine.create(address), Rows()]
        return cell

    def _wake(self, address: str) -> None:
        if cell := self._cells.get(address):
            self._step.address, self._step.rows = address, cell[2]
            self._keep(cell, cell[0].wake(cell[1], self._step))
            self._step.fired.clear()

    def _keep(self, cell: list[Any], record: Any) -> None:
        step, cell[1] = self._step, record
        for effect in step.effects:
            if type(effect) is Send:
                self._messages.append((effect.address, effect.message))
            elif type(effect) is Tell:
                self._on_tell(effect.message)
            elif type(effect) is WakeAt:
                self.at(effect.deadline, self._wake, step.address)
            elif type(effect) is Publish:
                self._on_event(effect.event)
            elif type(effect) is Fault:
                raise effect.error
        step.effects.clear()
        if not cell[2] and cell[0].vacant(record):
            del self._cells[step.address]
