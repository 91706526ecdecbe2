"""What a service is told when it starts."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    store_url: str
    listen: str
    hlr: str
    """Where the phones service forwards the HLR's RPCs."""
    simulator: str
    """Where the phones service forwards the simulator's RPCs, if anywhere."""
    target: str
    """The switch that the simulator uses."""
    token: str
    give_up_ms: int
    grace_ms: int
