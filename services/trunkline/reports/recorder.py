"""Copies the event streams into the database. Any number of replicas may try at once."""

import logging
import time
from collections.abc import Callable

import sqlalchemy as sa

from trunkline.reports import gaps, rows
from trunkline.reports.database import Database
from trunkline.reports.tables import places
from trunkline.store.cursor import ENTRIES_PER_READ, Cursor, Place, Reading
from trunkline.store.redis_layout import EVENT_SEQUENCE
from trunkline.store.redis_url import connect, reaching

TRUSTED_S = 5

log = logging.getLogger(__name__)


class Recorder:
    def __init__(
        self, database: Database, store_url: str, backlog_bytes: int, on_loss: Callable[[int], None]
    ) -> None:
        self._database = database
        self._store_url = store_url
        self._on_loss = on_loss
        self._cursors = {
            stream: Cursor(store_url, stream, events, "reports", backlog_bytes)
            for stream, (events, _) in rows.STREAMS.items()
        }
        self._released: dict[str, Place] = {}
        self._client = connect(store_url)
        self._all_read: tuple[object, float] = (None, 0)

    def hold(self) -> None:
        for cursor in self._cursors.values():
            cursor.hold()

    def is_up_to_date(self) -> bool:
        """A cheap guess, which is trusted only for a while after a full look."""
        count, trusted_until = self._all_read
        return time.monotonic() < trusted_until and self._count() == count

    def record(self) -> bool:
        """Copy one batch of each stream. Return whether more is waiting."""
        self._all_read = (None, 0)
        count = self._count()
        with self._database.transaction() as connection:
            stored = {name: Place(*rest) for name, *rest in connection.execute(places.select())}
        is_behind = False
        for stream, cursor in self._cursors.items():
            start = stored.get(stream)
            reading = cursor.read(start or Place())
            if reading.end != start and not self._write(stream, stored, reading):
                is_behind = True
                continue
            if self._released.get(stream) != reading.end:
                cursor.release(reading)
                self._released[stream] = reading.end
            is_behind |= len(reading.entries) >= ENTRIES_PER_READ - 1
        if not is_behind:
            self._all_read = (count, time.monotonic() + TRUSTED_S)
        return is_behind

    def _count(self) -> object:
        with reaching(self._store_url):
            return self._client.get(EVENT_SEQUENCE)

    def _write(self, stream: str, stored: dict[str, Place], reading: Reading) -> bool:
        """The rows and the new place are one transaction, unless another got there first."""
        events = [(entry.time, event) for entry in reading.entries for event in entry.events]
        start, lost = stored.get(stream), reading.lost
        if start and not start.position and reading.entries:
            lost = reading.entries[0].position - 1
        agents = gaps.stored_agents(self._store_url) if lost and stream == "agents" else None
        with self._database.transaction(writes=True) as connection:
            if not _move(connection, stream, start, reading.end):
                return False
            if start and lost:
                # A stream that was empty has no time of its own.
                end_ms = reading.entries[0].time
                earlier = (each.time for each in stored.values() if 0 < each.time < end_ms)
                gap = (start.time or min(earlier, default=0), end_ms)
                gaps.note(connection, stream, gap, lost)
                if agents is not None:
                    gaps.restate(connection, gap, agents)
            rows.STREAMS[stream][1](connection, events)
        if lost:
            log.error("%d entries of %s events were trimmed unread", lost, stream)
            self._on_loss(lost)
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
