"""Adds the history up by interval. Each function yields one list of rows for each interval."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import sqlalchemy as sa
from google.protobuf.duration_pb2 import Duration

from trunkline.base.proto_times import duration, timestamp
from trunkline.protocol.queues import OUTCOMES
from trunkline.reports.records import Filter, coded_parts, starting, visits_of
from trunkline.reports.rows import UNKNOWN_STATE
from trunkline.reports.tables import agent_states, flow_events, queue_events, visits
from trunkline.v1 import reports_pb2 as pb
from trunkline.v1.agents_pb2 import AgentStats
from trunkline.v1.flows_pb2 import FlowEvent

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
        found = {row.queue: _queue_interval(row) for row in connection.execute(query)}
        part_totals = _of_parts(connection, "queue", wanted, start, end)
        for queue, each in part_totals.items():
            found.setdefault(queue, pb.QueueInterval(queue=queue)).parts.CopyFrom(each)
        for interval in found.values():
            interval.MergeFrom(
                pb.QueueInterval(start_time=timestamp(start), end_time=timestamp(end))
            )
        yield [found[queue] for queue in sorted(found)]


def of_agents(
    connection: sa.Connection, wanted: Filter, intervals: Intervals
) -> Iterator[list[pb.AgentInterval]]:
    """A state that crosses the end of an interval is carried into the next."""
    columns = agent_states.c
    theirs = sa.and_(
        columns.state.not_in(("logged_out", UNKNOWN_STATE)),
        columns.agent == wanted.agent if wanted.agent else sa.true(),
    )
    what = (columns.agent, columns.state, columns.pause_reason)
    spans = sa.select(*what, columns.start_ms, columns.end_ms).where(theirs)
    carried = _lasting_past(connection, spans, wanted.account, intervals[0][0]) if intervals else []
    for start, end in intervals:
        within = starting(agent_states, wanted.account, start, end)
        ends_later = sa.or_(columns.end_ms.is_(None), columns.end_ms > end)
        times: dict[str, Counter[tuple[str, str]]] = defaultdict(Counter)
        answered: Counter[str] = Counter()
        length = sa.func.sum(columns.end_ms - columns.start_ms).filter(columns.end_ms <= end)
        totals = sa.select(*what, sa.func.count(), length)
        for agent, state, reason, count, total in connection.execute(
            totals.where(theirs, within).group_by(*what)
        ):
            times[agent][state, reason] += int(total or 0)
            answered[agent] += count * (state == "answered")
        carried += connection.execute(spans.where(within, ends_later))
        for agent, state, reason, began, ended in carried:
            times[agent][state, reason] += min(ended or end, end) - max(began, start)
        carried = [each for each in carried if each.end_ms is None or each.end_ms > end]
        misses = _misses(connection, wanted.account, start, end)
        part_totals = _of_parts(connection, "agent", wanted, start, end)
        found = []
        for agent in sorted(times):
            stats = AgentStats(answered=answered[agent], misses=misses.get(agent, 0))
            found.append(_agent_interval(start, end, agent, times[agent], stats))
            found[-1].parts.CopyFrom(part_totals.get(agent, pb.PartTotals()))
        yield found


def of_flows(
    connection: sa.Connection, wanted: Filter, intervals: Intervals
) -> Iterator[list[pb.FlowInterval]]:
    """What later becomes of a message is not its caller's doing."""
    columns = flow_events.c
    what = (columns.destination, columns.step, columns.action, columns.kind, columns.pressed)
    totals = sa.select(*what, sa.func.count(columns.call_id.distinct())).group_by(*what)
    totals = totals.where(
        columns.account == wanted.account,
        columns.kind.not_in(("message_heard", "message_fetched", "message_deleted")),
        columns.caller == wanted.number if wanted.number else sa.true(),
    )
    for start, end in intervals:
        found = sorted(
            (destination, step, FlowEvent.Kind.Value(kind.upper()), key, action, callers)
            for destination, step, action, kind, key, callers in connection.execute(
                totals.where(columns.time_ms.between(start, end - 1))
            )
        )
        yield [
            pb.FlowInterval(
                start_time=timestamp(start),
                end_time=timestamp(end),
                event=FlowEvent(destination=where, step=step, kind=kind, key=key, action=action),
                callers=callers,
            )
            for where, step, kind, key, action, callers in found
        ]


def _of_parts(
    connection: sa.Connection, whose: str, wanted: Filter, start: int, end: int
) -> dict[str, pb.PartTotals]:
    """By agent or by queue. A queue's parts are those that it has rung."""
    columns, count = coded_parts.c, sa.func.count
    where = [starting(coded_parts, wanted.account, start, end), columns[whose] != ""]
    where += [columns[k] == v for k, v in (("queue", wanted.queue), ("agent", wanted.agent)) if v]
    outgoing = "caller" if whose == "agent" else "called_back"
    is_counted: Any = columns.answer_ms.is_not(None)
    if whose == "queue":
        is_counted &= columns.offer != 0
    if wanted.number:
        theirs = sa.select(visits.c.call_id).filter_by(account=wanted.account, caller=wanted.number)
        where.append(columns.call_id.in_(theirs))
    query = sa.select(
        columns[whose],
        columns.wrapup_code,
        count(),
        count().filter(is_counted, columns.role == "transferred_to"),
        count().filter(is_counted, columns.has_transferred),
        count().filter(columns.role == outgoing),
        sa.func.sum(columns.hold_ms).filter(is_counted),
    ).where(*where, is_counted | (columns.role == outgoing))
    found: dict[str, pb.PartTotals] = defaultdict(pb.PartTotals)
    for name, code, calls, came, went, dialled, hold_ms in connection.execute(
        query.group_by(columns[whose], columns.wrapup_code)
    ):
        totals = found[name]
        totals.transfers_in += came
        totals.transfers_out += went
        totals.outgoing += dialled
        totals.total_hold.FromMilliseconds(totals.total_hold.ToMilliseconds() + int(hold_ms or 0))
        if code:
            totals.wrapup_codes[code] = calls
    return found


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


def _queue_interval(row: Any) -> pb.QueueInterval:
    admitted = row.offered - row.refused
    return pb.QueueInterval(
        **{name: getattr(row, name) for name in ("queue", "offered", *_OUTCOMES)},
        answered_within_service_level=row.in_time,
        service_level=row.in_time / admitted if admitted else None,
        mean_wait=_mean(row.mean_wait_ms),
        longest_wait=duration(row.longest_wait_ms),
        total_talk=duration(int(row.talk_ms or 0)),
        mean_talk=_mean(row.mean_talk_ms),
    )


def _mean(milliseconds: float | None) -> Duration | None:
    return None if milliseconds is None else duration(round(milliseconds))


def _agent_interval(
    start: int, end: int, agent: str, times: Counter[tuple[str, str]], stats: AgentStats
) -> pb.AgentInterval:
    """`times` is by state and pause reason."""
    by_state: Counter[str] = Counter()
    for (state, _), total in times.items():
        by_state[state] += total
    stats.MergeFrom(AgentStats(state_durations={k: duration(v) for k, v in by_state.items()}))
    pauses = {reason: duration(v) for (state, reason), v in times.items() if state == "paused"}
    return pb.AgentInterval(
        start_time=timestamp(start),
        end_time=timestamp(end),
        agent=agent,
        stats=stats,
        pause_durations=pauses,
    )
