"""Made-up events go into each real database, and the API's answers are worked out by hand."""

import random
from collections import Counter
from datetime import UTC, datetime
from unittest.mock import AsyncMock
from zoneinfo import ZoneInfo

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from trunkline.base.names import InvalidInputError
from trunkline.protocol.agents import State, StateChanged
from trunkline.protocol.calls import Call, CallEnded, Cause
from trunkline.protocol.queues import Kind, QueueEvent
from trunkline.reports import intervals, retention, rows, servicer, tables
from trunkline.reports.database import Database
from trunkline.reports.querying import Queries
from trunkline.v1 import reports_pb2 as pb

HOUR = 3_600_000


def ms(text):
    return round(datetime.fromisoformat(text).timestamp() * 1_000)


def write(database, stream, *batches):
    for events in batches:
        with database.transaction(writes=True) as connection:
            rows.STREAMS[stream][1](connection, events)


def visit(time, call_id, outcome=Kind.ANSWERED, wait=5_000, agent="ann", queue="q", account="a"):
    agent = agent if outcome in (Kind.ANSWERED, Kind.TALK_ENDED, Kind.MISSED) else ""
    in_time = outcome == Kind.ANSWERED and wait <= 20_000
    caller = call_id.partition(":")[0]
    return time + wait, QueueEvent(account, outcome, queue, call_id, caller, agent, wait, in_time)


def call(time, call_id, callee="700", peer="201", account="a"):
    ended = Call(call_id, "", peer, True, time, cause=Cause.CALLER_HUNG_UP, dialled=callee)
    return time + 60_000, CallEnded(account, call_id.partition(":")[0], ended, time + 60_000)


def change(time, state, agent="ann"):
    return time, StateChanged("a", agent, "", state, State.READY, 0)


async def ask(database, method, start=None, end=None, wanted=(), **fields):
    """All the pages of a listing."""
    times = {"start_time": start, "end_time": end}
    times = {k: datetime.fromtimestamp(v / 1e3, UTC) for k, v in times.items() if v is not None}
    request = getattr(pb, f"{method}Request")(
        account="a", filter={**times, **dict(wanted)}, **fields
    )
    found, serve = [], getattr(servicer.ReportsServicer(Queries(database), AsyncMock()), method)
    while True:
        page = await serve(request, None)
        found += getattr(page, page.DESCRIPTOR.fields[0].name)
        if not page.next_page_token:
            return found
        request.page_token = page.next_page_token


def test_the_migrations_make_the_tables_and_a_newer_schema_is_refused(database, database_url):
    with database.transaction(writes=True) as connection:
        context = MigrationContext.configure(connection, opts={"version_table": "schema_version"})
        assert compare_metadata(context, tables.metadata) == []
    database.migrate()
    with database.transaction(writes=True) as connection:
        connection.execute(sa.text("UPDATE schema_version SET version_num = '99'"))
    with pytest.raises(InvalidInputError, match="written by a newer version"):
        (newer := Database(database_url)).migrate()
    newer.close()


async def test_records_are_found_by_time_queue_agent_and_number_in_pages(database):
    calls = [call(1_000, "1:a"), call(2_000, "2:b", "701", "202"), call(2_000, "3:c", "1", "1")]
    write(database, "phones", [*calls, call(1_500, "1:x", account="other")])
    write(
        database,
        "queues",
        [
            visit(1_000, "1:a"),
            visit(2_000, "2:b", Kind.TIMED_OUT),
            visit(9, "3:c", account="other"),
        ],
        [visit(7_000, "2:b", agent="bob", queue="r"), visit(9_000, "1:a", Kind.TALK_ENDED, 40_000)],
    )

    async def ids(method="ListCallRecords", start=None, end=None, **wanted):
        found = await ask(database, method, start, end, wanted, page_size=1, oldest_first=True)
        newest_first = await ask(database, method, start, end, wanted, page_size=2)
        assert found == newest_first[::-1]
        return " ".join(each.call_id for each in found)

    assert await ids() == "1:a 2:b 3:c"
    assert (await ids(start=1_001), await ids(end=2_000)) == ("2:b 3:c", "1:a")
    assert (await ids(queue="q"), await ids(queue="r")) == ("1:a 2:b", "2:b")
    assert (await ids(agent="ann"), await ids(agent="bob", queue="q")) == ("1:a", "")
    assert [await ids(number=n) for n in ("1", "701", "2 02", "x' OR '")] == [
        "1:a 3:c",
        "2:b",
        "2:b",
        "",
    ]
    assert await ids("ListVisitRecords", number="2") == "2:b 2:b"
    talks = await ask(database, "ListVisitRecords", oldest_first=True)
    assert [each.HasField("talk") and each.talk.seconds for each in talks] == [40, False, False]


