"""Runs machines in memory. The tester, forecasts and tests differ only in what effects do."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from msgspec import msgpack

from trunkline.machine.addresses import Address, kind_of
from trunkline.machine.data import Message
from trunkline.machine.effects import (
    Defer,
    Effect,
    Fault,
    Publish,
    PutRow,
    Send,
    Span,
    Tell,
    Traced,
    UnknownEffectError,
    WakeAt,
)
from trunkline.machine.engine import Machine
from trunkline.machine.step import Rows, Step


class Interpreter(ABC):
    """With `as_stored`, a record passes through its stored form after every step."""

    def __init__(self, machines: Iterable[Machine[Any]], as_stored: bool) -> None:
        self.records: dict[Address, Any] = {}
        """A vacant machine has none."""
        self.rows: dict[Address, Rows] = defaultdict(Rows)
        self._machines = {machine.kind: machine for machine in machines}
        self._as_stored = as_stored

    @abstractmethod
    def _send(self, address: Address, message: Message) -> None: ...

    @abstractmethod
    def _tell(self, address: Address, client: str, message: Message) -> None: ...

    @abstractmethod
    def _publish(self, event: Message) -> None: ...

    @abstractmethod
    def _wake_at(self, address: Address, deadline: int) -> None: ...

    @abstractmethod
    def _trace(self, span: Traced | Span) -> None: ...

    def _fault(self, fault: Fault) -> None:
        raise fault.error

    def _machine_at(self, address: Address) -> Machine[Any]:
        return self._machines[kind_of(address)]

    def _record_at(self, address: Address) -> Any:
        return self.records.get(address) or self._machine_at(address).create(address)

    def _run(self, step: Step, message: Message | None) -> tuple[Any, Any]:
        """Deliver the message or, with none, fire what is due. Return the record before and after.

        The effects are left in the step, for `_carry_out`.
        """
        address = step.address
        machine = self._machine_at(address)
        before = self.records.get(address) or machine.create(address)
        if machine.decode_row:
            step.rows = self.rows[address]
        if message is None:
            after = machine.wake(before, step)
        else:
            after = machine.deliver(before, message, step)
        if not step.rows and machine.vacant and machine.vacant(after):
            self.records.pop(address, None)
        elif self._as_stored:
            self.records[address] = machine.decode_record(msgpack.encode(after))
        else:
            self.records[address] = after
        return before, after

    def _carry_out(self, address: Address, effects: Iterable[Effect]) -> None:
        for effect in effects:
            if type(effect) is Send:
                self._send(effect.address, effect.message)
            elif type(effect) is PutRow:
                pass  # The step has changed the rows in memory, and there are no others.
            elif type(effect) is Tell:
                self._tell(address, effect.client, effect.message)
            elif type(effect) is Publish:
                self._publish(effect.event)
            elif type(effect) is WakeAt:
                self._wake_at(address, effect.deadline)
            elif isinstance(effect, Traced | Span):
                self._trace(effect)
            elif type(effect) is Defer:
                self._send(address, effect.message)
            elif type(effect) is Fault:
                self._fault(effect)
            else:
                raise UnknownEffectError(effect)
