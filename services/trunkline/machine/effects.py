"""What a step asks its host to do. The host does all of it or, after a crash, none."""

from collections.abc import Mapping

from msgspec import Struct

from trunkline.machine.addresses import Address
from trunkline.machine.data import Message, Value


class Effect(Struct, frozen=True, gc=False):
    pass


class Send(Effect, frozen=True):
    """Deliver a message to a machine: once, and in order per sender and receiver."""

    address: Address
    message: Message


class Defer(Effect, frozen=True):
    """Deliver a message to the machine itself, once the others have had a turn."""

    message: Message


class Tell(Effect, frozen=True):
    """Notify a client, in order. A client that has gone misses it."""

    client: str
    message: Message


class Publish(Effect, frozen=True):
    """Append an event to the service's event stream."""

    event: Message


class WakeAt(Effect, frozen=True):
    """Call `Machine.wake` at this time or later. Waking too often is harmless."""

    deadline: int


class PutRow(Effect, frozen=True):
    """Store one of the machine's rows, or delete it if `row` is None."""

    key: str
    row: Value | Message | None
    previous: Value | Message | None


class Traced(Effect, frozen=True):
    """A step belonged to a sampled trace. `deadline` is set if a timer caused it."""

    traceparent: str
    address: Address
    machine: str
    message: str
    before: str
    after: str
    deadline: int | None


class Span(Effect, frozen=True):
    """End, now, the span that `traceparent` names. `parent` is the context that it began in."""

    traceparent: str
    parent: str
    name: str
    start_time: int
    attributes: Mapping[str, str | int]
    failure: str = ""
    is_root: bool = False
    end_time: int | None = None
    """If it is not now."""


class Fault(Effect, frozen=True):
    """A step raised and was undone. Its message is to be set aside and reported."""

    address: Address
    message: Message
    error: Exception


class UnknownEffectError(TypeError):
    """A host was asked for something that it cannot do, and must not pass over."""

    def __init__(self, effect: Effect) -> None:
        super().__init__(f"this host does not know the effect {type(effect).__name__}")
