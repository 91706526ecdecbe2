"""What every service is told about its own server, and some about the switch's."""

from dataclasses import dataclass, field
from pathlib import Path

from trunkline.rpc.tls import Tls


@dataclass(frozen=True)
class ServerSettings:
    name: str
    listen: str
    health_listen: str
    metrics_listen: str
    drain_ms: int
    tokens: Path | None
    admin_token: str = field(repr=False)
    allow_anonymous: bool
    tls: Tls | None
    """For the connections that it makes and, if it has a certificate, those that it takes."""
    tls_client_ca: str

    def tls_for(self, address: str) -> Tls | None:
        """A Unix socket is private to its owner, and has no name to certify."""
        return None if address.startswith("unix:") else self.tls


@dataclass(frozen=True)
class SwitchSettings:
    """How a service that is a client of the switch reaches it."""

    target: str
    token: str = field(repr=False)
    tls: Tls | None
