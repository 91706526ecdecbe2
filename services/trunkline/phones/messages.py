"""What phone controllers hear from their clients and each other, and what they tell."""

from enum import IntEnum

from trunkline.machine import Message, Timer, Value, address_of
from trunkline.reasons import Reason

_LINES = address_of("phones", "line")


def line_address(account: str, number: str) -> str:
    return f"{_LINES}/{account}/{number}"


def trunk_address(account: str, trunk: str) -> str:
    return address_of("phones", "trunk", account, trunk)


def leg_address(account: str, trunk: str, call_id: str) -> str:
    return address_of("phones", "leg", account, trunk, call_id)


def outbound_address(account: str) -> str:
    return address_of("phones", "outbound", account)


class State(IntEnum):
    """The values are those of `Line.State` in the API."""

    DISCONNECTED = 1
    IDLE = 2
    CALLING = 3
    CALL_FAILED = 4
    CONNECTING = 5
    CONNECTED = 6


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
    peer: str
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


# From the HLR.


class Provision(Message, frozen=True):
    """The number exists."""


class Withdraw(Message, frozen=True):
    """The number was deleted."""


# From a client.


class Action(Message, frozen=True):
    client: str
    sequence: int
    unary: bool
    """A unary call acts on a line whoever holds it, and is told one `Report`."""


class Attach(Action, frozen=True):
    attachment_id: str
    generation: int
    resume: bool
    grace_ms: int
    outbound: bool = False


class Detach(Action, frozen=True):
    pass


class Inspect(Action, frozen=True):
    pass


class CallAction(Action, frozen=True):
    call_id: str


class Dial(CallAction, frozen=True):
    callee: str
    give_up_ms: int
    traceparent: str = ""
    trace_parent_span: str = ""
    caller_id: str = ""
    """Used on a trunk. A line always shows its own number."""
    overload: str = ""
    """If set, why the call must be refused. Only the line knows whether it is a new one."""
    routing: Routing | None = None
    """If it names a queue, that is dialled instead of `callee`."""


class Answer(CallAction, frozen=True):
    pass


class Reject(CallAction, frozen=True):
    cause: Cause = Cause.REJECTED


class HangUp(CallAction, frozen=True):
    pass


class Hold(CallAction, frozen=True):
    holding: bool


class Press(CallAction, frozen=True):
    key: str


class Target(Value, frozen=True):
    """Where the other end of a transfer is to call."""

    number: str
    give_up_ms: int


class Transfer(CallAction, frozen=True):
    target: Target


class GraceOver(Timer, frozen=True):
    """The client has not come back."""


class Forget(Timer, frozen=True):
    """A deleted number's line has remembered its client's last action for long enough."""


# Between the two ends of a call.


class Offer(Message, frozen=True):
    """Answered with `Ringing`, `Queued`, `Refused` or `Redirect`."""

    call_id: str
    sender: str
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

    address: str
    number: str = ""
    """The new callee, if it changes."""
    routing: Routing | None = None


class Release(Signal, frozen=True):
    """The sender has hung up, and holds its line until `Released` or a crossing `Release`."""

    sender: str
    cause: Cause
    target: Target | None = None
    """For a transfer. The receiver then calls it, and becomes the end that writes the record."""


class Released(Signal, frozen=True):
    pass


# To a client.


class Refusal(Value, frozen=True):
    reason: Reason
    text: str
    call_id: str = ""


class Report(Message, frozen=True):
    """The whole state of a line, a leg or a trunk, so that missing an earlier one is harmless."""

    number: str
    trunk: str
    state: State
    version: int
    call: Call | None
    sequence: int
    refusal: Refusal | None = None
    attached: bool = False
    key: str = ""


# With queues and agents.


class SetQueue(Message, frozen=True):
    """Calls to this number enter this queue or, if it is "", no longer do."""

    queue: str


class Watch(Message, frozen=True):
    """Start or stop sending `LineChanged` to an agent. Starting sends one at once."""

    watcher: str
    watching: bool


class Availability(IntEnum):
    FREE = 1
    BUSY = 2
    UNREACHABLE = 3


class LineChanged(Message, frozen=True):
    """A call with the watcher itself does not make a line busy."""

    number: str
    availability: Availability


# Between a trunk, its legs and the account's outbound route.


class Relay(Message, frozen=True):
    """A leg's report, for its trunk's client."""

    call_id: str
    report: Report
    asker: str = ""
    """The client whose action it answers, if any."""


class Unplug(Message, frozen=True):
    """The trunk cannot carry this leg's call."""

    cause: Cause


class SetOutbound(Message, frozen=True):
    trunk: str
    takes_calls: bool


# Events.


class CallEnded(Message, frozen=True):
    """The record of a call, published once, by the caller's end."""

    account: str
    caller: str
    call: Call
    end_time: int
