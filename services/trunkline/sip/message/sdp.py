"""Offers and answers for one stream of G.711 (RFC 3264)."""

import re

from trunkline.base import names
from trunkline.machine import Value

Address = tuple[str, int]
Origin = tuple[int, int, str]
"""The session's id, its version, and the host that it began with, which never changes."""

PCMU, PCMA = 0, 8
EVENT_TYPE = 101
MAX_STREAMS = 16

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

    @property
    def is_holding(self) -> bool:
        return self.direction in ("sendonly", "inactive")


def parse(text: str) -> Description:
    session, *streams = _sections(text)
    taken, declined = None, list[str | None]()
    for section in streams:
        if not (media := _MEDIA.fullmatch(section[0])):
            raise UnusableError("the SDP has a malformed m= line")
        kind, port, profile, formats = media.groups()
        codecs = [int(each) for each in formats.split() if each in (str(PCMU), str(PCMA))]
        if (
            not taken
            and (kind, profile) == ("audio", "RTP/AVP")
            and codecs
            and 0 < int(port) < 2**16
        ):
            taken = [*section, *session], int(port), codecs[0], set(formats.split())
            declined.append(None)
        else:
            declined.append(f"m={kind} 0 {profile} {formats.split()[0]}")
    if not taken:
        raise UnusableError("only PCMU or PCMA over unencrypted RTP is supported")
    lines, number, codec, offered = taken
    host = _host(lines)
    direction = next((each[2:] for each in lines if each in _DIRECTIONS), "sendrecv")
    events = (match[1] for each in lines if (match := _EVENTS.match(each)))
    event_type = next((int(each) for each in events if each in offered and int(each) < 128), None)
    # The hold of RFC 2543.
    direction = "inactive" if host == "0.0.0.0" else direction
    return Description((host, number), codec, event_type, direction, tuple(declined))


def offer(own: Address, origin: Origin, agreed: Description | None = None) -> str:
    """A later offer keeps the streams that it had."""
    event_type = (agreed and agreed.event_type) or EVENT_TYPE
    audio = _audio(own[1], [PCMU, PCMA], event_type, "sendrecv")
    return _written(own[0], origin, audio, agreed.declined if agreed else (None,))


def answer(own: Address, origin: Origin, offered: Description) -> str:
    audio = _audio(own[1], [offered.codec], offered.event_type, _ANSWERS[offered.direction])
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


def _host(lines: list[str]) -> str:
    connection = next((each for each in lines if each.startswith("c=")), "")
    try:
        return names.ipv4(connection.removeprefix("c=IN IP4 "), "c=")
    except names.InvalidInputError:
        raise UnusableError("the SDP needs an IPv4 address in its c= line") from None


def _audio(port: int, codecs: list[int], event_type: int | None, direction: str) -> list[str]:
    types, maps = list(codecs), [f"a=rtpmap:{each} {_NAMES[each]}/8000" for each in codecs]
    if event_type is not None:
        types.append(event_type)
        maps += [f"a=rtpmap:{event_type} telephone-event/8000", f"a=fmtp:{event_type} 0-15"]
    media = f"m=audio {port} RTP/AVP {' '.join(map(str, types))}"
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
