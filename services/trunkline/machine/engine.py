"""Runs a table of transitions, with postponed messages and timeouts as in OTP's gen_statem."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping
from enum import IntEnum
from typing import Any, Generic, TypeVar

from msgspec import msgpack

from trunkline.machine.data import Message, Record, Timeout, Timer, Value, union_of
from trunkline.machine.effects import Fault, PutRow, Traced
from trunkline.machine.step import Step
from trunkline.machine.table import Guard, Handler, Transition

R = TypeVar("R", bound=Record)

MAX_POSTPONED = 64
MAX_FOLLOW_UPS = 1_000
"""The most postponed messages and instant timeouts that one delivery may set off."""

_TIMEOUT = Timeout()


class MachineError(Exception):
    """A machine did something that its table does not allow."""


class Machine(Generic[R]):
    """One kind of machine. It holds no state: a host keeps a record for each address.

    create: the record of an address that has none.
    vacant: whether a record can be forgotten, because `create` would serve as well.
    guards: checks for all the messages of a class, made before the table is consulted.
    recover: runs after a step has raised and been undone, to end whatever depended on it.
    trace_of: the sampled trace that a message belongs to, or "".
    listings: the (listing, member) pairs under which a record can be found in the store.
    row: the type of the machine's rows, if it has any.
    """

    def __init__(
        self,
        kind: str,
        record: type[R],
        table: Iterable[list[Transition]],
        *,
        create: Callable[[str], R],
        vacant: Callable[[R], bool] | None = None,
        guards: Mapping[type[Message], Guard] | None = None,
        recover: Handler | None = None,
        trace_of: Callable[[R, Any], str] | None = None,
        listings: Callable[[R], Iterable[tuple[str, str]]] | None = None,
        row: type[Value | Message] | None = None,
    ) -> None:
        self.kind = kind
        self.create = create
        self.vacant = vacant
        self.listings = listings
        self.transitions = [transition for group in table for transition in group]
        self.messages = frozenset(transition.message for transition in self.transitions)
        self.decode_record = msgpack.Decoder(record).decode
        self.decode_message = msgpack.Decoder(union_of(self.messages)).decode
        self.decode_row = msgpack.Decoder(row).decode if row else None
        self._recover = recover
        self._trace_of = trace_of
        self._timers = {each.__name__: each() for each in self.messages if issubclass(each, Timer)}
        self._guards = {
            message: guard
            for base, guard in (guards or {}).items()
            for message in self.messages
            if issubclass(message, base)
        }
        self._table: dict[tuple[IntEnum, type[Message]], Transition] = {}
        for each in self.transitions:
            if self._table.setdefault((each.state, each.message), each) is not each:
                raise MachineError(
                    f"{kind} has two transitions for {each.message.__name__} in {each.state.name}"
                )

    def deliver(self, record: R, message: Message, step: Step) -> R:
        """Return the record after `message` and all that follows from it. Never raises."""
        after = self._step(record, message, step, None)
        if step.expiring or (after.postponed and after.state != record.state):
            return self._follow_up(record.state, after, step)
        return after

    def wake(self, record: R, step: Step) -> R:
        """Fire the timers that are due, earliest first.

        The deadline in the record is the timer's epoch: a wake-up for a timer that has since
        fired, moved or been cancelled finds nothing due, and returns the same record.
        """
        timeout_at = record.timeout_at
        if record.timers or (timeout_at is not None and timeout_at <= step.now):
            step.expiring = True
            return self._follow_up(record.state, record, step)
        return record

    def _follow_up(self, previous: IntEnum, record: R, step: Step) -> R:
        """Run each postponed message and due timer as a step of its own."""
        retries: deque[bytes] = deque()
        message: Message = _TIMEOUT
        for _ in range(MAX_FOLLOW_UPS):
            if record.postponed and record.state != previous:
                retries.extendleft(reversed(record.postponed))
                record = record.__copy__()
                record.postponed = ()
            previous = record.state
            if retries:
                message, deadline = self.decode_message(retries.popleft()), None
            elif step.expiring and (due := self._take_due(record, step.now)):
                record, message, deadline = due
            else:
                break
            record = self._step(record, message, step, deadline)
        else:
            error = MachineError(f"{self.kind} took {MAX_FOLLOW_UPS} steps without new input")
            step.effects.append(Fault(step.address, message, error))
        step.expiring = False
        return record

    def _take_due(self, record: R, now: int) -> tuple[R, Message, int] | None:
        """Remove the earliest due timer before its step, so that a faulty one fires only once."""
        deadline, name = record.timeout_at, None
        for timer, timer_deadline in record.timers:
            if deadline is None or timer_deadline < deadline:
                deadline, name = timer_deadline, timer
        if deadline is None or deadline > now:
            return None
        record = record.__copy__()
        if name is None:
            record.timeout_at = None
            return record, _TIMEOUT, deadline
        record.timers = tuple(each for each in record.timers if each[0] != name)
        return record, self._timers[name], deadline

    def _step(self, before: R, message: Message, step: Step, deadline: int | None) -> R:
        mark = len(step.effects)
        record = before.__copy__()
        step.timeout_ms = None
        step.postponing = False
        try:
            guard = self._guards.get(type(message))
            if guard is None or guard(record, message, step):
                self._take_transition(record, message, step)
            if self._trace_of and (trace := self._trace_of(before, message)):
                names = (type(message).__name__, before.state.name, record.state.name)
                step.effects.append(Traced(trace, step.address, self.kind, *names, deadline))
        except Exception as error:
            step.effects[mark:] = [Fault(step.address, message, error)]
            record = self._recovered(before, message, step)
        if self.decode_row:
            _apply_rows(step, mark)
        return record

    def _take_transition(self, record: R, message: Message, step: Step) -> None:
        transition = self._table.get((record.state, type(message)))
        if transition is None:
            raise MachineError(
                f"{self.kind} has no transition for {type(message).__name__} in {record.state.name}"
            )
        state = transition.handler(record, message, step)
        if state is not None and state != record.state:
            if state not in transition.targets:
                raise MachineError(
                    f"{self.kind} may not go from {record.state.name} to {state.name} "
                    f"on {type(message).__name__}"
                )
            record.state, record.timeout_at = state, None
        if step.timeout_ms is not None:
            record.timeout_at = step.arm(step.timeout_ms)
        if step.postponing:
            if len(record.postponed) >= MAX_POSTPONED:
                raise MachineError(f"{self.kind} has postponed {MAX_POSTPONED} messages already")
            record.postponed += (msgpack.encode(message),)

    def _recovered(self, before: R, message: Message, step: Step) -> R:
        if self._recover is None:
            return before
        mark = len(step.effects)
        record = before.__copy__()
        step.timeout_ms = None
        try:
            state = self._recover(record, message, step)
        except Exception as error:
            step.effects[mark:] = [Fault(step.address, message, error)]
            return before
        if state is not None and state != record.state:
            record.state, record.timeout_at = state, None
        if step.timeout_ms is not None:
            record.timeout_at = step.arm(step.timeout_ms)
        return record


def _apply_rows(step: Step, mark: int) -> None:
    for effect in step.effects[mark:]:
        if isinstance(effect, PutRow):
            if effect.row is None:
                step.rows.pop(effect.key, None)
            else:
                step.rows[effect.key] = effect.row
