"""What an agent's desk shows of the history."""

from typing import Any

import sqlalchemy as sa

from trunkline.base.proto_times import timestamp
from trunkline.reports import wire
from trunkline.reports.records import coded_parts
from trunkline.reports.tables import agent_states, calls, queue_events
from trunkline.v1.reports_pb2 import CallSummary

EARLIER_CALLS, CALLS_SEARCHED = 5, 200
RECENT_MS = 86_400_000


def of_parts(connection: sa.Connection, account: str, parts: list[Any]) -> list[CallSummary]:
    """A call that was passed on has no record until it ends, but its queue knows the caller."""
    ids = {each.call_id for each in parts}
    queued = sa.select(queue_events.c.call_id, queue_events.c.caller).filter_by(account=account)
    found = connection.execute(queued.where(queue_events.c.call_id.in_(ids)))
    callers = {each.call_id: each.caller for each in found}
    ended = calls.select().filter_by(account=account).where(calls.c.call_id.in_(ids))
    records = {each.call_id: each for each in connection.execute(ended.order_by(calls.c.id))}

    def peer_of(part: Any) -> str:
        if call := records.get(part.call_id):
            return str(call.callee if part.role == "caller" else call.caller)
        return str(callers.get(part.call_id, ""))

    return [_summary(each, peer_of(each), each) for each in parts]


def of_caller(
    connection: sa.Connection, account: str, agent: str, caller: str, now_ms: int
) -> list[CallSummary]:
    theirs = calls.select().filter_by(account=account, caller=caller)
    found = connection.execute(theirs.order_by(calls.c.start_ms.desc()).limit(CALLS_SEARCHED)).all()
    columns = coded_parts.c
    answered = coded_parts.select().where(
        columns.account == account,
        columns.call_id.in_({each.call_id for each in found}),
        columns.role != "caller",
        columns.role != "supervisor",
        columns.agent != "",
        columns.answer_ms.is_not(None),
    )
    if not (may_see_all := _was_rung_for(connection, account, agent, caller, now_ms)):
        answered = answered.where(columns.agent == agent)
    last = {each.call_id: each for each in connection.execute(answered.order_by(columns.start_ms))}
    shown = [each for each in found if may_see_all or each.call_id in last][:EARLIER_CALLS]
    return [_summary(each, caller, last.get(each.call_id)) for each in shown]


def _was_rung_for(
    connection: sa.Connection, account: str, agent: str, caller: str, now_ms: int
) -> bool:
    states = agent_states.c
    rings = sa.select(states.call_id).filter_by(account=account, agent=agent, state="ringing")
    rings = rings.where(states.end_ms.is_(None) | (states.end_ms > now_ms - RECENT_MS))
    entered = sa.select(queue_events.c.id).filter_by(account=account, caller=caller)
    return bool(connection.scalar(entered.where(queue_events.c.call_id.in_(rings)).limit(1)))


def _summary(row: Any, peer: str, part: Any) -> CallSummary:
    return CallSummary(
        call_id=row.call_id,
        peer=peer,
        part=wire.to_part(part) if part else None,
        start_time=timestamp(row.start_ms),
        queue=row.queue,
        answered=row.answer_ms is not None,
    )
