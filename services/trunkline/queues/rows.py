"""What a dispatcher stores: a small record, and a row for each queue, agent and caller."""

from enum import IntEnum

from trunkline.machine import Address, Message, Record
from trunkline.protocol.agents import Presence
from trunkline.protocol.calls import Attributes
from trunkline.protocol.queues import Rank, Stats
from trunkline.protocol.settings.queue import Settings


class DispatcherState(IntEnum):
    OPEN = 0


class Dispatcher(Record):
    state: DispatcherState
    account: str = ""
    serial: int = 0
    """Counts callers and offers."""
    dice: int = 0
    unannounced: tuple[tuple[str, int], ...] = ()
    """The queues whose order has changed, each with how many of its callers have yet to hear."""
    announce_round: int = 0
    announced_up_to: str = ""
    """The last queue that this round has covered, if it is unfinished."""


class Queue(Message, frozen=True):
    settings: Settings
    stats: Stats = Stats()
    last_offered: tuple[int, str] | None = None
    """The order and name of the agent after whom a round robin goes on."""


class Member(Message, frozen=True):
    presence: Presence
    reserved: int = 0
    """The offer that they have yet to end."""
    reserved_for: str = ""
    """The visit. The first release kept its caller's number."""


class Caller(Message, frozen=True):
    visit: Address
    queue: str
    call_id: str
    number: str
    rank: Rank
    since: int
    deadline: int | None
    timed_out_of: tuple[str, ...]
    traceparent: str
    offered: tuple[str, ...] = ()
    misses: tuple[tuple[str, int], ...] = ()
    is_callback: bool = False
    is_leaving: bool = False
    attributes: Attributes = ()
    rests_until: int = 0
    """After a callback's try, they are offered to nobody until then."""


Row = Queue | Member | Caller
