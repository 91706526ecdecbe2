"""What catalogues, walks and boxes say to each other and to their clients, and their rows."""

from enum import IntEnum

from trunkline.machine import Address, Message, Timer, Value
from trunkline.protocol.refusal import Refusal
from trunkline.protocol.settings.flow import Script
from trunkline.protocol.settings.mailbox import BoxTerms
from trunkline.protocol.settings.schedule import Hours


class Mode(IntEnum):
    """The values are those of `Schedule.Mode` in the API."""

    AUTO = 1
    OPEN = 2
    CLOSED = 3


class Request(Message, frozen=True):
    client: str


# A catalogue's rows and clients.


class FlowRow(Message, frozen=True):
    settings: Script


class ScheduleRow(Message, frozen=True):
    settings: Hours
    mode: Mode = Mode.AUTO


class MailboxRow(Message, frozen=True):
    settings: BoxTerms


Entry = FlowRow | ScheduleRow | MailboxRow


class Configure(Request, frozen=True):
    entries: tuple[Entry, ...]
    deleted: tuple[str, ...] = ()
    """Keys, such as `flow:main`."""
    validate_only: bool = False


class Describe(Request, frozen=True):
    agent: str = ""
    """If set, only this agent's mailboxes are wanted."""


class Override(Request, frozen=True):
    schedule: str
    mode: Mode


class CatalogueReply(Message, frozen=True):
    refusal: Refusal | None = None
    changes: tuple[tuple[str, str], ...] = ()
    """For each key: "created", "updated", "unchanged" or "deleted"."""
    entries: tuple[Entry, ...] = ()
    time_zone: str = ""
    now: int = 0


# Between a walk and its catalogue.


class Fetch(Message, frozen=True):
    sender: Address
    destination: str


class Fetched(Message, frozen=True):
    """With neither, there is no such flow or mailbox."""

    script: Script | None
    mailbox: BoxTerms | None
    country: str


class AskHours(Message, frozen=True):
    """Answered with `Verdict`. Either name may be empty."""

    sender: Address
    open: str
    closed: str
    question: int


# A box.


class Mail(IntEnum):
    """The values are those of `Voicemail.Mail` in the API."""

    NONE = 0
    PENDING = 1
    SENT = 2
    FAILED = 3


class Stage(IntEnum):
    RECORDING = 0
    KEPT = 1
    DELETED = 2
    """Its files may still be there."""


class Note(Value, frozen=True):
    """A message."""

    id: str
    stage: Stage = Stage.RECORDING
    caller: str = ""
    call_id: str = ""
    time: int = 0
    duration_ms: int = 0
    is_heard: bool = False
    mail: Mail = Mail.NONE
    mail_error: str = ""
    tries: int = 0
    chore_at: int = 0
    """When it is next mailed, or its files erased."""


class SetTerms(Message, frozen=True):
    terms: BoxTerms
    time_zone: str
    exists: bool = True


class Reserve(Message, frozen=True):
    sender: Address
    id: str


class Reserved(Message, frozen=True):
    has_room: bool


class Deposit(Message, frozen=True):
    note: Note
    traceparent: str


class ChoresDue(Timer, frozen=True):
    pass


class Look(Request, frozen=True):
    id: str = ""
    """If empty, at every message that is kept."""
    actor: str = ""
    """Set if it is to be fetched."""
    agent: str = ""


class Mark(Request, frozen=True):
    id: str
    is_heard: bool
    agent: str = ""


class Discard(Request, frozen=True):
    id: str
    actor: str = ""
    agent: str = ""


class BoxReply(Message, frozen=True):
    refusal: Refusal | None = None
    notes: tuple[Note, ...] = ()


class SendMail(Message, frozen=True):
    """To the edge, which answers with `Mailed`. It is asked again if it does not."""

    box: Address
    note: Note
    recipients: tuple[str, ...]
    time_zone: str


class Mailed(Message, frozen=True):
    id: str
    error: str = ""
    is_final: bool = False


class Erase(Message, frozen=True):
    """To the edge, which answers with `Erased`. It is asked again if it does not."""

    box: Address
    id: str


class Erased(Message, frozen=True):
    id: str
