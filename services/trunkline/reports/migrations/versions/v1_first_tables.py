"""The first tables."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None

# For each: its columns of text, those of whole numbers (optional with a ?), its flags, its indexes.
_TABLES = {
    "calls": (
        "account call_id caller callee peer queue cause trace_id",
        "start_ms answer_ms? end_ms",
        "",
        "start_ms call_id",
    ),
    "visits": (
        "account call_id caller queue outcome agent",
        "start_ms wait_ms talk_ms?",
        "in_time",
        "start_ms call_id",
    ),
    "queue_events": (
        "account call_id caller queue kind agent trace_id",
        "time_ms duration_ms",
        "",
        "time_ms call_id",
    ),
    "agent_states": (
        "account agent state call_id pause_reason",
        "start_ms end_ms?",
        "",
        "start_ms end_ms agent,end_ms call_id",
    ),
    "supervisions": ("account call_id agent supervisor mode", "time_ms", "has_ended", "call_id"),
    "gaps": ("stream", "start_ms end_ms entries", "", ""),
}


def upgrade() -> None:
    for table, (texts, numbers, flags, indexes) in _TABLES.items():
        op.create_table(
            table,
            sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
            *_columns(texts, sa.Text),
            *_columns(numbers, sa.BigInteger),
            *_columns(flags, sa.Boolean),
        )
        for columns in (each.split(",") for each in indexes.split()):
            op.create_index(f"{table}_by_{columns[0]}", table, ["account", *columns])
    op.create_table(
        "places",
        sa.Column("stream", sa.Text, primary_key=True),
        *_columns("position time newest_time", sa.BigInteger),
    )


def _columns(names: str, kind: Any) -> list[sa.Column[Any]]:
    return [sa.Column(n.rstrip("?"), kind, nullable=n.endswith("?")) for n in names.split()]
