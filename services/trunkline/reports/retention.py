"""Deletes old rows, a few at a time, so that recording is never held up for long."""

from collections.abc import Iterator

import sqlalchemy as sa

from trunkline.reports import tables
from trunkline.reports.database import Database

ROWS_AT_ONCE = 5_000

# For each table: a time that rises with the rows' ids, and the time from which a row's age counts.
_TIMES = [
    (tables.calls, tables.calls.c.end_ms, None),
    (tables.parts, tables.parts.c.end_ms, None),
    (tables.wrapups, tables.wrapups.c.time_ms, None),
    (tables.receptions, tables.receptions.c.time_ms, None),
    (tables.visits, tables.visits.c.start_ms + tables.visits.c.wait_ms, None),
    (tables.queue_events, tables.queue_events.c.time_ms, None),
    (tables.flow_events, tables.flow_events.c.time_ms, None),
    (tables.supervisions, tables.supervisions.c.time_ms, None),
    (tables.audit, tables.audit.c.start_ms, None),
    (tables.gaps, tables.gaps.c.end_ms, None),
    (tables.agent_states, tables.agent_states.c.start_ms, tables.agent_states.c.end_ms),
]


def prune(database: Database, before_ms: int) -> Iterator[None]:
    """Yield after each step. Going by id spares every table an index on its age."""
    for table, written, ended in _TIMES:
        after = 0
        while True:
            with database.transaction(writes=True) as connection:
                step = sa.select(table.c.id, written).where(table.c.id > after).order_by(table.c.id)
                found = connection.execute(step.limit(ROWS_AT_ONCE)).all()
                if not found or found[0][1] >= before_ms:
                    break
                is_old = (written if ended is None else ended) < before_ms
                after = found[-1][0]
                connection.execute(
                    table.delete().where(table.c.id.between(found[0][0], after), is_old)
                )
            yield
