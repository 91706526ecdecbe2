"""The forms that names, numbers and ids must have, wherever they come from."""

import ipaddress
import re
from collections import Counter
from collections.abc import Iterable, Mapping

DEFAULT_ACCOUNT = "default"
QUEUE_PREFIX, FLOW_PREFIX, MAILBOX_PREFIX = PREFIXES = ("queue:", "flow:", "mailbox:")
CARRIER_IN, CARRIER_OUT = "sip-in-", "sip-out-"
"""With a carrier's name, its trunks. They are two, so that a call that came in can be sent out."""
KEYS = "0123456789*#ABCD"
LOGIN_CODE, PAUSE_CODE = KEYPAD_CODES = ("*45", "*46")
MAX_CARRIERS = 32
MAX_FAILURE_LENGTH = 200
MAX_TEXT_LENGTH = 128
MAX_CALLER_ID_LENGTH = 64
MAX_LEVELS = 100
MAX_QUEUES = 1_000
MAX_FLOWS = 200
"""And as many schedules and mailboxes."""
MAX_ATTRIBUTES, MAX_ATTRIBUTE_BYTES = 20, 2_048
MAX_MEMO_BYTES = 16_384
MAX_BATCH = 5_000
"""The most actions or numbers in one request."""

_NUMBER = re.compile(r"\+?[0-9]{1,32}").fullmatch
_PUNCTUATION = re.compile(r"[\s.()\-\u2010-\u2015]")
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]{0,62}").fullmatch
_ACCOUNT = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,62}").fullmatch
_RESOURCE = re.compile(r"[^\W_][\w.@-]{0,62}").fullmatch
_ID = re.compile(r"[A-Za-z0-9._@-]{1,64}").fullmatch
_CALL_ID = re.compile(r"[A-Za-z0-9+_-]{1,63}:[A-Za-z0-9._@-]{1,64}").fullmatch
_SOUND_ID = re.compile(r"[0-9a-f]{32}").fullmatch
_OCTET = r"(?:25[0-5]|2[0-4][0-9]|1[0-9][0-9]|[1-9]?[0-9])"
_IPV4 = re.compile(rf"{_OCTET}(?:\.{_OCTET}){{3}}").fullmatch
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]").search


class InvalidInputError(ValueError):
    """Input of the wrong form. The message names the field, the value and the rule."""


def quoted(text: str) -> str:
    """Input as it is shown in an error: escaped, and short."""
    return repr(text) if len(text) <= 40 else f"{text[:40]!r}..."


def number(text: str, field: str = "number") -> str:
    """The number without its punctuation: `+44 20 7946-0000` is `+442079460000`."""
    if _NUMBER(text):
        return text
    if len(text) <= MAX_TEXT_LENGTH and _NUMBER(digits := _PUNCTUATION.sub("", text)):
        return digits
    raise _invalid(field, text, "1 to 32 digits, with an optional leading +")


def destination(text: str, field: str) -> str:
    """Where a call is sent."""
    kind, has_kind, named = text.partition(":")
    if kind + has_kind in PREFIXES:
        name(named, f"{field}: {kind}")
        return text
    if has_kind:
        raise _invalid(field, text, "a number, queue:NAME, flow:NAME or mailbox:NAME")
    return number(text, field)


def is_of_flows(destination: str) -> bool:
    return destination.startswith((FLOW_PREFIX, MAILBOX_PREFIX))


def queue_in(destination: str) -> str:
    """The queue that a destination names, or ""."""
    return destination[len(QUEUE_PREFIX) :] if destination.startswith(QUEUE_PREFIX) else ""


def account(text: str) -> str:
    if not text or _ACCOUNT(text):
        return text or DEFAULT_ACCOUNT
    raise _invalid("account", text, "a letter or digit, then up to 62 letters, digits, - or _")


def trunk(text: str, field: str = "trunk") -> str:
    """A trunk's name starts with a letter, so that its call ids differ from any number's."""
    if _NAME(text):
        return text
    raise _invalid(field, text, "a letter, then up to 62 letters, digits, - or _")


def carrier(text: str, field: str = "carrier") -> str:
    if _NAME(text) and len(text) <= 32:
        return text
    raise _invalid(field, text, "a letter, then up to 31 letters, digits, - or _")