@pytest.mark.parametrize(
    ("zone", "start", "end", "interval", "hours"),
    [
        ("Europe/London", "2026-03-28", "2026-03-31", pb.INTERVAL_DAY, [24, 23, 24]),
        ("Europe/London", "2026-10-24T18:00", "2026-10-26T06:00", pb.INTERVAL_DAY, [6, 25, 6]),
        ("Europe/London", "2026-10-25", "2026-10-25T03:00", pb.INTERVAL_HOUR, [1, 1, 1, 1]),
        ("America/Santiago", "2026-09-05", "2026-09-08", pb.INTERVAL_DAY, [24, 23, 24]),
        (
            "Australia/Lord_Howe",
            "2026-10-04T01:00",
            "2026-10-04T04:00",
            pb.INTERVAL_HOUR,
            [1, 0.5, 1],
        ),
        ("Asia/Kathmandu", "2026-01-01T00:30", "2026-01-01T02:00", pb.INTERVAL_HOUR, [0.5, 1]),
        ("Pacific/Apia", "2011-12-29", "2012-01-01", pb.INTERVAL_DAY, [24, 24]),
        ("America/New_York", "2026-03-01", "2026-03-16", pb.INTERVAL_WEEK, [24, 167, 168]),
        ("America/New_York", "2026-02-01", "2026-04-01", pb.INTERVAL_MONTH, [672, 743]),
    ],
)
def test_intervals_follow_the_clock_of_their_zone(zone, start, end, interval, hours):
    zone = ZoneInfo(zone)
    ends = (datetime.fromisoformat(each).replace(tzinfo=zone).timestamp() for each in (start, end))
    found = intervals.divide(*(round(each * 1_000) for each in ends), interval, zone)
    assert [(b - a) / HOUR for a, b in found] == hours


async def test_a_report_keeps_the_two_halves_of_a_repeated_hour_apart(database):
    summer, winter = ms("2025-10-26T01:30+01:00"), ms("2025-10-26T01:30+00:00")
    write(
        database,
        "queues",
        [
            visit(summer, "1:a", wait=10_000),
            visit(summer, "2:a", wait=40 * 60_000),
            visit(summer, "3:a", Kind.ABANDONED, 45 * 60_000),
            visit(summer, "4:a", Kind.REFUSED, 0),
            visit(winter, "5:a"),
            visit(winter, "5:a", Kind.TALK_ENDED, 90_000),
            visit(winter, "6:a", Kind.MISSED),
            visit(ms("2025-10-26T23:59+00:00"), "7:a"),
            visit(ms("2025-10-27T00:00+00:00"), "8:a"),
        ],
    )
    day = (ms("2025-10-26T00:00+01:00"), ms("2025-10-28T00:00+00:00"))
    how = {"time_zone": "Europe/London", "interval": pb.INTERVAL_HOUR}
    first, second, *_ = await ask(database, "ListQueueIntervals", *day, **how)
    assert [each.start_time.ToMilliseconds() + HOUR // 2 for each in (first, second)] == [
        summer,
        winter,
    ]
    assert (first.offered, first.answered, first.abandoned, first.refused) == (4, 2, 1, 1)
    assert (first.service_level, first.mean_wait.seconds) == (pytest.approx(1 / 3), 1_205)
    assert (first.longest_wait.seconds, second.offered, second.total_talk.seconds) == (2_700, 1, 90)
    days = await ask(database, "ListQueueIntervals", *day, **how | {"interval": pb.INTERVAL_DAY})
    assert [each.offered for each in days] == [6, 1]
    assert (days[0].answered, days[0].mean_talk.seconds) == (4, 90)


