"""Copies the event streams into the database. Any number of replicas may try at once."""

import logging
from collections.abc import Callable

import sqlalchemy as sa

from trunkline.reports import rows
from trunkline.reports.database import Database
from trunkline.reports.tables import gaps, places
from trunkline.store.cursor import ENTRIES_PER_READ, Cursor, Place, Reading

log = logging.getLogger(__name__)


class Recorder:
    def __init__(
        self, database: Database, store_url: str, backlog_bytes: int, on_loss: Callable[[int], None]
    ) -> None:
        self._database = database
        self._on_loss = on_loss
        self._cursors = {
            stream: Cursor(store_url, stream, events, "reports", backlog_bytes)
            for stream, (events, _) in rows.STREAMS.items()
        }
        self._released: dict[str, Place] = {}

    def hold(self) -> None:
        for cursor in self._cursors.values():
            cursor.hold()

    def record(self) -> bool:
        """Copy one batch of each stream. Return whether more is waiting."""
        with self._database.transaction() as connection:
            stored = {name: Place(*rest) for name, *rest in connection.execute(places.select())}
        is_behind = False
        for stream, cursor in self._cursors.items():
            start = stored.get(stream)
            reading = cursor.read(start or Place())
            if reading.end != start and not self._write(stream, start, reading):
                is_behind = True
                continue
            if self._released.get(stream) != reading.end:
                cursor.release(reading)
                self._released[stream] = reading.end
            is_behind |= len(reading.entries) >= ENTRIES_PER_READ - 1
        return is_behind

    def _write(self, stream: str, start: Place | None, reading: Reading) -> bool:
        """The rows and the new place are one transaction, unless another got there first."""
        events = [(entry.time, event) for entry in reading.entries for event in entry.events]
        with self._database.transaction(writes=True) as connection:
            if not _move(connection, stream, start, reading.end):
                return False
            rows.STREAMS[stream][1](connection, events)
            if start and reading.lost:
                times = {"start_ms": start.time, "end_ms": reading.entries[0].time}
                connection.execute(
                    gaps.insert().values(stream=stream, entries=reading.lost, **times)
                )
        if reading.lost:
            log.error("%d entries of %s events were trimmed unread", reading.lost, stream)
            self._on_loss(reading.lost)
        return True


def _move(connection: sa.Connection, stream: str, start: Place | None, end: Place) -> bool:
    if start is None:
        try:
            with connection.begin_nested():
                connection.execute(places.insert().values(stream=stream, **end._asdict()))
        except sa.exc.IntegrityError:
            return False
        return True
    unmoved = places.update().filter_by(stream=stream, **start._asdict())
    return connection.execute(unmoved.values(**end._asdict())).rowcount == 1
