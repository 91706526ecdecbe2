"""Notices audio that flows one way only, or not at all, and says what is likely to be wrong."""

from enum import Enum

from trunkline.media.end import End

PATIENCE_S = 5
DEAF_REPORTS = 2


class Trouble(Enum):
    """Each has its direction, and its advice."""

    BLOCKED = (
        "from_phone",
        "nothing arrives: a firewall may block --rtp-ports, or the public host may be wrong",
    )
    NAT = (
        "both",
        "nothing arrives from a phone behind NAT, so there is nowhere to send its audio",
    )
    WRONG_SOURCE = ("from_phone", "packets arrive, but from a host that the phone has not named")
    WRONG_CODEC = ("from_phone", "the phone sends something other than the G.711 that it agreed to")
    WRONG_KEY = ("from_phone", "packets arrive, but not with the SRTP key that it agreed to")
    NOT_DELIVERED = (
        "to_phone",
        "the phone reports that it gets none of our audio: see its firewall",
    )


def trouble_of(end: End, talking_s: float) -> Trouble | None:
    """`talking_s` is how long the phone has had somebody to talk to."""
    if end.deaf_reports >= DEAF_REPORTS:
        return Trouble.NOT_DELIVERED
    if talking_s < PATIENCE_S or not end.order.end.peer.sends:
        return None
    if end.reception.received:
        return Trouble.WRONG_CODEC if end.unusable == end.reception.received > 50 else None
    if end.unauthentic:
        return Trouble.WRONG_KEY
    if end.latch.strangers:
        return Trouble.WRONG_SOURCE
    return Trouble.BLOCKED if end.latch.destination else Trouble.NAT
