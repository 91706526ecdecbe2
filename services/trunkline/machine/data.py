"""The data that machines keep and exchange.

All of it is stored by class name and field position. To stay readable, a stored class keeps its
name and gains fields only at its end, with defaults. Times and durations are in milliseconds.
"""

from collections.abc import Iterable
from enum import IntEnum
from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Any, Self

from msgspec import Struct

EDGE = "edge"
"""The client that stands for the edge of whichever replica runs the machine."""


class Value(Struct, frozen=True, array_like=True, gc=False, repr_omit_defaults=True):
    """An immutable part of a record or a message."""


class Message(Struct, frozen=True, array_like=True, tag=True, gc=False, repr_omit_defaults=True):
    """An input to a machine, a notification for a client, or an event."""


class Timer(Message, frozen=True):
    """The expiry of a named timer. Each name is a subclass with no fields."""


class Timeout(Message, frozen=True):
    """The expiry of the state timeout, which any change of state cancels."""


class Loaded(Message, frozen=True):
    """A host has read this record from the store. Sent only to machines that handle it."""


class ClientLost(Message, frozen=True):
    """The client's stream has ended, or the replica that held it is gone."""

    client: str
    has_left: bool = False
    """Whether the client ended it. If not, the client is likely to be back at once."""


class Record(Struct, array_like=True, gc=False):
    """The whole state of one machine.

    A step works on a shallow copy, so a handler replaces a field and never mutates its value.
    """

    state: IntEnum
    timeout_at: int | None = None
    timers: tuple[tuple[str, int], ...] = ()
    postponed: tuple[bytes, ...] = ()
    client: str = ""
    """The client whose loss the host reports with `ClientLost`."""

    if TYPE_CHECKING:

        def __copy__(self) -> Self: ...

    def reset(self, blank: Self) -> None:
        """Take every field from `blank`."""
        for field in self.__struct_fields__:
            setattr(self, field, getattr(blank, field))

    def deadlines(self) -> list[int]:
        named = [deadline for _, deadline in self.timers]
        return named if self.timeout_at is None else [*named, self.timeout_at]


def union_of(types: Iterable[type[Struct]]) -> Any:
    """The type that decodes any of these messages."""
    return reduce(or_, sorted(set(types), key=lambda each: each.__name__))
