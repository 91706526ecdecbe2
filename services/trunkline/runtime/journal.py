"""Stores the changes of busy machines as one entry per partition and commit.

A hash field costs several times what the same bytes cost inside a larger value. So a changed record
goes to its partition's journal, and to the hash only if it is still the latest version when that
entry is trimmed. Creations and deletions go to both, so the hash always has the right keys.
"""

from collections import deque
from collections.abc import Iterable

from msgspec import Raw, msgpack

from trunkline.runtime.cell import Cell

KEPT_MS = 10_000
TRIM_EVERY_MS = 200

_decode = msgpack.Decoder(dict[str, Raw]).decode
_DELETED = Raw(msgpack.encode(None))


def replay(entries: Iterable[bytes]) -> dict[str, Raw]:
    """The latest version of each record that is in these entries and not deleted."""
    latest: dict[str, Raw] = {}
    for entry in entries:
        latest |= _decode(entry)
    return {address: data for address, data in latest.items() if data != _DELETED}


class Journal:
    """The owner's view of one partition's journal."""

    def __init__(self) -> None:
        self._groups: deque[tuple[int, int, list[Cell]]] = deque()

    def append(self, now: int, cells: list[Cell], entries: int = 1) -> None:
        for cell in cells:
            cell.journal_entries += 1
        self._groups.append((now, entries, cells))

    def trim(self, now: int) -> tuple[int, list[Cell]]:
        """Return how many entries to drop, and the cells that must then be in the hash."""
        groups = self._groups
        dropped, orphans = 0, []
        if groups and groups[0][0] <= now - KEPT_MS - TRIM_EVERY_MS:
            while groups and groups[0][0] <= now - KEPT_MS:
                _, entries, cells = groups.popleft()
                dropped += entries
                for cell in cells:
                    cell.journal_entries -= 1
                    if not cell.journal_entries and cell.stored is not None:
                        orphans.append(cell)
        return dropped, orphans
