"""What a service is told when it starts."""

from dataclasses import dataclass, field
from pathlib import Path

from trunkline.tls import Tls


@dataclass(frozen=True)
class SipFlags:
    listen: str
    public_host: str
    rtp_ports: str
    trunks: str
    outbound: str
    hold_music: str
    max_expiry_ms: int
    probe_ms: int


@dataclass(frozen=True)
class Settings:
    name: str
    store_url: str = field(repr=False)
    broker_url: str = field(repr=False)
    bus: str = field(repr=False)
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

    hlr: str
    queues: str
    agents: str
    reports: str
    simulator: str
    """These five are where the phones service forwards their RPCs, if anywhere."""
    give_up_ms: int
    grace_ms: int

    database: str = field(repr=False)
    retention_ms: int
    backlog_bytes: int

    http_listen: str
    allowed_hosts: tuple[str, ...]
    trace_url: str

    target: str
    """The switch, for the services that are its clients."""
    token: str = field(repr=False)
    account: str
    sip: SipFlags
    simulate: int
    """How many phones the simulator starts by itself."""

    lease: str
    """The Kubernetes Lease on which beat's replicas elect a leader, if any."""
    service_account: Path

    def tls_for(self, address: str) -> Tls | None:
        """A Unix socket is private to its owner, and has no name to certify."""
        return None if address.startswith("unix:") else self.tls
