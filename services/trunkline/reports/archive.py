"""Recordings: their rows in the history, and their pieces in a vault. Each method blocks."""

import time
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import sqlalchemy as sa

from trunkline.audio.pieces import Pieces, in_rounds
from trunkline.audio.sounds import RATE, SILENT_BYTE
from trunkline.audio.vault import Vault
from trunkline.base.reasons import Reason, RefusedError
from trunkline.reports.database import Database
from trunkline.reports.tables import audit, pauses, recordings
from trunkline.v1.sounds_pb2 import Piece

CHANNELS, WRITERS, EXPIRED_AT_ONCE = 2, 8, 100
PER_MS = RATE // 1_000
LONGEST_MS = 36 * 3_600_000
"""So that it fits in a WAV file."""

_IS_KEPT = ~recordings.c.is_deleted


class Archive:
    def __init__(self, database: Database, vault: Vault) -> None:
        self._database, self._vault = database, vault
        self._writers = ThreadPoolExecutor(WRITERS, "pieces")

    def store(self, account: str, pieces: Sequence[Piece]) -> None:
        """The history must have every pause that began before these were made."""
        ids = {each.id for each in pieces}
        with self._database.transaction() as connection:
            known, silences = _rows(connection, account, ids), defaultdict(list)
            query = pauses.select().filter_by(account=account).where(pauses.c.recording_id.in_(ids))
            for row in connection.execute(query):
                silences[row.recording_id].append(row)

        def write(piece: Piece) -> None:
            channels = _blanked(piece, known[piece.id].start_ms, silences[piece.id])
            if piece.is_last or any(each.strip(SILENT_BYTE) for each in channels):
                self._pieces(account, piece.id).add(piece.offset, channels, piece.is_last)

        for some in in_rounds([each for each in pieces if each.id in known]):
            list(self._writers.map(write, some))
        with self._database.transaction(writes=True) as connection:
            kept = _rows(connection, account, ids)
            _note_progress(connection, kept, pieces)
        # These were deleted while their pieces were being written.
        for each in known.keys() - kept.keys():
            self._pieces(account, each).erase()

    def fetch(self, account: str, recording_id: str, actor: str) -> tuple[Any, Pieces]:
        """Its row and its pieces, once the audit trail has the fetch."""
        with self._database.transaction(writes=True) as connection:
            row = _found(connection, account, recording_id)
            note(connection, account, actor, "fetch recording", recording_id)
        return row, self._pieces(account, recording_id)

    def delete(self, account: str, recording_id: str, actor: str) -> None:
        """Its row goes last, so that `expire` finishes what a failure has left."""
        with self._database.transaction(writes=True) as connection:
            row = _found(connection, account, recording_id)
            connection.execute(recordings.update().filter_by(id=row.id).values(is_deleted=True))
            note(connection, account, actor, "delete recording", recording_id)
        self._erase(account, recording_id)

    def expire(self, before_ms: int) -> bool:
        """Return whether there may be more."""
        columns = recordings.c
        with self._database.transaction() as connection:
            old = (
                recordings.select().where(columns.start_ms < before_ms).filter_by(is_deleted=False)
            )
            due = [
                row
                for query in (old, recordings.select().filter_by(is_deleted=True))
                for row in connection.execute(query.limit(EXPIRED_AT_ONCE))
            ]
        for row in due:
            if row.is_deleted:
                self._erase(row.account, row.recording_id)
            else:
                self.delete(row.account, row.recording_id, "retention")
        return len(due) >= EXPIRED_AT_ONCE

    def has_any(self) -> bool:
        with self._database.transaction() as connection:
            return bool(connection.scalar(sa.select(recordings.c.id).limit(1)))

    def _erase(self, account: str, recording_id: str) -> None:
        self._pieces(account, recording_id).erase()
        with self._database.transaction(writes=True) as connection:
            for table in (pauses, recordings):
                connection.execute(
                    table.delete().filter_by(account=account, recording_id=recording_id)
                )

    def _pieces(self, account: str, recording_id: str) -> Pieces:
        return Pieces(self._vault, f"{account}/recordings/{recording_id}", CHANNELS)


def length_ms(row: Any) -> int:
    lasted_ms = row.reached // PER_MS if row.end_ms is None else row.end_ms - row.start_ms
    return int(min(lasted_ms, LONGEST_MS))


def note(connection: sa.Connection, account: str, actor: str, action: str, subject: str) -> None:
    entry = {"account": account, "actor": actor, "action": action, "subject": subject}
    connection.execute(audit.insert().values(start_ms=round(time.time() * 1_000), **entry))


def _rows(connection: sa.Connection, account: str, ids: set[str]) -> dict[str, Any]:
    query = recordings.select().filter_by(account=account)
    query = query.where(recordings.c.recording_id.in_(ids), _IS_KEPT)
    return {row.recording_id: row for row in connection.execute(query)}


def _found(connection: sa.Connection, account: str, recording_id: str) -> Any:
    if row := _rows(connection, account, {recording_id}).get(recording_id):
        return row
    raise RefusedError(Reason.RECORDING_NOT_FOUND, f"there is no recording {recording_id}")


def _blanked(piece: Piece, start_ms: int, silences: list[Any]) -> list[bytes]:
    """A media replica that was cut off from the switch has not heard of a pause."""
    channels = [bytearray(each) for each in piece.channels]
    for pause in silences:
        first = max(0, (pause.start_ms - start_ms) * PER_MS - piece.offset)
        last = piece.length if pause.end_ms is None else (pause.end_ms - start_ms) * PER_MS
        last -= 0 if pause.end_ms is None else piece.offset
        for each in channels if first < last else ():
            each[first:last] = SILENT_BYTE * len(each[first:last])
    return list(map(bytes, channels))


def _note_progress(
    connection: sa.Connection, rows: dict[str, Any], pieces: Sequence[Piece]
) -> None:
    """A piece that comes again changes nothing."""
    progress = {key: (row.reached, row.skipped) for key, row in rows.items()}
    for piece in (each for each in pieces if each.id in rows):
        reached, skipped = progress[piece.id]
        skipped += max(0, piece.offset - reached)
        progress[piece.id] = (max(reached, piece.offset + piece.length), skipped)
    changes = [{"_id": rows[k].id, "reached": r, "skipped": s} for k, (r, s) in progress.items()]
    if changes:
        update = recordings.update().where(recordings.c.id == sa.bindparam("_id"))
        connection.execute(update, changes)
