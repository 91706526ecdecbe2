"""A dialog's record, which is kept in its line's memo, and the messages that it takes and tells."""

from enum import IntEnum

from trunkline.machine import Message, Record, Timer, Value
from trunkline.sip.machines.commands import Accept, Proceed, Refuse, Request, server_key
from trunkline.sip.message import writing
from trunkline.sip.message.challenges import Login
from trunkline.sip.message.reading import SipMessage
from trunkline.sip.message.sdp import Address, Description, Secrecy
from trunkline.sip.message.writing import Hop


class State(IntEnum):
    NEW = 0
    OFFERED = 1
    """The peer has called, and has no final response."""
    REFUSING = 2
    """It has been refused, and has yet to acknowledge that."""
    PREPARING = 3
    """We are to call, once the audio has a port."""
    INVITING = 4
    RINGING = 5
    CANCELLING = 6
    ACCEPTING = 7
    """Our 2xx has yet to be acknowledged."""
    CONFIRMED = 8
    REINVITING = 9
    CLOSING = 10
    """The call is over, and the peer is owed a BYE."""
    OVER = 11


(
    NEW, OFFERED, REFUSING, PREPARING, INVITING, RINGING, CANCELLING, ACCEPTING, CONFIRMED,
    REINVITING, CLOSING, OVER,
) = State  # fmt: skip
UP = (ACCEPTING, CONFIRMED, REINVITING)
LIVE = (OFFERED, PREPARING, INVITING, RINGING, *UP)
ENDING = (REFUSING, CANCELLING, CLOSING)


class Invitation(Value, frozen=True):
    """An INVITE of the peer's, until it has had its ACK."""

    key: str
    cseq: int
    echoed: str
    source: Hop
    has_offer: bool
    response: Accept | Refuse | None = None
    is_reliable: bool = False
    """Whether it requires that of our provisional responses (RFC 3262)."""
    has_progressed: bool = False
    """Whether one of them has answered its offer."""
    rseq: int = 0
    provisional: Proceed | None = None
    """The one that has `rseq`, until it has had its PRACK."""
    repeats: int = 0

    @classmethod
    def of(cls, invite: SipMessage, source: Hop, tag: str) -> "Invitation":
        echoed = writing.echo(invite.headers, source, "" if invite.receiver.tag else tag)
        key, is_reliable = server_key(invite, source), "100rel" in invite.listed("require")
        return cls(key, invite.cseq, echoed, source, bool(invite.body), is_reliable=is_reliable)


class Session(Value, frozen=True):
    """What was last agreed of its timer (RFC 4028)."""

    interval_s: int
    is_ours: bool
    """Whether we refresh it."""
    is_known_to_peer: bool = True


class Manners(Value, frozen=True):
    """How a dialog is to treat its peer."""

    key: bytes
    """Ours, if the audio is SRTP."""
    secrecy: Secrecy = Secrecy.NONE

    def __repr__(self) -> str:
        return f"Manners({self.secrecy.name})"


class Errand(Value, frozen=True):
    """A request of ours that waits for the one before it."""

    method: str
    lines: tuple[str, ...] = ()
    body: str = ""
    body_type: str = ""


