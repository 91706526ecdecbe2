"""One machine in a replica's memory."""

from typing import Any

from msgspec import Struct

from trunkline.machine import Address, Machine, Record
from trunkline.machine.step import Rows


class Cell(Struct, gc=False, eq=False):
    address: Address
    partition: int
    machine: Machine[Any]
    record: Record
    stored: Record | None
    """The record as the store has it."""
    rows: Rows | None
    journal_entries: int = 0
    """How many entries of its partition's journal hold a version of it."""
