"""What visits and dispatchers are asked, answer and publish."""

from enum import IntEnum

from trunkline.base.names import MAX_QUEUES
from trunkline.machine import Address, Message, Timer, Value, tally
from trunkline.machine.tally import Tally
from trunkline.protocol.agents import Presence, Terms
from trunkline.protocol.audio import Cue
from trunkline.protocol.calls import (
    AlsoHear,
    Attributes,
    Company,
    Held,
    Pressed,
    Recorded,
    Release,
    Routing,
)
from trunkline.protocol.refusal import Refusal
from trunkline.protocol.settings.queue import Settings


class Kind(IntEnum):
    """The values are those of `QueueEvent.Kind` in the API."""

    ENTERED = 1
    ANSWERED = 2
    ABANDONED = 3
    TIMED_OUT = 4
    EXITED = 5
    REFUSED = 6
    MISSED = 7
    CALLBACK_REQUESTED = 8
    TALK_ENDED = 9


OUTCOMES = (Kind.ANSWERED, Kind.ABANDONED, Kind.TIMED_OUT, Kind.EXITED, Kind.REFUSED)


class EndedBy(IntEnum):
    """The values are those of `QueueEvent.EndedBy` in the API."""

    CALLER = 1
    AGENT = 2
    TRANSFER = 3


# Events.


class QueueEvent(Message, frozen=True):
    account: str
    kind: Kind
    queue: str
    call_id: str
    caller: str
    agent: str = ""
    duration_ms: int = 0
    within_service_level: bool = False
    traceparent: str = ""
    position: int = 0
    key: str = ""
    transferred_to: str = ""
    ended_by: EndedBy | None = None
    is_attended: bool = False
    attributes: Attributes = ()


class Stats(Value, frozen=True):
    counts: Tally = ()
    """Of each `Kind` of event."""
    within_service_level: int = 0
    answered_wait_ms: int = 0
    longest_wait_ms: int = 0
    talk_ms: int = 0

    def count(self, kind: Kind) -> int:
        return tally.of(self.counts, kind)


def counted(stats: Stats, event: QueueEvent) -> Stats:
    """A queue's statistics are its events, folded by this and nothing else."""
    kind = event.kind
    is_talk = kind == Kind.TALK_ENDED
    return Stats(
        tally.added(stats.counts, kind, 1),
        stats.within_service_level + event.within_service_level,
        stats.answered_wait_ms + event.duration_ms * (kind == Kind.ANSWERED),
        max(stats.longest_wait_ms, 0 if is_talk else event.duration_ms),
        stats.talk_ms + event.duration_ms * is_talk,
    )


# From a visit to its dispatcher.


class FromVisit(Message, frozen=True):
    visit: Address
    traceparent: str


class MemberCall(FromVisit, frozen=True):
    queue: str
    call_id: str
    caller: str
    routing: Routing


class KeyPressed(FromVisit, frozen=True):
    key: str


class OfferEnded(FromVisit, frozen=True):
    """An agent's last word on an offer. It carries their presence, so the two cannot cross."""

    offer: int
    presence: Presence
    missed: bool
    is_caller_back: bool


class CallerBack(FromVisit, frozen=True):
    """The caller may be offered again, though the last offer's agents have not all replied."""

    has_spent_a_try: bool = False


class CallerChanged(FromVisit, frozen=True):
    """A transfer has put another in the place of whoever consulted the queue."""

    caller: str


class Left(FromVisit, frozen=True):
    outcome: Kind
    agent: str = ""


class Talked(FromVisit, frozen=True):
    queue: str
    call_id: str
    caller: str
    agent: str
    talk_ms: int
    ended_by: EndedBy | None = None
    transferred_to: str = ""
    is_attended: bool = False
    attributes: Attributes = ()


# From the dispatcher to a visit.


class Voice(Value, frozen=True):
    """What a queue's callers hear."""

    music: str
    announcement: Cue | None
    every_ms: int


class AnnounceAgain(Timer, frozen=True):
    pass


class AskIfEmpty(Message, frozen=True):
    """From a flow. It is answered with `Verdict`."""

    sender: Address
    queue: str
    question: int


class Placed(Message, frozen=True):
    position: int
    estimated_wait_ms: int
    callback_key: str
    """Only so that a hang-up which follows the key at once does not undo it."""
    serial: int = 0
    voice: Voice | None = None


class Candidates(Message, frozen=True):
    """These agents are reserved for this caller until each has ended the offer."""

    offer: int
    agents: tuple[str, ...]
    terms: Terms


class Leave(Message, frozen=True):
    """With no outcome, there is no such queue."""

    outcome: Kind | None
    overflow: str = ""
    is_fault: bool = False
    lets_ring_finish: bool = False
    has_callback: bool = False
    """The caller has asked for a callback, and has one in this queue already."""


class CallBack(Message, frozen=True):
    pass


# From an agent to a visit.


class FromAgent(Message, frozen=True):
    agent: str
    offer: int


class ConnectResp(FromAgent, frozen=True):
    """Yes. For no, the agent sends `ConnectRetry`."""


class ConnectAccepted(FromAgent, frozen=True):
    phone: str


class ConnectRetry(FromAgent, frozen=True):
    presence: Presence
    missed: bool = False


class FromPhone(FromAgent, frozen=True):
    signal: Held | Pressed | Release | AlsoHear | Company | Recorded


# From a client to the dispatcher.


class Request(Message, frozen=True):
    client: str


class Configure(Request, frozen=True):
    queues: tuple[Settings, ...]
    validate_only: bool = False
    deleted: tuple[str, ...] = ()


class Delete(Request, frozen=True):
    queue: str


class Describe(Request, frozen=True):
    queue: str = ""
    """If empty, the first `count` by name that come `after` one, or else the busiest."""
    after: str = ""
    count: int = MAX_QUEUES
    busiest: bool = False


Rank = tuple[int, int]
"""A caller's place in the order: their priority negated, and their serial number."""


class ListWaiting(Request, frozen=True):
    queue: str
    count: int
    after: Rank | None = None


class ListFirst(Request, frozen=True):
    queues: tuple[str, ...]
    count: int
    agent: str = ""


class Explain(Request, frozen=True):
    caller: str


class QueueView(Value, frozen=True):
    settings: Settings
    stats: Stats
    waiting: int
    current_wait_ms: int
    logged_in: int


class VisitView(Value, frozen=True):
    call_id: str
    caller: str
    queue: str
    rank: Rank
    since: int
    position: int
    estimated_wait_ms: int
    offered: tuple[str, ...]
    is_callback: bool


class Reply(Message, frozen=True):
    refusal: Refusal | None = None
    changes: tuple[str, ...] = ()
    """For each configured queue: "created", "updated" or "unchanged". Then any "deleted"."""
    queues: tuple[QueueView, ...] = ()
    visits: tuple[VisitView, ...] = ()
    reasons: tuple[tuple[str, str], ...] = ()
    queue_count: int = 0
    """Of the whole account."""


class Due(Timer, frozen=True):
    """For the dispatcher: a step's end, a `max_wait`, an agent coming free, or work left over."""


class Announce(Timer, frozen=True):
    """It is time to tell waiting callers their new places."""
