"""The media service's settings."""

from dataclasses import dataclass


@dataclass(frozen=True)
class MediaSettings:
    host: str
    public_host: str
    """Empty if it listens on every interface, and was not told which to name."""
    first_port: int
    last_port: int
    hold_music: str
    state_file: str
