"""Which partition a machine is in, and which replica should own each partition."""

from collections.abc import Collection, Mapping
from zlib import crc32

from trunkline.machine import Address

PARTITIONS = 16
"""Part of the stored format, and the most replicas of one service that can have work."""


def partition_of(address: Address) -> int:
    return crc32(address.encode()) % PARTITIONS


def rebalance(
    replica: str, staying: Collection[str], owners: Mapping[int, str]
) -> tuple[list[int], list[int]]:
    """What `replica` should claim and release next, for even shares among those that are staying.

    It releases one partition at a time, so that its taker never stops for long to load.
    """
    if not staying:
        return [], []
    share, remainder = divmod(PARTITIONS, len(staying))
    quota = share + (sorted(staying).index(replica) < remainder) if replica in staying else 0
    owned = sorted(partition for partition, owner in owners.items() if owner == replica)
    free = [partition for partition in range(PARTITIONS) if partition not in owners]
    return free[: max(0, quota - len(owned))], [] if free else owned[quota:][-1:]
