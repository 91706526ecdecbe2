"""What the gateway keeps with a line or a trunk's call, and the tags that lead back to it."""

import base64
from contextlib import suppress
from typing import Any

from msgspec import DecodeError, Struct, msgpack
from msgspec.structs import replace

from trunkline.base import names
from trunkline.client.holding import Holding
from trunkline.machine import Value
from trunkline.sip.machines.dialog_record import LIVE, Dialog, Gone
from trunkline.sip.machines.link import Link
from trunkline.sip.machines.registration import UNBOUND, Registration
from trunkline.sip.message.writing import Hop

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
    tried: tuple[Hop, ...] = ()
    """The addresses of a carrier that have been asked to take this call, this dialog's last."""
    origin: str = ""
    """The phone's own address, if a proxy that we trust has said."""

    @property
    def is_live(self) -> bool:
        return self.dialog.state in LIVE


class Setback(Value, frozen=True):
    """How a dialog that rang for the line's call has failed, until something is done about it."""

    call_id: str
    gone: Gone
    tried: tuple[Hop, ...]
    could_be_plain: bool
    """Whether it offered SRTP without having to."""


class Memo(Struct, array_like=True):
    """It is stored, so its classes gain fields only at their ends, with defaults."""

    registration: Registration
    ties: list[Tie]
    setback: Setback | None = None
    link: Link | None = None
    """Of a carrier's outbound trunk."""

    @property
    def is_empty(self) -> bool:
        return not (self.ties or self.registration.state or self.setback or self.link)

    def encode(self) -> bytes:
        """Without passwords, keys, and deadlines, which are by the clock of one gateway."""
        if self.is_empty:
            return b""
        timeless: dict[str, Any] = {"timeout_at": None, "timers": ()}
        ties = [
            replace(e, dialog=replace(_keyless(e.dialog), login=None, **timeless))
            for e in self.ties
        ]
        link = self.link and replace(self.link, terms=None, request=None, probe=None, **timeless)
        return _encode(Memo(replace(self.registration, **timeless), ties, self.setback, link))


_encode, _decode = msgpack.Encoder().encode, msgpack.Decoder(Memo).decode


def _keyless(dialog: Dialog) -> Dialog:
    """A key may be part of a card's number. A successor would send it too late anyway."""
    if not (dialog.request and (dialog.errands or dialog.request.key.endswith(" INFO"))):
        return dialog
    request = None if dialog.request.key.endswith(" INFO") else dialog.request
    errands = tuple(each for each in dialog.errands if each.method != "INFO")
    return replace(dialog, request=request, errands=errands)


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
    if len(parts) != 2 or not (
        parts[0] in (INBOUND_TRUNK, OUTBOUND_TRUNK) or _is_carriers(parts[0])
    ):
        return None
    if not parts[1]:
        return Holding("", parts[0]) if parts[0].startswith(names.CARRIER_OUT) else None
    try:
        return Holding(
            "", parts[0], names.call_id(base64.urlsafe_b64decode(f"{parts[1]}==").decode())
        )
    except (ValueError, names.InvalidInputError):
        return None


def is_link(held: Holding) -> bool:
    return held.trunk.startswith(names.CARRIER_OUT) and not held.call_id


def _is_carriers(trunk: str) -> bool:
    with suppress(names.InvalidInputError):
        return bool(names.carrier(names.carrier_of(trunk)))
    return False