async def test_agents_time_is_split_between_intervals_as_counting_each_minute_would(
    database, monkeypatch
):
    monkeypatch.setattr(servicer, "ROWS_PER_PAGE", 5)
    chance, origin = random.Random(4), ms("2025-03-30T00:00+00:00")
    changes = sorted(
        (minute, agent, chance.choice(list(State)))
        for agent, count in {"ann": 60, "bob": 6, "cy": 1}.items()
        for minute in chance.sample(range(600), count)
    )
    events = [change(origin + minute * 60_000, state, agent) for minute, agent, state in changes]
    write(database, "agents", *(events[at : at + 7] for at in range(0, len(events), 7)))
    write(database, "queues", [visit(origin + 3 * HOUR, "1:a", Kind.MISSED)])
    minutes, states = Counter(), {}
    for minute in range(700):
        states |= {agent: state for at, agent, state in changes if at == minute}
        for agent, state in states.items():
            if minute >= 100 and state != State.LOGGED_OUT:
                minutes[minute // 60, agent, state.name.lower()] += 1
    span = (origin + 100 * 60_000, origin + 700 * 60_000)
    report = await ask(database, "ListAgentIntervals", *span, interval=pb.INTERVAL_HOUR)
    assert minutes == {
        ((each.start_time.ToMilliseconds() - origin) // HOUR, each.agent, state): time.seconds / 60
        for each in report
        for state, time in each.stats.state_durations.items()
    }
    answers = sum(state == State.ANSWERED and minute >= 100 for minute, _, state in changes)
    assert [sum(getattr(e.stats, k) for e in report) for k in ("answered", "misses")] == [
        answers,
        1,
    ]
    (only,) = await ask(database, "ListAgentStateRecords", *span, {"agent": "cy"})
    assert not only.HasField("end_time")


@pytest.mark.parametrize(
    ("fields", "error"),
    [
        ({"start": None}, "filter.start_time is missing"),
        ({"end": 5}, "the range ends before it starts"),
        ({"time_zone": "europe/londn"}, "did you mean 'Europe/London'?"),
        ({"time_zone": "../../etc/passwd"}, "there is no time zone"),
        ({"interval": pb.INTERVAL_MINUTE}, "over 10,000 intervals"),
        ({"interval": 99}, "interval is 99"),
        ({"page_token": "x"}, "not one that we gave out"),
        ({"wanted": {"queue": "q"}}, "cannot be filtered by queue"),
    ],
)
async def test_a_bad_query_is_refused_with_its_cause(tmp_path, fields, error):
    (database := Database(str(tmp_path / "history.db"))).migrate()
    with pytest.raises(InvalidInputError, match=error):
        await ask(database, "ListAgentIntervals", **{"start": 1_000, **fields})


async def test_retention_deletes_only_what_has_ended_before_its_limit(database, monkeypatch):
    monkeypatch.setattr(retention, "ROWS_AT_ONCE", 2)
    write(database, "phones", [call(hour * HOUR, f"1:{hour}") for hour in range(9)])
    write(database, "queues", [visit(hour * HOUR, f"1:{hour}") for hour in range(9)])
    lasting = [change(0, State.PAUSED, name) for name in ("x", "y", "z")]
    write(database, "agents", lasting + [change(h * HOUR + 1, State.READY) for h in range(9)])
    list(retention.prune(database, before_ms=7 * HOUR))
    for method in ("ListCallRecords", "ListVisitRecords"):
        assert [each.call_id for each in await ask(database, method)] == ["1:8", "1:7"]
    states = await ask(database, "ListAgentStateRecords")
    assert Counter(each.agent for each in states) == {"ann": 3, "x": 1, "y": 1, "z": 1}
    with database.transaction() as connection:
        assert len(connection.execute(tables.queue_events.select()).all()) == 2
