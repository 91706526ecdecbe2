"""The phases of a call, as spans under its own.

A phase's span is made as it ends, from times that are stored, so a crash does not split it. Its id
follows from what it is, so any machine can put a step under it without being told.
"""

from hashlib import blake2b
from typing import NamedTuple

from trunkline.machine import Address
from trunkline.machine.effects import Span
from trunkline.protocol.addresses import walk_address
from trunkline.protocol.calls import Cause

FAILURES = frozenset(
    {
        Cause.BUSY,
        Cause.UNAVAILABLE,
        Cause.INVALID_NUMBER,
        Cause.NO_ANSWER,
        Cause.DETACHED,
        Cause.NUMBER_DELETED,
        Cause.SWITCH_FAULT,
        Cause.QUEUE_REFUSED,
        Cause.QUEUE_TIMED_OUT,
    }
)
"""The endings that nobody chose."""


class Phase(NamedTuple):
    root: str
    """The context of the call's span; "" if it is not traced."""
    name: str
    key: tuple[object, ...]
    """Tells it from the call's other phases of that name."""

    @property
    def context(self) -> str:
        if not self.root:
            return ""
        span_id = blake2b(repr(tuple(self)).encode(), digest_size=8).hexdigest()
        return f"{self.root[:36]}{span_id}-01"

    def ended(self, start: int, about: dict[str, str], cause: Cause | None = None) -> Span:
        about = {**about, "end_cause": cause.name.lower() if cause else ""}
        attributes: dict[str, str | bool] = {f"trunkline.{k}": v for k, v in about.items() if v}
        failure = about["end_cause"] if cause in FAILURES else ""
        return Span(self.context, self.root, self.name, start, attributes, failure)


def stay_in(root: str, place: Address) -> Phase:
    """In a queue's visit, or in a flow or a mailbox."""
    is_walk = walk_address.matches(place)
    name = walk_address.parse(place).destination.replace(":", " ") if is_walk else "wait"
    return Phase(root, name, (place,))


def of_offer(root: str, name: str, number: str, agent: str, offer: int) -> Phase:
    """The ring or the talk of a phone that a queue has rung."""
    return Phase(root, name, (number, agent, offer))
