"""The gateway's settings. It does no I/O."""

import ipaddress
from dataclasses import dataclass, field

from trunkline.sip.message.writing import Hop

MAX_KNOWN_HOSTS = 10_000


@dataclass(frozen=True)
class SipSettings:
    listen: tuple[str, int]
    shares_port: bool
    public_host: str
    """Empty if it listens on every interface, and was not told which to name."""
    trunks: tuple[ipaddress.IPv4Network, ...]
    outbound: Hop | None
    max_expiry_s: int
    probe_ms: int
    _known: dict[str, bool] = field(default_factory=dict, compare=False)

    def is_trunk(self, host: str) -> bool:
        """Whether calls from there need no password. It is asked about each datagram."""
        if host not in self._known:
            if len(self._known) >= MAX_KNOWN_HOSTS:
                self._known.clear()
            self._known[host] = any(ipaddress.IPv4Address(host) in each for each in self.trunks)
        return self._known[host]

    def is_carrier(self, host: str) -> bool:
        return (self.outbound is not None and host == self.outbound.host) or self.is_trunk(host)
