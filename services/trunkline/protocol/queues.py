"""What visits and dispatchers are asked, answer and publish."""

from enum import IntEnum

from trunkline.machine import Address, Message, Timer, Value
from trunkline.protocol.agents import Presence, Terms
from trunkline.protocol.calls import AlsoHear, Held, Pressed, Release, Routing
from trunkline.protocol.refusal import Refusal


class Strategy(IntEnum):
    """The values are those of `Queue.Strategy` in the API."""

    MOST_IDLE = 1
    ROUND_ROBIN = 2
    LINEAR = 3
    FEWEST_CALLS = 4
    LEAST_TALK_TIME = 5
    RANDOM = 6
    RING_ALL = 7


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


class SkillStep(Value, frozen=True):
    skills: tuple[tuple[str, int], ...]
    duration_ms: int | None = None


class Settings(Value, frozen=True):
    name: str
    number: str = ""
    strategy: Strategy = Strategy.MOST_IDLE
    ring_timeout_ms: int = 15_000
    retry_delay_ms: int = 5_000
    wrapup_ms: int = 0
    max_wait_ms: int = 3_600_000
    max_size: int = 0
    max_misses: int = 3
    enter_when_empty: bool = True
    overflow: str = ""
    exit_key: str = "#"
    callback_key: str = ""
    service_level_ms: int = 20_000
    steps: tuple[SkillStep, ...] = ()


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


class Stats(Value, frozen=True):
    counts: tuple[int, ...] = (0,) * len(Kind)
    """Of each kind of event, in the order of `Kind`."""
    within_service_level: int = 0
    answered_wait_ms: int = 0
    longest_wait_ms: int = 0
    talk_ms: int = 0

    def count(self, kind: Kind) -> int:
        return self.counts[kind - 1]


def counted(stats: Stats, event: QueueEvent) -> Stats:
    """A queue's statistics are its events, folded by this and nothing else."""
    counts, kind = list(stats.counts), event.kind
    counts[kind - 1] += 1
    is_talk = kind == Kind.TALK_ENDED
    return Stats(
        tuple(counts),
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


# From the dispatcher to a visit.


class Placed(Message, frozen=True):
    position: int
    estimated_wait_ms: int
    callback_key: str
    """Only so that a hang-up which follows the key at once does not undo it."""


class Candidates(Message, frozen=True):
    """These agents are reserved for this caller until each has ended the offer."""

    offer: int
    agents: tuple[str, ...]
    terms: Terms


class Leave(Message, frozen=True):
    """With no outcome, there is no such queue."""

    outcome: Kind | None
    overflow: str = ""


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
    signal: Held | Pressed | Release | AlsoHear


# From a client to the dispatcher.


class Request(Message, frozen=True):
    client: str


class Configure(Request, frozen=True):
    queues: tuple[Settings, ...]
    validate_only: bool = False


class Delete(Request, frozen=True):
    queue: str


class Describe(Request, frozen=True):
    queue: str = ""
    """All of them, if empty."""


Rank = tuple[int, int]
"""A caller's place in the order: their priority negated, and their serial number."""


class ListWaiting(Request, frozen=True):
    queue: str
    count: int
    after: Rank | None = None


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
    """For each configured queue: "created", "updated" or "unchanged"."""
    queues: tuple[QueueView, ...] = ()
    visits: tuple[VisitView, ...] = ()
    reasons: tuple[tuple[str, str], ...] = ()


class Due(Timer, frozen=True):
    """The dispatcher's next deadline: a step's end, a `max_wait`, or an agent coming free."""


class Announce(Timer, frozen=True):
    """It is time to tell waiting callers their new places."""
