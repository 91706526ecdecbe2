"""A replica's copy of the partitions that it owns."""

from collections import deque
from collections.abc import Collection

from msgspec import DecodeError, Raw

from trunkline.machine import Address
from trunkline.machine.step import Rows
from trunkline.runtime.cell import Cell
from trunkline.runtime.journal import Journal, replay
from trunkline.runtime.service import Service
from trunkline.runtime.wheel import Wheel
from trunkline.store.interface import StoreUnusableError


def row_key(address: Address, key: str) -> str:
    return f"{address} {key}"


class Memory:
    def __init__(self, service: Service) -> None:
        self.service = service
        self.cells: dict[Address, Cell] = {}
        self.wheels: dict[int, Wheel] = {}
        """One for each loaded partition."""
        self.journals: dict[int, Journal] = {}
        self.tidied_at = 0
        self.due: deque[Address] = deque()
        """Machines whose slot has fired, and that have not been woken yet."""

    def add(self, address: Address, partition: int, data: bytes | Raw | None = None) -> Cell:
        machine = self.service.machine_at(address)
        stored = None if data is None else machine.decode_record(data)
        record = machine.create(address) if stored is None else stored
        rows = Rows() if machine.decode_row else None
        cell = self.cells[address] = Cell(address, partition, machine, record, stored, rows)
        return cell

    def load(
        self, partition: int, stored: dict[str, bytes], entries: list[bytes], now: int
    ) -> list[Cell]:
        loaded, newer = [], replay(entries)
        # Sorted, so that a record comes before its rows.
        for key in sorted(stored):
            owner, is_row, row = key.partition(" ")
            address = Address(owner)
            try:
                if is_row:
                    cell = self.cells[address]
                    assert cell.rows is not None and cell.machine.decode_row
                    cell.rows[row] = cell.machine.decode_row(stored[key])
                else:
                    loaded.append(self.add(address, partition, newer.get(key, stored[key])))
            except (DecodeError, LookupError, AssertionError) as error:
                raise StoreUnusableError(f"cannot read the stored {key!r}: {error!r}") from error
        self.wheels[partition], self.journals[partition] = Wheel(), Journal()
        if entries:
            journaled = [cell for cell in loaded if cell.address in newer]
            self.journals[partition].append(now, journaled, len(entries))
        return loaded

    def drop(self, partitions: Collection[int]) -> None:
        for partition in partitions:
            self.wheels.pop(partition, None)
            self.journals.pop(partition, None)
        self.cells = {
            key: cell for key, cell in self.cells.items() if cell.partition in self.wheels
        }
