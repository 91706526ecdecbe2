"""How a machine's transitions are written down."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from trunkline.machine.data import Message, Record
from trunkline.machine.step import Step

Handler = Callable[[Any, Any, Step], IntEnum | None]
"""Changes the record, asks for effects, and returns the next state or None to stay."""

Guard = Callable[[Any, Any, Step], bool]
"""Runs before the table, in every state. False means that it has dealt with the message."""

States = IntEnum | Iterable[IntEnum]
Messages = type[Message] | Iterable[type[Message]]


@dataclass(frozen=True, slots=True, eq=False)
class Transition:
    state: IntEnum
    message: type[Message]
    handler: Handler
    targets: tuple[IntEnum, ...]
    """The other states that the handler may move to."""


def on(states: States, messages: Messages, handler: Handler, to: States = ()) -> list[Transition]:
    """In each of `states`, give each of `messages` to `handler`, which may move `to` these."""
    targets = (to,) if isinstance(to, IntEnum) else tuple(to)
    return [
        Transition(state, message, handler, tuple(each for each in targets if each != state))
        for state in ((states,) if isinstance(states, IntEnum) else states)
        for message in ((messages,) if isinstance(messages, type) else tuple(messages))
    ]


def ignore(states: States, messages: Messages) -> list[Transition]:
    return on(states, messages, _ignore)


def postpone(states: States, messages: Messages) -> list[Transition]:
    return on(states, messages, _postpone)


def _ignore(record: Record, message: Message, step: Step) -> None:
    pass


def _postpone(record: Record, message: Message, step: Step) -> None:
    step.postpone()
