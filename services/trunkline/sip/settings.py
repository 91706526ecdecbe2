"""The gateway's settings. It does no I/O."""

from dataclasses import dataclass
from ipaddress import IPv4Network

from trunkline.sip.message.writing import Hop


@dataclass(frozen=True)
class SipSettings:
    listen: tuple[str, int]
    shares_port: bool
    public_host: str
    """Empty if it listens on every interface, and was not told which to name."""
    trunks: tuple[IPv4Network, ...]
    outbound: Hop | None
    """These two are the carrier that flags give."""
    max_expiry_s: int
    probe_ms: int
    keep_alive_ms: int = 20_000
    proxies: tuple[IPv4Network, ...] = ()
    encrypts_phones: bool = False
    encrypts_carriers: bool = False
    """These two require TLS and SRTP."""


@dataclass(frozen=True)
class NetworkSettings:
    takes_tcp: bool
    tls_port: int
    cert: str
    key: str
    """Without these two it does not listen for TLS."""
    ca: str
    name_servers: tuple[tuple[str, int], ...]
