"""How a member of a group names what it holds."""

from typing import NamedTuple, Self

from trunkline.v1.phones_pb2 import Notification


class Holding(NamedTuple):
    """A line, a trunk or one call on a trunk. Its fields are those of an `Action`."""

    number: str = ""
    trunk: str = ""
    call_id: str = ""

    @classmethod
    def of(cls, notification: Notification) -> Self:
        line = notification.line
        if not line.trunk:
            return cls(line.number)
        return cls("", line.trunk, notification.custody.call_id or notification.refusal.call_id)
