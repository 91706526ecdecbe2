"""A call as its ends know it, what they say to each other, and its record."""

from enum import IntEnum

from msgspec.structs import replace

from trunkline.base import names
from trunkline.machine import NOWHERE, Address, Message, Value
from trunkline.protocol.audio import AudioMeasured, Cue, Programme, RecordingChanged, Tape, Tapped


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
    FINISHED = 17


REJECTIONS = (Cause.REJECTED, Cause.BUSY, Cause.UNAVAILABLE, Cause.INVALID_NUMBER)
"""The causes with which a ringing phone may turn a call down."""


Attributes = tuple[tuple[str, str], ...]


class Origin(IntEnum):
    """Why a call is being offered. The values are those of `Line.Purpose` in the API."""

    DIAL = 0
    CONSULTATION = 1
    TRANSFER = 2
    RETURN = 3
    """From a transfer that has failed."""
    CALLBACK = 4
    """Only the agent is told so."""


class Place(Value, frozen=True):
    """Where a caller stood in a queue, so that they can be given that place again."""

    queue: str
    serial: int
    number: str
    """By which they entered it."""


class WayOut(Value, frozen=True):
    """What a carrier's leg is told of a call."""

    caller_id: str
    tried: tuple[str, ...]
    """The carriers that have been offered it, this one last."""


class Routing(Value, frozen=True):
    """What follows a call through queues and transfers."""

    priority: int = 0
    attributes: Attributes = ()
    hops: int = 0
    """How often it has been sent on. It tells a call's visits to queues apart."""
    timed_out_of: tuple[str, ...] = ()
    refused_by: tuple[str, ...] = ()
    """The queues that have refused it since it last waited in one."""
    queue: str = ""
    """The last that it entered."""
    has_record: bool = False
    """A callback goes by the id of a call that has had its record already."""
    origin: Origin = Origin.DIAL
    place: Place | None = None
    branch: str = ""
    """Tells the visits of a consultation from those of its call."""
    of_call: str = ""
    """The call that this one is part of, if it goes by another id."""
    forwards: int = 0
    """How often a phone has forwarded it since it was dialled or transferred."""
    way_out: WayOut | None = None
    haste: int = 0
    """How many flows in a row have sent it on without a wait."""


def with_attributes(routing: Routing, new: Attributes) -> Routing:
    """An empty value removes one. If they do not all fit, those that it had before give way."""
    merged = dict(routing.attributes)
    for name, value in new:
        merged.pop(name, None)
        merged |= {name: value} if value else {}
    while len(merged) > names.MAX_ATTRIBUTES or names.size_of(merged) > names.MAX_ATTRIBUTE_BYTES:
        del merged[next(iter(merged))]
    return replace(routing, attributes=tuple(sorted(merged.items()))) if new else routing


class Role(IntEnum):
    """The values are those of `PartRecord.Role` in the API."""

    CALLER = 1
    CALLEE = 2
    CONSULTED = 3
    TRANSFERRED_TO = 4
    CALLED_BACK = 5
    SUPERVISOR = 6


class Part(Value, frozen=True):
    """What an end knows of its own stay in a call."""

    role: Role
    agent: str = ""
    queue: str = ""
    offer: int = 0
    """These three are set if a queue has rung it."""
    hold_ms: int = 0
    holds: tuple[int, ...] = ()
    """When it began to hold its other end, and when it stopped, in turn."""


MAX_HOLDS = 20

_ROLES = {Origin.CONSULTATION: Role.CONSULTED, Origin.TRANSFER: Role.TRANSFERRED_TO}


def role_of_callee(routing: Routing | None) -> Role:
    return _ROLES.get(routing.origin, Role.CALLEE) if routing else Role.CALLEE


class Party(Value, frozen=True):
    number: str
    call_id: str


class Stage(IntEnum):
    """The values are those of `Consultation.State` in the API."""

    DIALLING = 1
    RINGING = 2
    WAITING = 3
    TALKING = 4
    JOINED = 5
    ENDED = 6


class Consulting(Value, frozen=True):
    """A consultation, as the line that makes it knows it."""

    address: Address
    number: str
    is_attended: bool
    """If not, it is a transfer with return, of which the other end notices nothing yet."""
    stage: Stage = Stage.DIALLING
    held: bool = False
    also_hears: tuple[Party, ...] = ()
    cause: Cause | None = None
    completes: bool = False
    """Set while its completion waits for the destination's first reply."""
    leaves_with: Cause | None = None
    """Set if the line is then to leave the call even though the destination has refused it."""
    is_early: bool = False
    programme: Programme | None = None
    attributes: Attributes = ()
    """Those that its transfer adds."""

    @property
    def is_answered(self) -> bool:
        return self.stage in (Stage.TALKING, Stage.JOINED)


