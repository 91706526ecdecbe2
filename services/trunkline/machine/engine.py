"""Runs a table of transitions, with postponed messages and timeouts as in OTP's gen_statem."""

from collections.abc import Callable, Iterable, Mapping
from enum import IntEnum
from typing import Any, Generic, TypeVar

from msgspec import msgpack

from trunkline.machine.addresses import Address
from trunkline.machine.data import Message, Record, Timeout, Timer, union_of
from trunkline.machine.effects import Fault, PutRow, Span, Traced
from trunkline.machine.step import Step
from trunkline.machine.table import Guard, Handler, Transition

R = TypeVar("R", bound=Record)

MAX_POSTPONED = 64
MAX_FOLLOW_UPS = 1_000
"""The most postponed messages and instant timeouts that one delivery may set off."""

_Rules = tuple[Guard | None, dict[IntEnum, Transition]]
"""For one class of message: its guard, and its transition in each state."""

_NO_RULES: _Rules = (None, {})
_TIMEOUT = Timeout()


class MachineError(Exception):
    """A machine did something that its table does not allow."""


class Machine(Generic[R]):
    """One kind of machine. It holds no state: a host keeps a record for each address.

    create: the record of an address that has none.
    vacant: whether a record can be forgotten, because `create` would serve as well.
    final: a state whose entry cancels every timer, even one that is due in the same wake-up.
    guards: checks for all the messages of a class, made before the table is consulted.
    recover: runs after a step has raised and been undone, to end whatever depended on it.
    trace_of: the context of the sampled span that a message belongs under, or "". It is given the
        record from before the step and, if that yields none, the one from after.
    spans: given the records before and after a traced step, the spans that it has ended.
    listings: the (listing, member) pairs under which a record can be found in the store.
    listed_under: the listing that has the machine's address for as long as it has a record.
    row: the type of the machine's rows, or a union of `Message` types, if it has any.
    """

    def __init__(
        self,
        kind: str,
        record: type[R],
        table: Iterable[list[Transition]],
        *,
        create: Callable[[Address], R],
        vacant: Callable[[R], bool] | None = None,
        final: IntEnum | None = None,
        guards: Mapping[type[Message], Guard] | None = None,
        recover: Handler | None = None,
        trace_of: Callable[[R, Any], str] | None = None,
        spans: Callable[[R, R, Any, Step], Iterable[Span]] | None = None,
        listings: Callable[[R], Iterable[tuple[str, str]]] | None = None,
        listed_under: Callable[[R], str] | None = None,
        row: Any = None,
    ) -> None:
        self.kind = kind
        self.create = create
        self.vacant = vacant
        self.listings = listings
        self.listed_under = listed_under
        self.transitions = [transition for group in table for transition in group]
        self.messages = frozenset(transition.message for transition in self.transitions)
        self.decode_record = msgpack.Decoder(record).decode
        self.decode_message = msgpack.Decoder(union_of(self.messages)).decode
        self.decode_row = msgpack.Decoder(row).decode if row else None
        self._final = final
        self._recover = recover
        self._trace_of = trace_of
        self._spans = spans
        self._timers = {each.__name__: each() for each in self.messages if issubclass(each, Timer)}
        self._rules: dict[type[Message], _Rules] = {}
        for each in self.transitions:
            matching = (
                guard for base, guard in (guards or {}).items() if issubclass(each.message, base)
            )
            _, by_state = self._rules.setdefault(each.message, (next(matching, None), {}))
            if by_state.setdefault(each.state, each) is not each:
                raise MachineError(
                    f"{kind} has two transitions on {each.message.__name__} in {each.state.name}"
                )

    def deliver(self, record: R, message: Message, step: Step) -> R:
        """Return the record after `message` and all that follows from it. Never raises."""
        after = self._step(record, message, step, None)
        if after.postponed and after.state != record.state:
            after = self._retry_postponed(after, step)
        if step.following:
            following, step.following = step.following, ()
            for each in following:
                after = self.deliver(after, each, step)
        return self.wake(after, step) if step.expiring else after

    def wake(self, record: R, step: Step) -> R:
        """Fire the timers that are due, earliest first.

        The deadline in the record is the timer's epoch: a wake-up for a timer that has since
        fired, moved or been cancelled finds nothing due, and returns the same record.
        """
        for _ in range(MAX_FOLLOW_UPS):
            deadline, name = record.timeout_at, None
            for timer, timer_deadline in record.timers:
                if deadline is None or timer_deadline < deadline:
                    deadline, name = timer_deadline, timer
            if deadline is None or deadline > step.now:
                break
            # The timer is removed before its step, so that a faulty one fires only once.
            before = record.__copy__()
            if name is None:
                before.timeout_at = None
            else:
                before.timers = tuple([each for each in before.timers if each[0] != name])
            step.fired.append(deadline)
            record = self._step(before, self._timers[name] if name else _TIMEOUT, step, deadline)
            if record.postponed and record.state != before.state:
                record = self._retry_postponed(record, step)
        else:
            self._report_spin(_TIMEOUT, step)
        step.expiring = False
        return record

    def _retry_postponed(self, record: R, step: Step) -> R:
        """Run each postponed message as a step of its own, oldest first."""
        retries: list[bytes] = []
        has_moved = True
        for _ in range(MAX_FOLLOW_UPS):
            if has_moved and record.postponed:
                retries[:0] = record.postponed
                record = record.__copy__()
                record.postponed = ()
            if not retries:
                return record
            before, message = record, self.decode_message(retries.pop(0))
            record = self._step(before, message, step, None)
            has_moved = record.state != before.state
        self._report_spin(message, step)
        return record

    def _report_spin(self, message: Message, step: Step) -> None:
        error = MachineError(f"{self.kind} took {MAX_FOLLOW_UPS} steps without new input")
        step.effects.append(Fault(step.address, message, error))

    def _step(self, before: R, message: Message, step: Step, deadline: int | None) -> R:
        mark = len(step.effects)
        record = before.__copy__()
        try:
            guard, transitions = self._rules.get(type(message), _NO_RULES)
            if guard is None or guard(record, message, step):
                transition = transitions.get(record.state)
                if transition is None:
                    raise self._error("has no transition", record, message)
                if step.taken is not None:
                    step.taken.add(transition)
                state = transition.handler(record, message, step)
                if state is not None and state != record.state:
                    if state not in transition.targets:
                        raise self._error(f"may not go to {state.name}", record, message)
                    self._enter(record, state)
            if step.timeout_ms is not None:
                record.timeout_at, step.timeout_ms = step.arm(step.timeout_ms), None
            if step.postponing:
                if len(record.postponed) >= MAX_POSTPONED:
                    raise self._error(f"has {MAX_POSTPONED} messages postponed", record, message)
                record.postponed += (msgpack.encode(message),)
                step.postponing = False
            if step.tracing and (trace := self._trace(before, record, message)):
                names = (type(message).__name__, before.state.name, record.state.name)
                step.effects.append(Traced(trace, step.address, self.kind, *names, deadline))
                if self._spans:
                    step.effects += self._spans(before, record, message, step)
        except Exception as error:
            _undo(step, mark, message, error)
            record = self._recovered(before, message, step)
        return record

    def _enter(self, record: R, state: IntEnum) -> None:
        record.state, record.timeout_at = state, None
        if state is self._final:
            record.timers = ()

    def _trace(self, before: R, after: R, message: Message) -> str:
        trace_of = self._trace_of
        return (trace_of(before, message) or trace_of(after, message)) if trace_of else ""

    def _error(self, what: str, record: R, message: Message) -> MachineError:
        return MachineError(
            f"{self.kind} {what} on {type(message).__name__} in {record.state.name}"
        )

    def _recovered(self, before: R, message: Message, step: Step) -> R:
        if self._recover is None:
            return before
        mark = len(step.effects)
        record = before.__copy__()
        try:
            state = self._recover(record, message, step)
            if state is not None and state != record.state:
                self._enter(record, state)
            if step.tracing and self._spans and self._trace(before, record, message):
                step.effects += self._spans(before, record, message, step)
        except Exception as error:
            _undo(step, mark, message, error)
            return before
        if step.timeout_ms is not None:
            record.timeout_at, step.timeout_ms = step.arm(step.timeout_ms), None
        return record


def _undo(step: Step, mark: int, message: Message, error: Exception) -> None:
    for effect in reversed(step.effects[mark:]):
        if isinstance(effect, PutRow):
            step.rows.put(effect.key, effect.previous)
    step.rows.index = None
    step.effects[mark:] = [Fault(step.address, message, error)]
    step.timeout_ms, step.postponing, step.following = None, False, ()
