"""Offers and answers for one stream of G.711 (RFC 3264), plain or with SDES (RFC 4568)."""

import base64
import re
from enum import IntEnum

from trunkline.base import names
from trunkline.machine import Value

Address = tuple[str, int]
Origin = tuple[int, int, str]
"""The session's id, its version, and the host that it began with, which never changes."""

PCMU, PCMA = 0, 8
EVENT_TYPE = 101
MAX_STREAMS = 16
PLAIN, SECURE = "RTP/AVP", "RTP/SAVP"

_NAMES = {PCMU: "PCMU", PCMA: "PCMA"}
_ANSWERS = {
    "sendrecv": "sendrecv",
    "sendonly": "recvonly",
    "recvonly": "sendonly",
    "inactive": "inactive",
}
_MEDIA = re.compile(
    r"m=([\w-]{1,32}+) (\d{1,5}+)(?:/\d++)?+ ([\w/]{1,32}+) ([\w.*-]{1,32}+(?: [\w.*-]++)*+)",
    re.ASCII,
)
_EVENTS = re.compile(r"a=rtpmap:(\d{1,3}) telephone-event/8000", re.ASCII | re.IGNORECASE)
_CRYPTO = re.compile(
    r"a=crypto:(\d{1,9}) AES_CM_128_HMAC_SHA1_(80|32) inline:([A-Za-z0-9+/]{40})(?:\|[\d^]{1,16})?",
    re.ASCII,
)
"""With no MKI and no session parameters."""


class Secrecy(IntEnum):
    """Whether a dialog's audio is to be encrypted, where the peer leaves a choice."""

    NONE = 0
    WANTED = 1
    REQUIRED = 2


class Crypto(Value, frozen=True):
    tag: int
    tag_bits: int
    key: bytes

    def __repr__(self) -> str:
        return "Crypto(...)"


class UnusableError(Exception):
    """The text says why, and holds nothing of the description."""


class Description(Value, frozen=True):
    """A peer's side of the audio."""

    address: Address
    codec: int
    event_type: int | None
    """The payload type of its key presses, if it has RFC 4733."""
    direction: str
    declined: tuple[str | None, ...]
    """The line that refuses each of its streams, and None for the one that we take."""
    profile: str = PLAIN
    crypto: Crypto | None = None

    @property
    def is_holding(self) -> bool:
        return self.direction in ("sendonly", "inactive")

    @property
    def is_mute(self) -> bool:
        return self.direction in ("recvonly", "inactive")


def parse(text: str, secrecy: Secrecy = Secrecy.NONE) -> Description:
    session, *streams = _sections(text)
    usable, declined = [], list[str | None]()
    for place, section in enumerate(streams):
        if not (media := _MEDIA.fullmatch(section[0])):
            raise UnusableError("the SDP has a malformed m= line")
        kind, port, profile, formats = media.groups()
        declined.append(f"m={kind} 0 {profile} {formats.split()[0]}")
        codecs = [int(each) for each in formats.split() if each in (str(PCMU), str(PCMA))]
        # Feedback is optional, so AVPF needs nothing more.
        base = profile.removesuffix("F")
        crypto = _crypto(section) if secrecy or base == SECURE else None
        is_allowed = base in (PLAIN, SECURE) if crypto else base == PLAIN
        if kind == "audio" and codecs and 0 < int(port) < 2**16 and is_allowed:
            usable.append((bool(crypto) != bool(secrecy), place, media, codecs[0], crypto))
    if not usable:
        raise UnusableError("only PCMU or PCMA is supported, over RTP or SRTP with SDES")
    _, place, media, codec, crypto = min(usable, key=lambda each: each[:2])
    if secrecy == Secrecy.REQUIRED and not crypto:
        raise UnusableError("the audio must be SRTP")
    lines, offered, declined[place] = [*streams[place], *session], set(media[4].split()), None
    host = _host(lines)
    direction = next((each[2:] for each in lines if each in _DIRECTIONS), "sendrecv")
    events = (match[1] for each in lines if (match := _EVENTS.match(each)))
    event_type = next((int(each) for each in events if each in offered and int(each) < 128), None)
    # The hold of RFC 2543.
    direction = "inactive" if host == "0.0.0.0" else direction
    address = (host, int(media[2]))
    return Description(address, codec, event_type, direction, tuple(declined), media[3], crypto)


def first_offer(profile: str, is_encrypted: bool) -> Description:
    """Stands for what is agreed, in an `offer` that has nothing before it."""
    crypto = Crypto(1, 80, b"") if is_encrypted else None
    return Description(("", 0), PCMU, EVENT_TYPE, "sendrecv", (None,), profile, crypto)


def offer(own: Address, origin: Origin, key: bytes, agreed: Description) -> str:
    """A later offer keeps the streams, the profile and the key that it had."""
    event_type = agreed.event_type or EVENT_TYPE
    audio = _audio(own[1], [PCMU, PCMA], event_type, "sendrecv", agreed, key)
    return _written(own[0], origin, audio, agreed.declined)


def answer(own: Address, origin: Origin, key: bytes, offered: Description) -> str:
    direction = _ANSWERS[offered.direction]
    audio = _audio(own[1], [offered.codec], offered.event_type, direction, offered, key)
    return _written(own[0], origin, audio, offered.declined)


_DIRECTIONS = {f"a={each}" for each in _ANSWERS}


def _sections(text: str) -> list[list[str]]:
    sections: list[list[str]] = [[]]
    for line in (" ".join(each.split()) for each in text.split("\n")):
        if line.startswith("m="):
            sections.append([])
        sections[-1].append(line)
    if len(sections) > MAX_STREAMS + 1:
        raise UnusableError(f"the SDP has over {MAX_STREAMS} streams")
    return sections


def _crypto(lines: list[str]) -> Crypto | None:
    match = next(filter(None, map(_CRYPTO.fullmatch, lines)), None)
    return Crypto(int(match[1]), int(match[2]), base64.b64decode(match[3])) if match else None


def _host(lines: list[str]) -> str:
    connection = next((each for each in lines if each.startswith("c=")), "")
    try:
        return names.ipv4(connection.removeprefix("c=IN IP4 "), "c=")
    except names.InvalidInputError:
        raise UnusableError("the SDP needs an IPv4 address in its c= line") from None


def _audio(
    port: int,
    codecs: list[int],
    event_type: int | None,
    direction: str,
    like: Description,
    key: bytes,
) -> list[str]:
    types, maps = list(codecs), [f"a=rtpmap:{each} {_NAMES[each]}/8000" for each in codecs]
    if event_type is not None:
        types.append(event_type)
        maps += [f"a=rtpmap:{event_type} telephone-event/8000", f"a=fmtp:{event_type} 0-15"]
    if like.crypto:
        suite, encoded = f"AES_CM_128_HMAC_SHA1_{like.crypto.tag_bits}", base64.b64encode(key)
        maps.append(f"a=crypto:{like.crypto.tag} {suite} inline:{encoded.decode()}")
    media = f"m=audio {port} {like.profile} {' '.join(map(str, types))}"
    return [media, *maps, "a=ptime:20", f"a={direction}"]


def _written(host: str, origin: Origin, audio: list[str], declined: tuple[str | None, ...]) -> str:
    lines = [
        "v=0",
        f"o=- {origin[0]} {origin[1]} IN IP4 {origin[2]}",
        "s=-",
        f"c=IN IP4 {host}",
        "t=0 0",
    ]
    for each in declined:
        lines += [each] if each else audio
    return "".join(f"{each}\r\n" for each in lines)
