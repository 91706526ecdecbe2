"""What only the phones service's own machines send each other, and their timers."""

from trunkline.machine import Address, Message, Timer
from trunkline.protocol.audio import Change, End, Port, Programme, Take
from trunkline.protocol.calls import Cause, Offer, Party, Routing, Signal, Stage
from trunkline.protocol.lines import Report
from trunkline.protocol.refusal import Refusal


class GraceOver(Timer, frozen=True):
    """The client has not come back."""


class Forget(Timer, frozen=True):
    """A deleted number's line has remembered its client's last action for long enough."""


# Between a trunk, its legs and the account's outbound route.


class Relay(Message, frozen=True):
    """A leg's report, for its trunk's client."""

    call_id: str
    report: Report
    asker: str = ""
    """The client whose action it answers, if any."""


class HeldApart(Message, frozen=True):
    """A member of a group has taken this call, which now needs its trunk no more."""

    call_id: str


class Unplug(Message, frozen=True):
    """The trunk cannot carry this leg's call."""

    cause: Cause


class SetOutbound(Message, frozen=True):
    trunk: str
    takes_calls: bool


# Between a line and its consultation.


class StartConsultation(Message, frozen=True):
    offer: Offer
    """As the line would make it. Its `callee` is a destination."""
    give_up_ms: int


class ConsultationChanged(Signal, frozen=True):
    sender: Address
    stage: Stage
    number: str
    held: bool
    also_hears: tuple[Party, ...]
    cause: Cause | None
    is_early: bool = False
    programme: Programme | None = None


class Completing(Message, frozen=True):
    """The line has left, and its other end is to send `Splice`."""


class SpliceOverdue(Timer, frozen=True):
    pass


class Splice(Message, frozen=True):
    """The sender takes the consultation over. It is answered as an `Offer` is."""

    call_id: str
    sender: Address
    number: str
    routing: Routing
    """Its origin is `TRANSFER`, unless the sender is the line that consulted."""
    return_to: str


# About a call's recording, between its keeper and the other ends.


class Steer(Message, frozen=True):
    """From an end that follows it. With no change, that only asks to be told of it."""

    id: str
    sender: Address
    change: Change | None = None
    has_left: bool = False


class TapeChanged(Message, frozen=True):
    id: str
    take: Take | None
    is_answer: bool = False


# About the ends of programs, which an edge of this service carries.


class OpenEars(Message, frozen=True):
    """One end speaks for the line. Two are a tap, of what it hears and of what it says.

    With no call, one end only checks that audio gets through.
    """

    client: str
    call_id: str
    ends: tuple[End, ...]
    actor: str

    def __repr__(self) -> str:
        return f"OpenEars({self.call_id})"


class CloseEars(Message, frozen=True):
    client: str


class EarNews(Message, frozen=True):
    port: Port | None = None
    is_paused: bool = False
    is_over: bool = False
    refusal: Refusal | None = None