class Dialog(Record):
    """Its requests go to `hop`, whatever host `target` and `routes` name."""

    state: State
    tag: str = ""
    call_id: str = ""
    local: str = ""
    remote: str = ""
    remote_tag: str = ""
    target: str = ""
    routes: tuple[str, ...] = ()
    hop: Hop = Hop("", 0)
    is_ours: bool = False
    """Whether we have called."""
    cseq: int = 0
    remote_cseq: int = -1
    last_status: int = 0
    """Of our response to `remote_cseq`, for a repeat that no transaction knows."""
    first_key: str = ""
    """Of the peer's INVITE that began it."""
    first_status: int = 0
    first_status_at: int = 0
    """The final response to the first INVITE, whoever sent that, for the trace."""
    home: str = ""
    """The address of the gateway that holds it."""
    port: Address | None = None
    told: tuple[str, Address] | None = None
    """The home and the port that the peer knows."""
    version: int = 0
    first_host: str = ""
    agreed: Description | None = None
    invitation: Invitation | None = None
    invite: Request | None = None
    """Ours, until it has a final response."""
    request: Request | None = None
    """Any other of ours, until it has one."""
    errands: tuple[Errand, ...] = ()
    refer_id: int = 0
    """The CSeq of a REFER whose outcome the peer has yet to be told."""
    retries: int = 0
    is_resumed: bool = False
    """Whether it was taken over while it awaited an ACK, which may have come before that."""
    manners: Manners = Manners(b"")
    login: Login | None = None
    """It is not stored."""
    reissues: int = 0
    credentials: tuple[str, ...] = ()
    """Those of our last INVITE, which its ACK must have too."""
    introduction: tuple[str, ...] = ()
    """Further headers for our first INVITE, and then for its CANCEL."""
    patience_ms: int = 0
    description_sum: int = 0
    """Of the last that we sent, whose `version` stands until it changes."""
    session: Session | None = None
    takes_update: bool = False
    pracked: tuple[str, int] = ("", 0)
    """The tag and the RSeq of the last reliable provisional response that we have had."""

    @property
    def is_holding(self) -> bool:
        return bool(self.agreed and self.agreed.is_holding)


# From the peer.


class Incoming(Message, frozen=True):
    request: SipMessage
    source: Hop


class Invite(Incoming, frozen=True):
    tag: str
    home: str
    offer: Description | None
    manners: Manners


class InDialog(Incoming, frozen=True):
    """A request that takes the next CSeq."""


class Reinvite(InDialog, frozen=True):
    pass


class Bye(InDialog, frozen=True):
    pass


class Info(InDialog, frozen=True):
    pass


class Update(InDialog, frozen=True):
    pass


class Prack(InDialog, frozen=True):
    pass


class Refer(InDialog, frozen=True):
    obstacle: str = ""
    """Why the line cannot do it, if it cannot."""


class Other(InDialog, frozen=True):
    pass


class Cancel(Incoming, frozen=True):
    pass


class Ack(Incoming, frozen=True):
    pass


# From its line.


class Call(Message, frozen=True):
    tag: str
    home: str
    call_id: str
    local: str
    target: str
    hop: Hop
    manners: Manners
    patience_ms: int
    """A peer that has said nothing for this long is not there."""
    remote: str = ""
    """If the To is not `target`."""
    routes: tuple[str, ...] = ()
    introduction: tuple[str, ...] = ()
    login: Login | None = None


class Ring(Message, frozen=True):
    has_sound: bool = False
    """Whether there is something for the peer to hear already."""


class Answer(Message, frozen=True):
    pass


class End(Message, frozen=True):
    status: int
    """For a peer that still waits for its answer."""
    why: str = ""
    is_answered_elsewhere: bool = False


class Abandon(Message, frozen=True):
    """It is about to be forgotten, and must tell its peer at once."""


class UsePort(Message, frozen=True):
    port: Address


class AskAgain(Message, frozen=True):
    """What the peer last said of its audio may not be known."""


class SendKey(Message, frozen=True):
    key: str


class Probe(Message, frozen=True):
    patience_ms: int


class ReferDone(Message, frozen=True):
    status: int


class Resumed(Message, frozen=True):
    """It has been read from a memo."""

    home: str
    login: Login | None = None


class Rebound(Message, frozen=True):
    """Its phone has registered again, by another connection or port."""

    hop: Hop


# Timers.


class Unconfirmed(Timer, frozen=True):
    """A reliable provisional response has had no PRACK."""


class RefreshDue(Timer, frozen=True):
    pass


class SessionExpired(Timer, frozen=True):
    pass


class NoPort(Timer, frozen=True):
    pass


class Retry(Timer, frozen=True):
    pass


class ReferOverdue(Timer, frozen=True):
    pass


# To its line.


class Ending(IntEnum):
    HUNG_UP = 0
    REFUSED = 1
    LOST = 2
    OUR_FAULT = 3


class Answered(Message, frozen=True):
    pass


class Gone(Message, frozen=True):
    """It has ended, and not because its line said so."""

    how: Ending
    status: int = 0
    contact: str = ""
    """Where a redirection points."""
    why: str = ""
    """If no connection could be made."""


class Pressed(Message, frozen=True):
    key: str


class Referred(Message, frozen=True):
    pass
