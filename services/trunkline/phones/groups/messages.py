"""What lines, members, crews and mixers say to each other, and to their streams."""

from trunkline.machine import Address, Message, Timer, Value
from trunkline.protocol.audio import AudioMeasured, End, Port, Programme, Take

Source = tuple[str, int]


class Ports(Value, frozen=True):
    """Where a media replica can be reached."""

    host: str
    first: int
    last: int

    @property
    def even(self) -> range:
        return range(self.first + self.first % 2, self.last + 1, 2)


# Members.


class Enlist(Message, frozen=True):
    """From a stream to its member, and on to that member's home."""

    home: Address
    name: str
    client: str
    generation: int
    ports: Ports | None = None


class Overdue(Timer, frozen=True):
    """A client whose replica was lost has not come back to another."""


class MemberLost(Message, frozen=True):
    name: str


class Enlisted(Message, frozen=True):
    """To a stream, after all that it must know at first."""

    is_refused: bool = False


# Crews.


class Orphaned(Message, frozen=True):
    """To a crew, and on to its members' streams."""

    address: Address


class Claimed(Message, frozen=True):
    address: Address


class Unclaimed(Timer, frozen=True):
    """An orphan has waited for as long as its memo is kept."""


class Receipt(Message, frozen=True):
    """Follows a member's action, within the same commit."""

    client: str
    sequence: int
    ends: tuple[End, ...] | None


class SpeaksEarly(Message, frozen=True):
    """Follows a member's KEEP, while the line rings."""


# Mixers.


class Wish(Value, frozen=True):
    """An end, and what its line says that it must hear."""

    end: End
    room: str
    number: str = ""
    part: int = 0
    speaks: bool = False
    hears: tuple[str, ...] = ()
    playing: int = 0
    since: int = 0
    programme: Programme | None = None
    take: Take | None = None
    """Set if the call's recording is made here."""
    has_secret_keys: bool = False


class SetEnd(Message, frozen=True):
    line: Address
    wish: Wish


class CloseEnd(Message, frozen=True):
    line: Address
    id: str


class SendKey(Message, frozen=True):
    line: Address
    id: str
    key: str


class Order(Message, frozen=True):
    """As `EndOrder` in the API."""

    name: str
    port: int = 0
    wish: Wish | None = None
    source: Source | None = None
    key: str = ""


class News(Message, frozen=True):
    """As `EndNews` in the API."""

    replica: str
    name: str
    port: int
    is_port_in_use: bool = False
    key: str = ""
    is_silent: bool = False
    source: Source | None = None


class Measured(Message, frozen=True):
    event: AudioMeasured


class ListReplicas(Message, frozen=True):
    client: str


class Load(Value, frozen=True):
    name: str
    ports: Ports
    ends: int
    free: int


class Replicas(Message, frozen=True):
    loads: tuple[Load, ...]


class Placed(Message, frozen=True):
    """To a line."""

    port: Port


class Heard(Message, frozen=True):
    """To a line: a key from one of its ends or, with none, a silence."""

    id: str
    key: str = ""


NOTIFICATIONS = (Enlisted, Orphaned, Order, Replicas)
