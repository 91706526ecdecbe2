"""SIP messages as the gateway reads and writes them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

Address = tuple[str, int]
Headers = Sequence[tuple[str, str]]

SDP = "application/sdp"
ALLOWED = ("Allow", "INVITE, ACK, CANCEL, BYE, OPTIONS, INFO, REFER, REGISTER")
PHRASES = {
    100: "Trying",
    180: "Ringing",
    200: "OK",
    202: "Accepted",
    400: "Bad Request",
    401: "Unauthorized",
    403: "Forbidden",
    404: "Not Found",
    405: "Method Not Allowed",
    415: "Unsupported Media Type",
    420: "Bad Extension",
    480: "Temporarily Unavailable",
    481: "Call/Transaction Does Not Exist",
    486: "Busy Here",
    487: "Request Terminated",
    488: "Not Acceptable Here",
    491: "Request Pending",
    500: "Server Internal Error",
    501: "Not Implemented",
    503: "Service Unavailable",
    603: "Decline",
}


@dataclass(frozen=True, slots=True)
class Party:
    """A header that holds an address, such as From or Contact."""

    text: str = ""
    uri: str = ""
    user: str = ""
    tag: str = ""
    expires: str = ""


@dataclass(frozen=True, slots=True)
class Body:
    type: str = ""
    text: str = ""

    @property
    def sdp(self) -> str:
        return self.text if self.type == SDP else ""


NO_BODY = Body()


@dataclass(frozen=True, slots=True)
class SipMessage:
    method: str
    status: int
    """0 in a request."""
    dialled: str
    """The user part of a request's URI."""
    call_id: str
    cseq: int
    sender: Party
    receiver: Party
    """These two are From and To."""
    contacts: tuple[Party, ...]
    refer_to: Party | None
    routes: tuple[str, ...]
    """Of Record-Route, in order."""
    headers: Mapping[str, str]
    """The first of each of the other headers, by its name in lower case."""
    body: Body


def warning(text: str) -> tuple[str, str]:
    """The header that tells a phone's owner why. `text` must be ours, and not a user's."""
    return "Warning", f'399 trunkline "{text}"'
