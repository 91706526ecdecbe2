"""Stretches of events that were trimmed unread: notes them, and sets the agents' states right.

Nobody is credited with the time in a gap, unless the store shows what they were doing.
"""

from collections.abc import Iterator
from typing import Any

import sqlalchemy as sa
from msgspec import msgpack

from trunkline.machine import Record
from trunkline.protocol.addresses import agent_address
from trunkline.protocol.agents import Pause, State
from trunkline.reports.rows import UNKNOWN_STATE
from trunkline.reports.tables import agent_states, gaps
from trunkline.runtime.partitions import PARTITIONS
from trunkline.store.redis_layout import Keys
from trunkline.store.redis_url import connect, reaching

MAX_LISTED = 1_000

Span = tuple[int, int]


class Agent(Record):
    """The first fields of an agent's stored record, whose order no release may change."""

    state: State
    account: str = ""
    name: str = ""
    profile: Any = None
    state_since: int | None = None
    stats: Any = None
    version: int = 0
    is_logged_in: bool = False
    pause: Pause | None = None


def stored_agents(store_url: str) -> list[Agent]:
    with reaching(store_url), connect(store_url) as client:
        return [
            msgpack.decode(data, type=Agent)
            for partition in range(PARTITIONS)
            for key, data in client.hscan_iter(Keys("agents").records(partition), count=1_000)
            if agent_address.matches(key.decode())
        ]


def note(connection: sa.Connection, stream: str, gap: Span, entries: int) -> None:
    row = {"stream": stream, "start_ms": gap[0], "end_ms": gap[1], "entries": entries}
    connection.execute(gaps.insert().values(row))


def restate(connection: sa.Connection, gap: Span, agents: list[Agent]) -> None:
    """Call it before the events that follow the gap are written, with agents read after them."""
    start, end = gap
    columns = agent_states.c
    unchanged = {(e.account, e.name) for e in agents if (e.state_since or 0) < start}
    still_open = sa.select(columns.id, columns.account, columns.agent, columns.state)
    ended = []
    for row_id, account, name, state in connection.execute(still_open.filter_by(end_ms=None)):
        if state == UNKNOWN_STATE:
            unchanged.discard((account, name))
        if (account, name) not in unchanged:
            ended.append({"_id": row_id})
    if ended:
        each = agent_states.update().where(columns.id == sa.bindparam("_id"))
        connection.execute(each.values(end_ms=start), ended)
    if rows := [_state_row(e, start, end) for e in agents if (e.account, e.name) not in unchanged]:
        connection.execute(agent_states.insert(), rows)


def touching(connection: sa.Connection, start: int, end: int) -> list[Span]:
    query = sa.select(gaps.c.start_ms, gaps.c.end_ms).order_by(gaps.c.start_ms.desc())
    query = query.where(gaps.c.start_ms < end, gaps.c.end_ms >= start).limit(MAX_LISTED)
    return list(_merged(connection.execute(query).all()[::-1]))


def _merged(spans: Any) -> Iterator[Span]:
    if spans:
        start, end = spans[0]
        for later_start, later_end in spans:
            if later_start > end:
                yield start, end
                start = later_start
            end = max(end, later_end)
        yield start, end


def _state_row(agent: Agent, start: int, end: int) -> dict[str, Any]:
    """Of an agent who has changed since the gap, the next event will say what came before."""
    since = agent.state_since or 0
    is_known = since < end
    is_paused = is_known and agent.state == State.PAUSED
    return {
        "account": agent.account,
        "agent": agent.name,
        "state": agent.state.name.lower() if is_known else UNKNOWN_STATE,
        "call_id": "",
        "pause_reason": agent.pause.reason if is_paused and agent.pause else "",
        "start_ms": max(since, start) if is_known else start,
        "end_ms": None,
    }
