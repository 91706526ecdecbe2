"""Writes the records that a batch has changed into its commit."""

from collections import defaultdict
from collections.abc import Iterable

from msgspec import Struct, msgpack

from trunkline.machine import Record
from trunkline.runtime.cell import Cell
from trunkline.runtime.memory import Memory
from trunkline.store.interface import Commit

TIDY_EVERY_MS = 5_000
"""A quiet partition's journal is trimmed this seldom, since that may take a commit of its own."""

_encode = msgpack.Encoder().encode


def put(commit: Commit, partition: int, key: str, value: Struct | None) -> None:
    commit.records.setdefault(partition, {})[key] = None if value is None else _encode(value)


def save(touched: Iterable[Cell], memory: Memory, commit: Commit, now: int) -> None:
    """Forget the vacant records, store the changed ones, and trim old journal entries."""
    journaled = memory.service.journaled
    changed: dict[int, list[Cell]] = defaultdict(list)
    for cell in touched:
        machine, before = cell.machine, cell.stored
        after: Record | None = cell.record
        if machine.vacant and not cell.rows and machine.vacant(after):
            after = None
            del memory.cells[cell.address]
        if after == before:
            continue
        cell.stored = after
        if machine in journaled:
            changed[cell.partition].append(cell)
        if before is None or after is None or machine not in journaled:
            put(commit, cell.partition, cell.address, after)
        if machine.listed_under and (before is None or after is None):
            listed = commit.listings.setdefault(machine.listed_under(cell.record), {})
            listed[cell.address] = after is not None
        if machine.listings:
            old = set() if before is None else set(machine.listings(before))
            new = set() if after is None else set(machine.listings(after))
            for listing, member in sorted(old ^ new):
                commit.listings.setdefault(listing, {})[member] = (listing, member) in new
    for partition, cells in changed.items():
        commit.journal[partition] = _encode({cell.address: cell.stored for cell in cells})
        memory.journals[partition].append(now, cells)
    is_tidying = now >= memory.tidied_at + TIDY_EVERY_MS
    if is_tidying:
        memory.tidied_at = now
    for partition in memory.journals if is_tidying else changed:
        dropped, orphans = memory.journals[partition].trim(now)
        if dropped:
            commit.trimmed[partition] = dropped
            for cell in orphans:
                put(commit, partition, cell.address, cell.stored)
