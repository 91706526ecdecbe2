"""Reads a datagram as a SIP message (RFC 3261 section 7).

Text is Latin-1, one character to a byte, so that what is echoed goes back as it came.
"""

import re

from trunkline.machine import Value
from trunkline.sip.message import fields
from trunkline.sip.message.fields import TOKEN, MalformedError, Party

MAX_MESSAGE_BYTES = 8_192
MAX_HEADERS = 128
MAX_NESTING = 2
SDP = "application/sdp"

Headers = dict[str, list[str]]
"""By long name, in lower case."""

_LONG_NAMES = {
    "c": "content-type", "e": "content-encoding", "f": "from", "i": "call-id", "k": "supported",
    "l": "content-length", "m": "contact", "o": "event", "r": "refer-to", "s": "subject",
    "t": "to", "v": "via", "x": "session-expires",
}  # fmt: skip
_REQUEST_LINE = re.compile(
    rf"({TOKEN}) ([A-Za-z][A-Za-z0-9+.-]*+:[^<>\x00-\x20]++) (?i:SIP)/2\.0"
).fullmatch
_STATUS_LINE = re.compile(r"(?i:SIP)/2\.0 ([1-6][0-9][0-9])(?: .*+)?+", re.S).fullmatch
_HEADER = re.compile(rf"({TOKEN})[ \t]*+:[ \t]*+(.*+)", re.S).fullmatch
_CSEQ = re.compile(rf"([0-9]++)[ \t]++({TOKEN})").fullmatch
_WORD = re.compile(r"[\x21-\x7e]++").fullmatch
_BOUNDARY = re.compile(r';[ \t]*+boundary[ \t]*+=[ \t]*+(?:"([^"]++)"|([^; \t]++))', re.I).search
_PART_TYPE = re.compile(r"^(?:content-type|c)[ \t]*+:([^\r]*+)", re.I | re.M).search
_FOLD = re.compile(r"\r\n[ \t]++").sub


class BadRequestError(MalformedError):
    """It has enough of its headers to be told so."""

    def __init__(self, why: str, headers: Headers) -> None:
        super().__init__(why)
        self.headers = headers


class SipMessage(Value, frozen=True):
    method: str
    """In a response, that of its request."""
    status: int
    """0 in a request."""
    uri: str
    call_id: str
    cseq: int
    branch: str
    sender: Party
    receiver: Party
    """These two are From and To."""
    contacts: tuple[Party, ...]
    """The contact `*` has that as its URI."""
    headers: Headers
    body: str
    size: int

    def header(self, name: str) -> str:
        values = self.headers.get(name)
        return values[0] if values else ""

    @property
    def body_type(self) -> str:
        return self.header("content-type").partition(";")[0].strip().lower()

    @property
    def sdp(self) -> str:
        return _description_in(self.header("content-type"), self.body, MAX_NESTING)

    def listed(self, name: str) -> list[str]:
        """The elements of a header such as Require, in lower case."""
        return [each.lower() for each in fields.elements(self.headers.get(name, [])) if each]

    @property
    def routes(self) -> tuple[str, ...]:
        """Of Record-Route, in order."""
        return tuple(fields.elements(self.headers.get("record-route", [])))

    @property
    def target(self) -> str:
        """Where the sender wants the dialog's requests, if it says."""
        return next((each.uri for each in self.contacts if each.uri != "*"), "")


def parse(data: bytes) -> SipMessage:
    """Raises nothing but `MalformedError`."""
    if len(data) > MAX_MESSAGE_BYTES:
        raise MalformedError(f"a message may have {MAX_MESSAGE_BYTES:,} bytes")
    head, gap, body = data.decode("latin-1").lstrip("\r\n").partition("\r\n\r\n")
    if not gap:
        raise MalformedError("the headers do not end")
    start, headers = _split(head)
    try:
        return _interpret(start, headers, body, len(data))
    except MalformedError as error:
        is_answerable = all(each in headers for each in ("via", "from", "to", "call-id", "cseq"))
        if is_answerable and not start.upper().startswith(("SIP/", "ACK ")):
            raise BadRequestError(str(error), headers) from None
        raise


def _split(head: str) -> tuple[str, Headers]:
    head = _FOLD(" ", head)
    start, *lines = head.split("\r\n")
    if len(lines) > MAX_HEADERS:
        raise MalformedError(f"a message may have {MAX_HEADERS} headers")
    if not head.count("\r") == head.count("\n") == len(lines):
        raise MalformedError("a line does not end with CR LF")
    headers: Headers = {}
    for line in lines:
        if not (match := _HEADER(line)):
            raise MalformedError("a header has no name")
        name = match[1].lower()
        headers.setdefault(_LONG_NAMES.get(name, name), []).append(match[2].rstrip(" \t"))
    return start, headers


def _interpret(start: str, headers: Headers, body: str, size: int) -> SipMessage:
    sequence = _CSEQ(_only(headers, "cseq"))
    cseq = fields.number(sequence[1]) if sequence else None
    if not sequence or cseq is None or cseq >= 2**31:
        raise MalformedError("the CSeq is malformed")
    if (request := _REQUEST_LINE(start)) and request[1] == sequence[2]:
        status, uri = 0, request[2]
    elif response := _STATUS_LINE(start):
        status, uri = int(response[1]), ""
    else:
        raise MalformedError("the first line is malformed, or is not of the CSeq's method")
    if not _WORD(call_id := _only(headers, "call-id")):
        raise MalformedError("the Call-ID is malformed")
    if "content-length" in headers:
        length = fields.number(_only(headers, "content-length"))
        if length is None or length > len(body):
            raise MalformedError("the Content-Length is not that of the body")
        body = body[:length]
    via, _ = fields.first_of(headers.get("via", [""])[0])
    listed = fields.elements(headers.get("contact", []))
    return SipMessage(
        *(sequence[2], status, uri, call_id, cseq, fields.branch_of(via)),
        fields.party(_only(headers, "from")),
        fields.party(_only(headers, "to")),
        tuple(Party("*", "*") if each == "*" else fields.party(each) for each in listed if each),
        *(headers, body, size),
    )


def _description_in(content_type: str, body: str, nesting: int) -> str:
    """The body, or the first of its parts that is SDP (RFC 5621)."""
    kind = content_type.partition(";")[0].strip().lower()
    if not (nesting and kind.startswith("multipart/") and (match := _BOUNDARY(content_type))):
        return body if kind == SDP else ""
    for part in f"\r\n{body}".split(f"\r\n--{match[1] or match[2]}")[1:]:
        head, _, content = part.partition("\r\n\r\n")
        of_part = _PART_TYPE(_FOLD(" ", head))
        if of_part and (found := _description_in(of_part[1], content, nesting - 1)):
            return found
    return ""


def _only(headers: Headers, name: str) -> str:
    values = headers.get(name, [])
    if len(values) != 1:
        raise MalformedError(f"there must be one {name} header")
    return values[0]
