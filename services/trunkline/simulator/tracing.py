"""A subscriber's steps and timers in the traces of their calls."""

from collections.abc import Iterator

from trunkline.machine import Message, Step, Timeout
from trunkline.machine.effects import Span
from trunkline.protocol.phases import Phase
from trunkline.simulator.messages import Heard
from trunkline.simulator.person import Subscriber


def trace_of(person: Subscriber, message: Message) -> str:
    if isinstance(message, Heard):
        return message.traceparent
    return person.traceparent if type(message) is Timeout else ""


def spans(before: Subscriber, after: Subscriber, heard: Message, step: Step) -> Iterator[Span]:
    """The timer that made a dial fired before the call had a trace, so it is added afterwards."""
    is_first_word = isinstance(heard, Heard) and heard.call_id == before.call_id and before.callee
    if isinstance(heard, Heard) and is_first_word and not after.callee and before.timed_dial:
        (due, fired), root = before.timed_dial, heard.traceparent
        timer = Phase(root, "subscriber NextCall fired", (before.number,))
        about: dict[str, str | int] = {"messaging.system": "celery", "trunkline.timer": "next call"}
        about["trunkline.timer.late_ms"] = fired - due
        yield Span(timer.context, root, timer.name, due, about, end_time=fired)