class Features(Value, frozen=True):
    """The parts of a call's state that most calls never have."""

    position: int = 0
    estimated_wait_ms: int = 0
    holding: bool = False
    held: bool = False
    also_hears: tuple[Party, ...] = ()
    consulting: Consulting | None = None
    third: str | None = None
    """The number of whoever the other end has joined into the call."""
    is_tentative: bool = False
    """Another answer may yet win, so this end must not hear the caller."""
    sound_since: int = 0
    hold_since: int = 0
    is_early: bool = False
    """The callee is heard before it answers."""
    tone: int = 0
    """The sound that the other end has asked for."""
    programme: Programme | None = None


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
    """The number first dialled, once `peer_number` has become another.

    A callee has it only if that was another spelling of its own.
    """
    routing: Routing | None = None
    features: Features | None = None
    part: Part | None = None
    """None for a plain caller or callee."""
    has_queue_peer: bool = False
    """Whether a queue, behind a consultation, stands between this end and the other."""
    promotions: int = 0
    """How often a consultation has taken the place of the other end."""
    is_answered_elsewhere: bool = False
    tape: Tape | None = None

    @property
    def room(self) -> str:
        """The id that its history and its audio go by."""
        return (self.routing and self.routing.of_call) or self.id

    @property
    def own_part(self) -> Part:
        return self.part or Part(Role.CALLER if self.outgoing else Role.CALLEE)


class Target(Value, frozen=True):
    """Where the other end of a transfer is to call."""

    number: str
    """A destination."""
    give_up_ms: int
    consultation: Address = NOWHERE
    """If set, that has made the call already, and the other end takes it over."""
    return_to: str = ""
    is_attended: bool = False
    has_record: bool = False
    attributes: Attributes = ()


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
    part: Part | None = None
    is_tentative: bool = False
    """Whether an answer counts only once it is `Confirmed`."""


class RingTogether(Message, frozen=True):
    """To a ring group, which then stands for whichever phone answers first."""

    offer: Offer
    also_ring: tuple[str, ...]


class Signal(Message, frozen=True):
    """Counts only while its call is the receiver's current one, and its `sender` the other end.

    Where a signal names no sender, only the call counts.
    """

    call_id: str


class Ringing(Signal, frozen=True):
    sender: Address = NOWHERE
    is_early: bool = False
    """Whether the callee has something for the caller to hear."""


class Queued(Signal, frozen=True):
    """A queue, flow or mailbox has the caller, and its own limits apply. Sent at each change."""

    queue: str
    position: int
    estimated_wait_ms: int
    sender: Address = NOWHERE
    place: Place | None = None
    programme: Programme | None = None
    attributes: Attributes | None = None
    """From a flow, which may have changed them."""


class Accepted(Signal, frozen=True):
    number: str = ""
    """Who has answered, if not the number that was offered the call."""
    sender: Address = NOWHERE
    place: Place | None = None
    """From a consultation: where it waited, if a queue has answered."""


class Confirmed(Signal, frozen=True):
    sender: Address = NOWHERE


class Play(Signal, frozen=True):
    tone: int
    sender: Address = NOWHERE
    cue: Cue | None = None


class Held(Signal, frozen=True):
    held: bool
    sender: Address = NOWHERE


class Pressed(Signal, frozen=True):
    key: str
    sender: Address = NOWHERE


def is_ticket(key: str) -> bool:
    """Whether it only stands for a key, which may not be stored."""
    return len(key) > 1


class AlsoHear(Signal, frozen=True):
    parties: tuple[Party, ...]
    sender: Address = NOWHERE


class Company(Signal, frozen=True):
    """Whom else the sender talks with, if anyone, and whether the receiver hears them too."""

    number: str | None
    is_joined: bool
    sender: Address = NOWHERE


class Recorded(Signal, frozen=True):
    """The call has this recording, which the receiver may follow. With none, it is to start one."""

    tape: Tape | None
    sender: Address = NOWHERE


class PeerChanged(Signal, frozen=True):
    """A consultation is over for whoever made it, and the receiver's other end is now this."""

    number: str
    origin: Origin
    sender: Address = NOWHERE


class Refused(Signal, frozen=True):
    cause: Cause
    sender: Address = NOWHERE


class Redirect(Signal, frozen=True):
    """Offer the call to this address instead."""

    address: Address
    number: str = ""
    """The new callee, if it changes."""
    routing: Routing | None = None
    sender: Address = NOWHERE


class Release(Signal, frozen=True):
    """The sender has hung up, and holds its line until `Released` or a crossing `Release`."""

    sender: Address
    cause: Cause
    target: Target | None = None
    """For a transfer. The receiver then calls it, and becomes the end that writes the record."""
    is_answered_elsewhere: bool = False


class Released(Signal, frozen=True):
    sender: Address = NOWHERE


class CallOff(Message, frozen=True):
    """To a consultation: nobody is left for it."""

    cause: Cause


# Events.


class CallEnded(Message, frozen=True):
    """The record of a call, published once, by the caller's end. It ends that end's part too."""

    account: str
    caller: str
    call: Call
    end_time: int
    agent: str = ""
    """Who was logged in on the caller's phone."""


class PartEnded(Message, frozen=True):
    """Published by each other end as it leaves a call."""

    account: str
    call_id: str
    number: str
    part: Part
    start_time: int
    answer_time: int | None
    end_time: int
    cause: Cause
    has_transferred: bool = False


HISTORY_ONLY = (PartEnded, AudioMeasured, RecordingChanged, Tapped)
EVENTS = (CallEnded, *HISTORY_ONLY)


def part_ended(
    account: str, number: str, agent: str, call: Call, end_time: int, has_transferred: bool = False
) -> PartEnded:
    """Of an end whose `call` has its cause."""
    assert call.cause
    own, queue = call.own_part, call.routing.queue if call.routing else ""
    part = replace(own, agent=own.agent or agent, queue=own.queue or queue)
    times = (call.start_time, call.answer_time, end_time)
    return PartEnded(account, call.room, number, part, *times, call.cause, has_transferred)
