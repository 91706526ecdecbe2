"""What a line hears from its client and from other services, and what it tells them."""

from enum import IntEnum

from trunkline.machine import Address, Message, Value
from trunkline.protocol.audio import Change, End, Port
from trunkline.protocol.calls import Call, Cause, Routing, Target
from trunkline.protocol.refusal import Refusal


class State(IntEnum):
    """The values are those of `Line.State` in the API."""

    DISCONNECTED = 1
    IDLE = 2
    CALLING = 3
    CALL_FAILED = 4
    CONNECTING = 5
    CONNECTED = 6


# From the HLR.


class Provision(Message, frozen=True):
    """The number exists."""


class Withdraw(Message, frozen=True):
    """The number was deleted."""


class SetCallerId(Message, frozen=True):
    """To the account's dial plan."""

    number: str
    caller_id: str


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
    group: str = ""
    is_adoption: bool = False
    """If so, it takes only what the group has lost, and is not answered otherwise."""


class Recall(Action, frozen=True):
    group: str


class Keep(Action, frozen=True):
    """Only its memo and its audio count."""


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
    forwards_to: str = ""
    failure: str = ""


class HangUp(CallAction, frozen=True):
    is_lost: bool = False
    """A gateway says that the phone is gone."""
    is_fault: bool = False
    """A gateway says that it has failed itself."""
    keeps_consultation: bool = False


class Hold(CallAction, frozen=True):
    holding: bool


class Press(CallAction, frozen=True):
    key: str


class Transfer(CallAction, frozen=True):
    target: Target
    returns: bool = False


class Consult(CallAction, frozen=True):
    target: Target


class EndConsultation(CallAction, frozen=True):
    pass


class Join(CallAction, frozen=True):
    pass


class Complete(CallAction, frozen=True):
    pass


class ChangeRecording(CallAction, frozen=True):
    change: Change


class MemberAction(Message, frozen=True):
    """What a member of a group does with something that it holds."""

    tenure: int
    memo: bytes | None
    ends: tuple[End, ...] | None
    """None leaves either as it is."""
    action: (
        Keep | Detach | Dial | Answer | Reject | HangUp | Hold | Press | Transfer | Consult
        | EndConsultation | Join | Complete | ChangeRecording
    )  # fmt: skip

    def __repr__(self) -> str:
        """A memo may hold keys."""
        return f"MemberAction({self.tenure}, {self.action!r})"


# To a client.


class Kept(Value, frozen=True):
    """As `Custody` in the API."""

    call_id: str = ""
    tenure: int = 0
    ports: tuple[Port, ...] = ()
    memo: bytes = b""
    recalled: bool = False
    silent_end: str = ""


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
    kept: Kept | None = None


# With queues and agents.


class SetDestination(Message, frozen=True):
    """Calls to this number go there or, if it is "", to its phone."""

    destination: str


class SetFlow(Message, frozen=True):
    """As `SetDestination`, from the flows service. It takes precedence."""

    destination: str


class SetQueue(Message, frozen=True):
    """What the first release sent instead of `SetDestination`. One may still be in an inbox."""

    queue: str


class Watch(Message, frozen=True):
    """Start or stop sending `LineChanged` to an agent. Starting sends one at once."""

    watcher: Address
    watching: bool


class Availability(IntEnum):
    FREE = 1
    BUSY = 2
    UNREACHABLE = 3
    AWAY = 4
    """Its phone is in the grace period."""
    OUTSIDE = 5
    """The number is not one of ours."""


class LineChanged(Message, frozen=True):
    """A call with the watcher itself does not make a line busy."""

    number: str
    """Or "" for the way out to numbers that are not ours."""
    availability: Availability
    has_call: bool = False
