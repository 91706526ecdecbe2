"""What transactions and their users say to each other. Each is told to one of three clients."""

from collections.abc import Sequence
from zlib import crc32

from msgspec.structs import replace

from trunkline.machine import Message
from trunkline.sip.message import challenges, reading, writing
from trunkline.sip.message.reading import SipMessage
from trunkline.sip.message.writing import Hop, echo, response

WIRE, TRANSACTIONS, USER = "wire", "transactions", "user"
"""The transport, the layer above that, and whatever is above the machine that tells."""

T1_MS, T2_MS, T4_MS = 500, 4_000, 5_000
LIFE_MS = 64 * T1_MS
MAX_REISSUES = 3
"""Of one request: for a proxy, for the server behind it, and for a nonce that is stale."""


def server_key(request: SipMessage, source: Hop, method: str = "") -> str:
    """17.2.3, with what a client of RFC 2543 needs. No host can reach another's transaction."""
    method = method or request.method
    return f"{source.host} {request.branch} {request.call_id} {request.cseq} {method}"


def client_key(branch: str, method: str) -> str:
    """17.1.3."""
    return f"{branch} {method}"


def new_branch(tag: str, cseq: int, method: str) -> str:
    """It follows from a record, so a repeat after a crash is the same."""
    return f"z9hG4bK{tag.partition('.')[0]}.{cseq}{method[0]}"


def is_invite(key: str) -> bool:
    return key.endswith(" INVITE")


# Downwards.


class Transmit(Message, frozen=True):
    data: bytes
    hop: Hop


class Request(Message, frozen=True):
    """Starts a client transaction for the dialog that has `tag`."""

    key: str
    tag: str
    data: bytes
    hop: Hop
    patience_ms: int = 0
    """If set, the dialog is told `Slow` after this long without the response that it needs."""


class Follow(Message, frozen=True):
    """Rebuilds the client transaction of an INVITE that has had a provisional response."""

    request: Request


class Respond(Message, frozen=True):
    """A server transaction that is missing is rebuilt for it."""

    key: str
    tag: str
    data: bytes
    hop: Hop


class Proceed(Respond, frozen=True):
    pass


class Accept(Respond, frozen=True):
    pass


class Refuse(Respond, frozen=True):
    pass


class Acknowledged(Message, frozen=True):
    """A dialog has had the ACK of its 2xx, or no longer needs it."""

    key: str


class Reroute(Message, frozen=True):
    """The peer has come back by another way, and may have missed what went by the old one."""

    key: str
    hop: Hop


class Undelivered(Message, frozen=True):
    """No connection could be made for a request (18.4)."""

    trouble: int
    why: str


Command = Transmit | Request | Follow | Respond | Acknowledged | Reroute


def credentials_for(
    sent: Request, refusal: SipMessage, login: challenges.Login | None
) -> list[str]:
    """22.2 and 22.3. There are none unless another try can succeed."""
    if not login or refusal.status not in (401, 407):
        return []
    return challenges.answers(login, reading.parse(sent.data), refusal, sent.key.split()[0][7:])


def reissued(sent: Request, cseq: int, lines: Sequence[str]) -> Request:
    """8.1.3.5."""
    branch = new_branch(sent.tag, cseq, method := sent.key.split()[1])
    data = writing.again(sent.data, branch, cseq, lines)
    return replace(sent, key=client_key(branch, method), data=data)


def respond(key: str, tag: str, status: int, data: bytes, hop: Hop) -> Respond:
    return (Proceed if status < 200 else Accept if status < 300 else Refuse)(key, tag, data, hop)


def reply(request: SipMessage, source: Hop, status: int, *lines: str, sdp: str = "") -> Respond:
    """A final response that begins no dialog. Its tag is the same for each repeat (8.2.7)."""
    tag = "" if request.receiver.tag else f"{crc32(request.branch.encode()):x}"
    data = response(status, echo(request.headers, source, tag), lines, sdp)
    return respond(server_key(request, source), "", status, data, source)


# Upwards.


class Response(Message, frozen=True):
    message: SipMessage


class Provisional(Response, frozen=True):
    pass


class Success(Response, frozen=True):
    pass


class Failure(Response, frozen=True):
    pass


def classified(response: SipMessage) -> Response:
    status = response.status
    return (Provisional if status < 200 else Success if status < 300 else Failure)(response)


class Outcome(Message, frozen=True):
    """Of a request other than INVITE. A timeout is 408 (8.1.3.1)."""

    key: str
    status: int
    response: SipMessage | None = None


class Slow(Message, frozen=True):
    key: str
    cause: Undelivered | None = None


class Unanswered(Message, frozen=True):
    """An INVITE has had no final response."""

    key: str


class Settled(Message, frozen=True):
    """The final response to an INVITE is no longer being repeated."""

    key: str
