"""What a service is told when it starts."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    store_url: str
    listen: str
    hlr: str
    queues: str
    agents: str
    simulator: str
    """These four are where the phones service forwards their RPCs, if anywhere."""
    target: str
    """The switch that the simulator uses."""
    token: str
    give_up_ms: int
    grace_ms: int
