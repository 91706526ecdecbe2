"""Writes SIP messages. All text is Latin-1, as it is read."""

import re
from collections.abc import Sequence
from typing import NamedTuple
from urllib.parse import quote

from trunkline.sip.message import fields
from trunkline.sip.message.reading import SDP, Headers, SipMessage

ALLOW = "Allow: INVITE, ACK, CANCEL, BYE, OPTIONS, INFO, REFER, REGISTER, UPDATE, PRACK"
SUPPORTED = "Supported: timer, 100rel"
PHRASES = {
    100: "Trying",
    180: "Ringing",
    183: "Session Progress",
    200: "OK",
    202: "Accepted",
    400: "Bad Request",
    401: "Unauthorized",
    403: "Forbidden",
    404: "Not Found",
    405: "Method Not Allowed",
    408: "Request Timeout",
    415: "Unsupported Media Type",
    420: "Bad Extension",
    422: "Session Interval Too Small",
    480: "Temporarily Unavailable",
    481: "Call/Transaction Does Not Exist",
    482: "Loop Detected",
    486: "Busy Here",
    487: "Request Terminated",
    488: "Not Acceptable Here",
    491: "Request Pending",
    500: "Server Internal Error",
    503: "Service Unavailable",
    513: "Message Too Large",
    603: "Decline",
}
RETRY_SOON = "Retry-After: 5"

_NEXT_VIA = "\r\nVia: "
_STAMPS = re.compile(r";[ \t]*+(?:rport|received)(?![\w-])[^;]*+", re.I).sub


class Hop(NamedTuple):
    """Where a message has come from, or is to go."""

    host: str
    port: int
    transport: str = "UDP"
    reopen_port: int = 0
    """Where to connect if the connection is gone. Most phones cannot be connected to."""
    name: str = ""
    """That its certificate must then have."""

    @property
    def flow(self) -> tuple[str, int, str]:
        return self[:3]

    @property
    def is_stream(self) -> bool:
        return self.transport != "UDP"

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


def echo(headers: Headers, source: Hop, tag: str) -> str:
    """What a response has from its request (8.2.6.2, RFC 3581). `tag` is for a To that has none."""
    first, *others = headers["via"]
    top, rest = fields.first_of(first)
    vias = [f"{_STAMPS('', top)};received={source.host};rport={source.port}{rest}", *others]
    return (
        f"Via: {_NEXT_VIA.join(vias)}\r\n"
        f"From: {headers['from'][0]}\r\n"
        f"To: {headers['to'][0]}{tag and ';tag='}{tag}\r\n"
        f"Call-ID: {headers['call-id'][0]}\r\n"
        f"CSeq: {headers['cseq'][0]}"
    )


def response(status: int, echoed: str, lines: Sequence[str] = (), sdp: str = "") -> bytes:
    return message(f"SIP/2.0 {status} {PHRASES[status]}", [echoed, *lines], sdp)


def message(start: str, lines: Sequence[str], body: str = "", body_type: str = SDP) -> bytes:
    about = [f"Content-Type: {body_type}"] if body else []
    parts = [start, *lines, *about, f"Content-Length: {len(body)}", "", body]
    return "\r\n".join(parts).encode("latin-1")


def of_invite(method: str, invite: SipMessage, to: str, more: Sequence[str] = ()) -> bytes:
    """A CANCEL (9.1), or the ACK of a failure (17.1.1.3)."""
    lines = [
        f"Via: {invite.header('via')}",
        *(f"Route: {each}" for each in invite.headers.get("route", ())),
        "Max-Forwards: 70",
        f"From: {invite.sender.text}",
        f"To: {to}",
        f"Call-ID: {invite.call_id}",
        f"CSeq: {invite.cseq} {method}",
        *more,
    ]
    return message(f"{method} {invite.uri} SIP/2.0", lines)


def again(request: bytes, branch: str, cseq: int, lines: Sequence[str]) -> bytes:
    """One of ours as a new transaction (8.1.3.5), with `lines` in place of any of their names."""
    head, gap, body = request.decode("latin-1").partition("\r\n\r\n")
    start, via, *others = head.split("\r\n")
    lines = [*lines, f"CSeq: {cseq} {start.partition(' ')[0]}"]
    replaced = {each.partition(":")[0] for each in lines}
    kept = [each for each in others if each.partition(":")[0] not in replaced]
    via = f"{via.partition(';')[0]};branch={branch};rport"
    return ("\r\n".join([start, via, *kept, *lines]) + gap + body).encode("latin-1")


def options(
    target: str, home: str, hop: Hop, tag: str, token: str, routes: Sequence[str] = ()
) -> bytes:
    """Outside any dialog (11.1)."""
    lines = [
        f"Via: SIP/2.0/{hop.transport} {home};branch=z9hG4bK{token};rport",
        *(f"Route: {each}" for each in routes),
        "Max-Forwards: 70",
        f"From: <sip:trunkline@{home}>;tag={tag}",
        f"To: <{target}>",
        f"Call-ID: {token}",
        "CSeq: 1 OPTIONS",
    ]
    return message(f"OPTIONS {target} SIP/2.0", lines)


def own_uri(home: str, transport: str, user: str = "") -> str:
    parameter = "" if transport == "UDP" else f";transport={transport.lower()}"
    return f"sip:{quote(user, safe='+')}{user and '@'}{home}{parameter}"


def address(user: str, home: str, name: str = "") -> str:
    """`user` and `name` may be any text."""
    shown = "".join(each for each in name if each.isalnum() or each in " +-._@:")
    uri = f"<sip:{quote(user, safe='+')}@{home}>"
    return f'"{shown.encode().decode("latin-1")}" {uri}' if shown else uri


def warning(text: str) -> str:
    """The header that tells a phone's owner why. `text` must be ours, and not a user's."""
    return f'Warning: 399 trunkline "{text}"'
