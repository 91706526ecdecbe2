"""All that the gateway's rules know of the world. A service provides it, and so does a model."""

from collections.abc import Callable
from typing import Any, Protocol

from trunkline.machine.effects import Span
from trunkline.sip.digest import Credentials
from trunkline.sip.message.writing import Hop
from trunkline.v1.carriers_pb2 import CarrierReport
from trunkline.v1.phones_pb2 import Action


class Outside(Protocol):
    is_connected: bool
    """To the switch."""

    def now(self) -> int:
        """In milliseconds since 1970. It never goes back."""

    def token(self) -> str:
        """16 hexadecimal digits that nobody can guess."""

    def home_for(self, peer: Hop) -> str:
        """The HOST:PORT by which the peer reaches this gateway."""

    def transmit(self, data: bytes, hop: Hop) -> None: ...

    def is_open(self, hop: Hop) -> bool:
        """False for a TCP or TLS connection that this gateway does not have."""

    def resolve(
        self, host: str, port: int, transport: str, then: Callable[[list[tuple[str, int]]], None]
    ) -> None:
        """Later, call `then` with its addresses in order, if any. With no port, SRV comes first."""

    def report(self, report: CarrierReport) -> None: ...

    def act(self, kind: Action.Kind.ValueType, **fields: Any) -> int:
        """As `Attachment.send`, in a group."""

    def verify(self, method: str, given: Credentials, then: Callable[[bool | None], None]) -> None:
        """Later, call `then` with whether the password is right, or None if nobody can say."""

    def count(self, event: str) -> None: ...

    def trace(self, span: Span) -> None: ...

    def fault(self, error: Exception) -> None:
        """A step of ours has raised, and has been undone."""
