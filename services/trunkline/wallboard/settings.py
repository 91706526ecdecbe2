"""What the wallboard is told when it starts."""

from dataclasses import dataclass

from trunkline.rpc.settings import ServerSettings


@dataclass(frozen=True)
class WallboardSettings:
    server: ServerSettings
    target: str
    http_listen: str
    allowed_hosts: tuple[str, ...]
    trace_url: str
    is_plain: bool = False
    """Whether the pages go without TLS, though the way to the switch has it."""
