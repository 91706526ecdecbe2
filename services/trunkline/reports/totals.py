"""Adds the history up by interval. Each function yields one list of rows for each interval."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import sqlalchemy as sa

from trunkline.base.proto_times import duration, timestamp
from trunkline.protocol.queues import OUTCOMES
from trunkline.reports.records import Filter, starting, visits_of
from trunkline.reports.tables import agent_states, queue_events, visits
from trunkline.v1 import reports_pb2 as pb
from trunkline.v1.agents_pb2 import AgentStats

Intervals = list[tuple[int, int]]

_OUTCOMES = [each.name.lower() for each in OUTCOMES]


def of_queues(
    connection: sa.Connection, wanted: Filter, intervals: Intervals
) -> Iterator[list[pb.QueueInterval]]:
    columns, count = visits.c, sa.func.count
    totals = sa.select(
        columns.queue,
        count().label("offered"),
        *(count().filter(columns.outcome == each).label(each) for each in _OUTCOMES),
        count().filter(columns.in_time).label("in_time"),
        sa.func.avg(columns.wait_ms).filter(columns.outcome == "answered").label("mean_wait_ms"),
        sa.func.max(columns.wait_ms).label("longest_wait_ms"),
        sa.func.sum(columns.talk_ms).label("talk_ms"),
        sa.func.avg(columns.talk_ms).label("mean_talk_ms"),
    ).group_by(columns.queue)
    for start, end in intervals:
        query = totals.where(starting(visits, wanted.account, start, end), visits_of(wanted))
        rows = sorted(connection.execute(query))
        yield [_queue_interval(start, end, row) for row in rows]


def of_agents(
    connection: sa.Connection, wanted: Filter, intervals: Intervals
) -> Iterator[list[pb.AgentInterval]]:
    """A state that crosses the end of an interval is carried into the next."""
    columns = agent_states.c
    theirs = sa.and_(
        columns.state != "logged_out", columns.agent == wanted.agent if wanted.agent else sa.true()
    )
    spans = sa.select(columns.agent, columns.state, columns.start_ms, columns.end_ms).where(theirs)
    carried = _lasting_past(connection, spans, wanted.account, intervals[0][0]) if intervals else []
    for start, end in intervals:
        within = starting(agent_states, wanted.account, start, end)
        ends_later = sa.or_(columns.end_ms.is_(None), columns.end_ms > end)
        times: dict[str, Counter[str]] = defaultdict(Counter)
        answered: Counter[str] = Counter()
        length = sa.func.sum(columns.end_ms - columns.start_ms).filter(columns.end_ms <= end)
        totals = sa.select(columns.agent, columns.state, sa.func.count(), length)
        for agent, state, count, total in connection.execute(
            totals.where(theirs, within).group_by(columns.agent, columns.state)
        ):
            times[agent][state] += int(total or 0)
            answered[agent] += count * (state == "answered")
        carried += connection.execute(spans.where(within, ends_later))
        for agent, state, began, ended in carried:
            times[agent][state] += min(ended or end, end) - max(began, start)
        carried = [each for each in carried if each.end_ms is None or each.end_ms > end]
        misses = _misses(connection, wanted.account, start, end)
        yield [
            _agent_interval(start, end, agent, times[agent], answered[agent], misses.get(agent, 0))
            for agent in sorted(times)
        ]


def _lasting_past(connection: sa.Connection, spans: Any, account: str, time: int) -> list[Any]:
    columns = agent_states.c
    # The `+ 0` leaves the index on the end to be used, which is the short way to recent times.
    earlier = spans.where(columns.account == account, columns.start_ms + 0 < time)
    both = sa.union_all(
        earlier.where(columns.end_ms.is_(None)), earlier.where(columns.end_ms > time)
    )
    return list(connection.execute(both))


def _misses(connection: sa.Connection, account: str, start: int, end: int) -> dict[str, int]:
    columns = queue_events.c
    query = sa.select(columns.agent, sa.func.count()).filter_by(account=account, kind="missed")
    query = query.where(columns.time_ms.between(start, end - 1)).group_by(columns.agent)
    return {agent: count for agent, count in connection.execute(query)}  # noqa: C416


def _queue_interval(start: int, end: int, row: Any) -> pb.QueueInterval:
    admitted = row.offered - row.refused
    return pb.QueueInterval(
        start_time=timestamp(start),
        end_time=timestamp(end),
        **{name: getattr(row, name) for name in ("queue", "offered", *_OUTCOMES)},
        answered_within_service_level=row.in_time,
        service_level=row.in_time / admitted if admitted else None,
        mean_wait=duration(round(row.mean_wait_ms or 0)),
        longest_wait=duration(row.longest_wait_ms),
        total_talk=duration(int(row.talk_ms or 0)),
        mean_talk=duration(round(row.mean_talk_ms or 0)),
    )


def _agent_interval(
    start: int, end: int, agent: str, times: Counter[str], answered: int, misses: int
) -> pb.AgentInterval:
    state_durations = {state: duration(total) for state, total in times.items()}
    stats = AgentStats(answered=answered, misses=misses, state_durations=state_durations)
    return pb.AgentInterval(
        start_time=timestamp(start), end_time=timestamp(end), agent=agent, stats=stats
    )
