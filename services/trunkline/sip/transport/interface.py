"""What a transport does, and what it tells whoever it serves."""

from typing import Protocol

from trunkline.sip.machines.commands import Undelivered
from trunkline.sip.message.writing import Hop


class Receiver(Protocol):
    def admits(self, source: Hop) -> bool:
        """If not, a datagram is dropped, and a connection is not read for a while."""

    def needs(self, hop: Hop) -> bool:
        """Whether a connection is worth keeping while it is quiet."""

    def receive(self, data: bytes, source: Hop) -> None:
        """One whole message."""

    def closed(self, hop: Hop) -> None: ...

    def undelivered(self, data: bytes, hop: Hop, error: Undelivered) -> None: ...

    def count(self, event: str) -> None: ...


class Transport(Protocol):
    name: str
    """As in a Via, and in the hops that it carries."""
    port: int

    def start(self, receiver: Receiver) -> None: ...

    def send(self, data: bytes, hop: Hop) -> None:
        """It neither blocks nor raises. What cannot be sent counts as lost."""

    def is_open(self, hop: Hop) -> bool: ...

    def close(self) -> None: ...
