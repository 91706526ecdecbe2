"""The gateway's flags, checked."""

import ipaddress
import re
import socket
from dataclasses import dataclass

from trunkline.base import listening
from trunkline.base.names import InvalidInputError, quoted
from trunkline.sip.messages import Address

EVERY_INTERFACE = "0.0.0.0"


@dataclass(frozen=True)
class SipFlags:
    """As they were typed."""

    listen: str
    public_host: str
    rtp_ports: str
    trunks: str
    outbound: str
    hold_music: str
    max_expiry_ms: int
    probe_ms: int


@dataclass(frozen=True)
class SipSettings:
    listen: Address
    public_host: str
    rtp_ports: range
    trunks: tuple[ipaddress.IPv4Network, ...]
    outbound: Address | None
    hold_music: str
    max_expiry_s: int
    probe_s: float

    @classmethod
    def of(cls, given: SipFlags) -> "SipSettings":
        host, port = listening.split(given.listen)
        host = _resolved(EVERY_INTERFACE if given.listen.startswith(":") else host, "--sip-listen")
        public = _resolved(given.public_host, "--sip-public-host") if given.public_host else host
        return cls(
            listen=(host, port),
            public_host="" if public == EVERY_INTERFACE else public,
            rtp_ports=_ports(given.rtp_ports),
            trunks=tuple(map(_network, given.trunks.replace(",", " ").split())),
            outbound=_carrier(given.outbound) if given.outbound else None,
            hold_music=given.hold_music,
            max_expiry_s=max(1, given.max_expiry_ms // 1_000),
            probe_s=given.probe_ms / 1_000,
        )


def _resolved(host: str, flag: str) -> str:
    """Once, as the gateway starts."""
    try:
        return socket.gethostbyname(host)
    except (OSError, UnicodeError):
        raise InvalidInputError(f"{flag}: {quoted(host)} has no IPv4 address") from None


def _carrier(text: str) -> Address:
    host, port = listening.split(text if ":" in text else f"{text}:5060")
    return _resolved(host, "--sip-outbound"), port


def _network(text: str) -> ipaddress.IPv4Network:
    try:
        return ipaddress.IPv4Network(text, strict=False)
    except ValueError:
        raise InvalidInputError(
            f"--sip-carriers: {quoted(text)} is not an IPv4 address, or a network like 192.0.2.0/24"
        ) from None


def _ports(text: str) -> range:
    """The even ones. Phones send RTCP to the odd ones."""
    if match := re.fullmatch(r"([0-9]{1,5})-([0-9]{1,5})", text):
        first, last = int(match[1]), int(match[2])
        if (
            first >= 1_024
            and last < 2**16
            and len(even := range(first + first % 2, last + 1, 2)) > 1
        ):
            return even
    raise InvalidInputError(
        f"--rtp-ports: {quoted(text)} is not a range like 20000-21999, of four or more above 1023"
    )
