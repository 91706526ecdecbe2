"""Which machines to wake when a time slot fires.

Deadlines are stored in the records, and the store knows only which partitions have one in which
slot. This index joins the two. It is rebuilt with the records, and never looks at a clock.
"""

from heapq import heappop, heappush

from trunkline.machine import Address

SLOT_MS = 50


def slot_of(deadline: int) -> int:
    """A slot is named by its end, so that no timer in it fires early."""
    return -(-deadline // SLOT_MS) * SLOT_MS


class Wheel:
    def __init__(self) -> None:
        self._addresses: dict[int, list[Address]] = {}
        self._slots: list[int] = []

    def add(self, slot: int, address: Address) -> bool:
        """Return whether the slot is new, and so must be made known to the store."""
        addresses = self._addresses.get(slot)
        if addresses is not None:
            addresses.append(address)
            return False
        self._addresses[slot] = [address]
        heappush(self._slots, slot)
        return True

    def take(self, fired: int) -> list[Address]:
        """Remove the addresses of every slot up to `fired`, and return them in order."""
        addresses = []
        while self._slots and self._slots[0] <= fired:
            addresses += self._addresses.pop(heappop(self._slots))
        return addresses