def carrier_of(trunk: str) -> str:
    """The carrier whose trunk it would be, or ""."""
    for prefix in (CARRIER_IN, CARRIER_OUT):
        if trunk.startswith(prefix):
            return trunk[len(prefix) :]
    return ""


def name(text: str, field: str) -> str:
    """Of a queue, an agent or a skill."""
    if _RESOURCE(text):
        return text
    raise _invalid(
        field, text, "a letter or digit, then up to 62 letters, digits or any of . _ - @"
    )


def key(text: str, field: str = "key") -> str:
    if len(text) == 1 and text in KEYS:
        return text
    raise _invalid(field, text, f"one of {KEYS}")


def is_number(text: str) -> bool:
    return bool(_NUMBER(text))


def identifier(text: str, field: str) -> str:
    if _ID(text):
        return text
    raise _invalid(field, text, "1 to 64 letters, digits or any of . _ - @")


def call_id(text: str) -> str:
    if _CALL_ID(text):
        return text
    raise _invalid("call_id", text, "the caller, a colon and a request id, like 201:first")


def call_id_of(caller: str, request_id: str) -> str:
    """Each caller has its own ids, so two clients that choose the same one cannot collide."""
    return f"{caller}:{request_id}"


def text(value: str, field: str, max_length: int = MAX_TEXT_LENGTH) -> str:
    """Free text. The error does not repeat it, because it may be a password."""
    if len(value) > max_length:
        raise InvalidInputError(f"{field} has {len(value)} characters; the limit is {max_length}")
    if _CONTROL(value):
        raise InvalidInputError(f"{field} contains a control character")
    return value


def is_ipv4(text: str) -> bool:
    return bool(_IPV4(text))


def ipv4(text: str, field: str) -> str:
    if _IPV4(text):
        return text
    raise _invalid(field, text, "an IPv4 address")


def network(text: str, field: str) -> str:
    try:
        return str(ipaddress.IPv4Network(text, strict=False)).removesuffix("/32")
    except ValueError:
        raise _invalid(field, text, "an IPv4 address, or a network like 192.0.2.0/24") from None


def port(value: int) -> int:
    if 0 < value < 2**16:
        return value
    raise InvalidInputError(f"port is {value}: expected 1 to 65535")


def check_batch(count: int, what: str, limit: int = MAX_BATCH) -> None:
    if count > limit:
        raise InvalidInputError(f"the request has {count:,} {what}; the limit is {limit:,}")


def check_count(count: int, what: str, limit: int) -> None:
    if count > limit:
        raise InvalidInputError(f"{what} has {count:,} entries; the limit is {limit:,}")


def check_size(size: int, what: str, limit: int) -> None:
    if size > limit:
        raise InvalidInputError(f"{what}: {size:,} bytes are over the limit of {limit:,}")


def check_distinct(listed: Iterable[str], what: str) -> None:
    for each, count in Counter(listed).most_common(1):
        if count > 1:
            raise InvalidInputError(f"{what} {each} is given twice")


def levels(given: Mapping[str, int], what: str) -> tuple[tuple[str, int], ...]:
    """Skills with their levels, or queues with their tiers, in order of name."""
    check_count(len(given), what, MAX_LEVELS)
    for each, level in given.items():
        if level < 0:
            raise InvalidInputError(
                f"{what} {name(each, what)} has the level {level}: expected 0 or more"
            )
    return tuple(sorted((name(each, what), level) for each, level in given.items()))


def attributes(given: Mapping[str, str], field: str = "attributes") -> tuple[tuple[str, str], ...]:
    """In order of name."""
    check_batch(len(given), field, MAX_ATTRIBUTES)
    check_size(size_of(given), field, MAX_ATTRIBUTE_BYTES)
    checked = ((text(k, "an attribute's name"), text(v, "an attribute")) for k, v in given.items())
    return tuple(sorted(checked))


def size_of(given: Mapping[str, str]) -> int:
    return sum(len(f"{k}{v}".encode()) for k, v in given.items())


def sound_id(text: str, field: str = "id") -> str:
    if _SOUND_ID(text):
        return text
    raise _invalid(field, text, "32 hexadecimal digits")


def _invalid(field: str, value: str, rule: str) -> InvalidInputError:
    found = f"{quoted(value)} is not valid" if value else "is missing"
    return InvalidInputError(f"{field} {found}: expected {rule}")
