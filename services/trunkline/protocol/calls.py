"""A call as its ends know it, what they say to each other, and its record."""

from enum import IntEnum

from trunkline.machine import Address, Message, Value


class Cause(IntEnum):
    """The values are those of `EndCause` in the API."""

    CALLER_HUNG_UP = 1
    CALLEE_HUNG_UP = 2
    REJECTED = 3
    BUSY = 4
    UNAVAILABLE = 5
    INVALID_NUMBER = 6
    NO_ANSWER = 7
    DETACHED = 8
    NUMBER_DELETED = 9
    SWITCH_FAULT = 10
    TRANSFERRED = 11
    QUEUE_REFUSED = 12
    QUEUE_TIMED_OUT = 13
    QUEUE_EXITED = 14
    CALLBACK = 15
    WITHDRAWN = 16


REJECTIONS = (Cause.REJECTED, Cause.BUSY, Cause.UNAVAILABLE, Cause.INVALID_NUMBER)
"""The causes with which a ringing phone may turn a call down."""


class Routing(Value, frozen=True):
    """What follows a call through queues and transfers."""

    priority: int = 0
    attributes: tuple[tuple[str, str], ...] = ()
    hops: int = 0
    """How often it has been sent on. It tells a call's visits to queues apart."""
    timed_out_of: tuple[str, ...] = ()
    refused_by: tuple[str, ...] = ()
    """The queues that have refused it since it last waited in one."""
    queue: str = ""
    has_record: bool = False
    """A callback goes by the id of a call that has had its record already."""


class Party(Value, frozen=True):
    number: str
    call_id: str


class Features(Value, frozen=True):
    """The parts of a call's state that most calls never have."""

    position: int = 0
    estimated_wait_ms: int = 0
    holding: bool = False
    held: bool = False
    also_hears: tuple[Party, ...] = ()


class Call(Value, frozen=True):
    """A call as one of its ends knows it."""

    id: str
    peer: Address
    """The address of the other end."""
    peer_number: str
    outgoing: bool
    start_time: int
    traceparent: str = ""
    trace_parent_span: str = ""
    answer_time: int | None = None
    cause: Cause | None = None
    dialled: str = ""
    """The number first dialled, once `peer_number` has become another."""
    routing: Routing | None = None
    features: Features | None = None


class Target(Value, frozen=True):
    """Where the other end of a transfer is to call."""

    number: str
    give_up_ms: int


# Between the two ends of a call.


class Offer(Message, frozen=True):
    """Answered with `Ringing`, `Queued`, `Refused` or `Redirect`."""

    call_id: str
    sender: Address
    caller: str
    callee: str
    stays_inside: bool
    """Whether it may not go out on a trunk."""
    traceparent: str
    routing: Routing | None = None


class Signal(Message, frozen=True):
    """Counts only while its call is the receiver's current one."""

    call_id: str


class Ringing(Signal, frozen=True):
    pass


class Queued(Signal, frozen=True):
    """The caller waits in a queue, whose own limit now applies. Sent again as the place changes."""

    queue: str
    position: int
    estimated_wait_ms: int


class Accepted(Signal, frozen=True):
    number: str = ""
    """Who has answered, if not the number that was offered the call."""


class Held(Signal, frozen=True):
    held: bool


class Pressed(Signal, frozen=True):
    key: str


class AlsoHear(Signal, frozen=True):
    parties: tuple[Party, ...]


class Refused(Signal, frozen=True):
    cause: Cause


class Redirect(Signal, frozen=True):
    """Offer the call to this address instead."""

    address: Address
    number: str = ""
    """The new callee, if it changes."""
    routing: Routing | None = None


class Release(Signal, frozen=True):
    """The sender has hung up, and holds its line until `Released` or a crossing `Release`."""

    sender: Address
    cause: Cause
    target: Target | None = None
    """For a transfer. The receiver then calls it, and becomes the end that writes the record."""


class Released(Signal, frozen=True):
    pass


# Events.


class CallEnded(Message, frozen=True):
    """The record of a call, published once, by the caller's end."""

    account: str
    caller: str
    call: Call
    end_time: int
