"""Recordings, their pauses, and the audit trail."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "7"
down_revision = "6"


def upgrade() -> None:
    end = ("end_ms", sa.BigInteger)
    counts = (sa.Column(each, sa.BigInteger, nullable=False) for each in ("reached", "skipped"))
    is_deleted = sa.Column("is_deleted", sa.Boolean, nullable=False)
    _create("recordings", "recording_id call_id number", sa.Column(*end), *counts, is_deleted)
    _create("pauses", "recording_id", sa.Column(*end))
    _create("audit", "actor action subject")
    indexes = {
        "recordings": "start_ms call_id recording_id",
        "pauses": "recording_id",
        "audit": "start_ms",
    }
    for table, columns in indexes.items():
        for column in columns.split():
            op.create_index(f"{table}_by_{column}", table, ["account", column])
    op.create_index("recordings_by_age", "recordings", ["is_deleted", "start_ms"])


def _create(name: str, texts: str, *columns: sa.Column[Any]) -> None:
    op.create_table(
        name,
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        *(sa.Column(each, sa.Text, nullable=False) for each in ("account", *texts.split())),
        sa.Column("start_ms", sa.BigInteger, nullable=False),
        *columns,
    )
