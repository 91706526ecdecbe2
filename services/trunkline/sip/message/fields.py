"""The values of headers (RFC 3261 section 25). Each pattern is possessive, so none backtracks."""

import re
from urllib.parse import unquote

from trunkline.machine import Value

TOKEN = r"[A-Za-z0-9.!%*_+`'~-]++"
_QUOTED = r'"(?:[^"\\]|\\.)*+"'
_URI = r"[A-Za-z][A-Za-z0-9+.-]*+:"

_LISTED = re.compile(r'(?:"(?:[^"\\]|\\.)*+"?+|<[^>]*+>?+|[^,"<]++)++', re.S)
_ELEMENT, _ELEMENTS = _LISTED.match, _LISTED.findall
_PARTY = re.compile(
    rf'(?:{_QUOTED}[ \t]*+|[^"<;]*+)<({_URI}[^<>\x00-\x20]++)>|({_URI}[^<>\x00-\x20;,"?]++)', re.S
).match
_PARAMETER = rf'[ \t]*+({TOKEN})[ \t]*+(?:=[ \t]*+({_QUOTED}|[^\x00-\x20;,"]++)[ \t]*+)?+'
_AFTER_SEMICOLON = re.compile(rf"[ \t]*+;{_PARAMETER}", re.S).match
_BEFORE_COMMA = re.compile(rf"{_PARAMETER}(?:,|\Z)", re.S).match
_VIA = re.compile(
    rf"SIP[ \t]*+/[ \t]*+2\.0[ \t]*+/[ \t]*+{TOKEN}[ \t]++"
    r"(\[[0-9a-f:.]++\]|[\w.-]++)(?:[ \t]*+:[ \t]*+([0-9]{1,5}+))?+",
    re.I | re.A,
).match
_SEPARATORS = str.maketrans("", "", "-.()")


class MalformedError(Exception):
    """The text says why, and holds nothing of the message."""


class Party(Value, frozen=True):
    """A header that holds an address, such as From or Contact."""

    text: str
    uri: str
    tag: str = ""
    expires: str = ""

    @property
    def user(self) -> str:
        return user_of(self.uri)


def elements(values: list[str]) -> list[str]:
    """Those of a header that may be repeated, or be a list."""
    found = (part for each in values for part in (_ELEMENTS(each) if "," in each else [each]))
    return [each.strip(" \t") for each in found]


def first_of(value: str) -> tuple[str, str]:
    """The first element of a list, and all that follows it."""
    match = _ELEMENT(value)
    return (match[0].rstrip(" \t"), value[match.end() :]) if match else ("", value)


def party(text: str) -> Party:
    if not (match := _PARTY(text)):
        raise MalformedError("an address is malformed")
    given = _parameters(text, match.end())
    return Party(text, match[1] or match[2], given.get("tag", ""), given.get("expires", ""))


def branch_of(via: str) -> str:
    if not (match := _VIA(via)):
        raise MalformedError("the Via is malformed")
    return _parameters(via, match.end()).get("branch", "")


def sent_by(via: str) -> tuple[str, int]:
    """The port is 0 if it gives none."""
    if not (match := _VIA(via)):
        raise MalformedError("the Via is malformed")
    return match[1], int(match[2] or 0) % 2**16


def received_from(via: str) -> str:
    """The host that the hop after it has seen it come from."""
    return parameter(via, "received") or sent_by(via)[0]


def parameter(text: str, name: str) -> str:
    """Of a URI, or of a value that has no quotes."""
    pairs = (each.partition("=") for each in text.partition("?")[0].split(";")[1:])
    return next((v.strip() for k, _, v in pairs if k.strip().lower() == name), "")


def host_of(uri: str) -> tuple[str, int]:
    """The port is 0 if it gives none."""
    rest = uri.partition(":")[2].partition("?")[0].rpartition("@")[2]
    host, _, port = rest.partition(";")[0].partition(":")
    return host.lower(), (number(port) or 0) % 2**16


def user_of(uri: str) -> str:
    """Without any parameters that a telephone number has (RFC 3966)."""
    scheme, _, rest = uri.partition(":")
    if scheme.lower() == "tel":
        return unquote(rest.partition(";")[0]).translate(_SEPARATORS)
    user, has_user, place = rest.partition("@")
    user = unquote(user.partition(":")[0].partition(";")[0]) if has_user else ""
    return user.translate(_SEPARATORS) if ";user=phone" in place.lower() else user


def replaced_by(uri: str) -> tuple[str, str] | None:
    """The Call-ID and the from-tag in a Refer-To's `Replaces` (RFC 3891), if it has one."""
    for header in uri.partition("?")[2].split("&"):
        name, _, value = header.partition("=")
        if name.lower() == "replaces":
            call_id, *tags = (each.strip() for each in unquote(value, "latin-1").split(";"))
            given = {k.strip().lower(): v.strip() for k, _, v in (e.partition("=") for e in tags)}
            return call_id, given.get("from-tag", "")
    return None


def auth_parameters(text: str) -> dict[str, str]:
    """What follows the scheme of a challenge or of credentials. Nothing, if it is malformed."""
    found, position = {}, 0
    while position < len(text):
        if not (match := _BEFORE_COMMA(text, position)):
            return {}
        value, position = match[2] or "", match.end()
        found[match[1].lower()] = value[1:-1] if value.startswith('"') else value
    return found


def number(text: str) -> int | None:
    """None unless it is one of at most ten digits, beside any leading zeros."""
    digits = text.lstrip("0")
    return int(digits or 0) if text.isascii() and text.isdigit() and len(digits) <= 10 else None


def seconds(text: str) -> int:
    """Those that a header such as Retry-After or Session-Expires begins with, or 0."""
    return number(text.partition(";")[0].partition("(")[0].strip()) or 0


def _parameters(text: str, position: int) -> dict[str, str]:
    found = {}
    while position < len(text):
        if not (match := _AFTER_SEMICOLON(text, position)):
            raise MalformedError("a parameter is malformed")
        found[match[1].lower()], position = match[2] or "", match.end()
    return found
