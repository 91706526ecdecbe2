"""Takes a caller out of the history."""

from typing import Any

import sqlalchemy as sa

from trunkline.reports import tables
from trunkline.reports.archive import Archive, note
from trunkline.reports.database import Database
from trunkline.v1.recordings_pb2 import DeleteCallerResponse

ERASED = "erased"
MAX_MESSAGES = 10_000

_NUMBERS = {
    tables.recordings: "number",
    tables.calls: "caller callee peer",
    tables.parts: "number",
    tables.receptions: "number",
    tables.visits: "caller",
    tables.queue_events: "caller transferred_to",
    tables.flow_events: "caller target",
}


def survey(database: Database, account: str, caller: str) -> tuple[DeleteCallerResponse, list[str]]:
    """With the ids of their recordings."""
    calls, events, recordings = tables.calls.c, tables.flow_events.c, tables.recordings.c
    is_theirs = (calls.caller == caller) | (calls.callee == caller) | (calls.peer == caller)
    dialled = sa.select(calls.call_id).filter_by(account=account, caller=caller)
    recorded = sa.select(recordings.recording_id).filter_by(account=account, is_deleted=False)
    recorded = recorded.where((recordings.number == caller) | recordings.call_id.in_(dialled))
    left = sa.select(events.target).filter_by(account=account, caller=caller, kind="message_left")
    with database.transaction() as connection:
        ids = list(connection.scalars(recorded))
        count = sa.select(sa.func.count()).where(calls.account == account, is_theirs)
        found = DeleteCallerResponse(
            recording_count=len(ids), call_count=connection.scalar(count) or 0
        )
        found.message_ids.extend(connection.scalars(left.limit(MAX_MESSAGES)))
    return found, ids


def erase(
    database: Database, archive: Archive, account: str, caller: str, actor: str
) -> DeleteCallerResponse:
    """It reads all of the account's rows, a table at a time. After a failure, do it again."""
    found, ids = survey(database, account, caller)
    for each in ids:
        archive.delete(account, each, actor)
    for table in tables.metadata.sorted_tables:
        changes: list[tuple[Any, dict[str, Any]]]
        changes = [(table.c[e] == caller, {e: ERASED}) for e in _NUMBERS.get(table, "").split()]
        # The id of a call that a line has dialled starts with its number.
        for column in (table.c[each] for each in ("call_id", "subject") if each in table.c):
            rest = sa.func.substr(column, len(caller) + 1, type_=sa.Text)
            is_theirs = column.startswith(f"{caller}:", autoescape=True)
            changes.append((is_theirs, {column.name: ERASED + rest}))
        for where, values in changes:
            with database.transaction(writes=True) as connection:
                connection.execute(
                    table.update().filter_by(account=account).where(where).values(values)
                )
    with database.transaction(writes=True) as connection:
        note(connection, account, actor, "erase caller", "")
    return found
