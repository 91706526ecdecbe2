"""Which partition a machine is in, and which replica should own each partition."""

from collections.abc import Collection, Mapping
from zlib import crc32

PARTITIONS = 16
"""Part of the stored format, and the most replicas of one service that can have work."""


def partition_of(address: str) -> int:
    return crc32(address.encode()) % PARTITIONS


def rebalance(
    replica: str, replicas: Collection[str], owners: Mapping[int, str]
) -> tuple[list[int], list[int]]:
    """The partitions that `replica` should claim and release to reach its even share."""
    share, remainder = divmod(PARTITIONS, len(replicas))
    quota = share + (sorted(replicas).index(replica) < remainder)
    owned = sorted(partition for partition, owner in owners.items() if owner == replica)
    free = [partition for partition in range(PARTITIONS) if partition not in owners]
    return free[: max(0, quota - len(owned))], owned[quota:]
