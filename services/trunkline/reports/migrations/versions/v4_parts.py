"""Each party's part in a call, made for the calls so far from what was recorded of them.

Nothing was recorded of holds, or of rings that were not answered. An agent's phone is known only if
they were the last that the caller talked to.
"""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "4"
down_revision = "3"

_OF_CALL = "v.account = calls.account AND v.call_id = calls.call_id"
_DURING_CALL = f"{_OF_CALL} AND v.start_ms BETWEEN calls.start_ms AND calls.end_ms"
_FIND_LOST_QUEUES = f"""
    UPDATE calls SET queue = (
        SELECT v.queue FROM visits v WHERE {_DURING_CALL} ORDER BY v.start_ms DESC LIMIT 1
    ) WHERE queue = '' AND EXISTS (SELECT 1 FROM visits v WHERE {_DURING_CALL})"""

_CALLERS = """
    SELECT account, call_id, caller AS number, '' AS agent, queue, 'caller' AS role, cause,
        start_ms, answer_ms, end_ms, 0 AS offer
    FROM calls"""
_CALLEES = f"""
    SELECT account, call_id, peer, '', queue, 'callee', cause, start_ms, answer_ms, end_ms, 0
    FROM calls
    WHERE answer_ms IS NOT NULL AND NOT EXISTS (SELECT 1 FROM visits v WHERE {_DURING_CALL})"""
_AGENTS = f"""
    SELECT v.account, v.call_id,
        CASE WHEN v.ended_by = 'transfer' THEN '' ELSE COALESCE((
            SELECT calls.peer FROM calls WHERE {_OF_CALL} AND calls.answer_ms IS NOT NULL
                AND v.time_ms - v.duration_ms BETWEEN calls.start_ms AND calls.end_ms LIMIT 1
        ), '') END,
        v.agent, v.queue, 'callee',
        CASE v.ended_by WHEN 'transfer' THEN 'transferred' WHEN 'agent' THEN 'callee_hung_up'
            WHEN 'caller' THEN 'caller_hung_up' ELSE '' END,
        v.time_ms - v.duration_ms, v.time_ms - v.duration_ms, v.time_ms, -1
    FROM queue_events v WHERE v.kind = 'talk_ended'"""
# Retention needs the ids to rise with the ends.
_MAKE_PARTS = f"""
    INSERT INTO parts (account, call_id, number, agent, queue, role, cause,
        start_ms, answer_ms, end_ms, offer, hold_ms, has_transferred)
    SELECT known.*, 0, cause = 'transferred'
    FROM ({_CALLERS} UNION ALL {_CALLEES} UNION ALL {_AGENTS}) AS known ORDER BY end_ms"""


def upgrade() -> None:
    attended = sa.Column("is_attended", sa.Boolean, nullable=False, server_default=sa.false())
    op.add_column("queue_events", attended)
    _create(
        "parts",
        "account call_id number agent queue role cause",
        "start_ms end_ms hold_ms offer",
        sa.Column("answer_ms", sa.BigInteger),
        sa.Column("has_transferred", sa.Boolean, nullable=False),
    )
    _create("wrapups", "account call_id agent code", "offer time_ms")
    op.execute(_FIND_LOST_QUEUES)
    op.execute(_MAKE_PARTS)
    for table, column in (("parts", "start_ms"), ("parts", "call_id"), ("wrapups", "call_id")):
        op.create_index(f"{table}_by_{column}", table, ["account", column])


def _create(table: str, texts: str, wholes: str, *others: sa.Column[Any]) -> None:
    op.create_table(
        table,
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        *(sa.Column(each, sa.Text, nullable=False) for each in texts.split()),
        *(sa.Column(each, sa.BigInteger, nullable=False) for each in wholes.split()),
        *others,
    )
