"""What the gateway keeps with a line or a trunk's call, and the tags that lead back to it."""

import base64

from msgspec import DecodeError, Struct, msgpack
from msgspec.structs import replace

from trunkline.base import names
from trunkline.client.holding import Holding
from trunkline.sip.machines.dialog_record import LIVE, Dialog
from trunkline.sip.machines.registration import UNBOUND, Registration

INBOUND_TRUNK, OUTBOUND_TRUNK = "sip", "sip-out"
"""They are two, so that a call that came in can be transferred out."""


class Tie(Struct, array_like=True):
    """A dialog, and what it is to its line."""

    dialog: Dialog
    call_id: str = ""
    """Empty while the peer's call waits for the line."""
    callee: str = ""
    caller_id: str = ""
    turn: int = 0
    """The line's `promotions` while this is its call. It is one more for a consultation."""
    has_acted: bool = False
    """Whether the switch has been asked to place or to answer the call."""
    has_asked_to_hold: bool = False
    start_time: int = 0
    takeovers: int = 0
    traceparent: str = ""

    @property
    def is_live(self) -> bool:
        return self.dialog.state in LIVE


class Memo(Struct, array_like=True):
    """It is stored, so its classes gain fields only at their ends, with defaults."""

    registration: Registration
    ties: list[Tie]

    def encode(self) -> bytes:
        """Without deadlines, which are by the clock of one gateway."""
        if not (self.ties or self.registration.state):
            return b""
        ties = [replace(e, dialog=replace(e.dialog, timeout_at=None, timers=())) for e in self.ties]
        return _encode(Memo(replace(self.registration, timeout_at=None), ties))


_encode, _decode = msgpack.Encoder().encode, msgpack.Decoder(Memo).decode


def read_memo(data: bytes) -> Memo:
    """One that is not ours counts as none."""
    try:
        return _decode(data)
    except DecodeError:
        return Memo(Registration(UNBOUND), [])


def new_tag(token: str, held: Holding) -> str:
    """Any gateway that gets a message with it can tell whose memo to ask for."""
    if not held.trunk:
        return f"{token}.{held.number}"
    call = base64.urlsafe_b64encode(held.call_id.encode()).decode().rstrip("=")
    return f"{token}.{held.trunk}.{call}"


def holding_of(tag: str) -> Holding | None:
    _, *parts = tag.split(".")
    if len(parts) == 1 and names.is_number(parts[0]):
        return Holding(parts[0])
    if len(parts) != 2 or parts[0] not in (INBOUND_TRUNK, OUTBOUND_TRUNK):
        return None
    try:
        return Holding(
            "", parts[0], names.call_id(base64.urlsafe_b64decode(f"{parts[1]}==").decode())
        )
    except (ValueError, names.InvalidInputError):
        return None
