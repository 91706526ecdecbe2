"""Parts in each real database: what finds them, what they add up to, and their migration."""

import sqlalchemy as sa
from alembic import command

from tests.history.test_queries import HOUR, ask, call, change, visit, write
from trunkline.protocol.agents import CodeGiven, State, StateChanged
from trunkline.protocol.calls import Cause, Part, PartEnded, Role
from trunkline.protocol.queues import Kind
from trunkline.reports.database import Database
from trunkline.v1 import reports_pb2 as pb

START = 1_000 * HOUR


def part(number, role, agent="", offer=0, hold_ms=0, cause=Cause.CALLER_HUNG_UP, answered=True):
    times = (START + 1_000, START + 2_000 if answered else None, START + 9_000)
    own = Part(role, agent, "q", offer, hold_ms)
    return times[2], PartEnded("a", "501:1", number, own, *times, cause, cause == Cause.TRANSFERRED)


def a_transferred_call(database):
    """Cat misses it, ann answers and passes it to bob's own phone."""
    codes = [(START, CodeGiven("a", "ann", "501:1", 2, each)) for each in ("wrong", "sale")]
    write(database, "agents", [*(change(START, State.READY, e) for e in ("ann", "bob")), *codes])
    write(database, "queues", [visit(START, "501:1")])
    ends = [
        part("203", Role.CALLEE, "cat", 1, cause=Cause.NO_ANSWER, answered=False),
        part("201", Role.CALLEE, "ann", 2, 3_000, Cause.TRANSFERRED),
        part("202", Role.TRANSFERRED_TO, "bob"),
        part("502", Role.CALLED_BACK, answered=False),
    ]
    write(
        database,
        "phones",
        [*ends, call(START, "501:1", peer="202"), call(START, "503:1", peer="9")],
    )


async def test_a_call_is_found_by_everyone_who_answered_it(database):
    a_transferred_call(database)
    for wanted, is_found in [
        ({"agent": "ann"}, True),
        ({"agent": "bob"}, True),
        ({"number": "201"}, True),
        ({"agent": "cat"}, False),
        ({"number": "203"}, False),
    ]:
        found = await ask(database, "ListCallRecords", wanted=wanted)
        assert [each.call_id for each in found] == ["501:1"] * is_found, wanted


async def test_a_calls_parts_have_the_last_code_that_was_given(database):
    a_transferred_call(database)
    found = await ask(database, "ListPartRecords", call_id="501:1", oldest_first=True, page_size=2)
    assert [(each.number, each.wrapup_code) for each in found] == [
        ("501", ""), ("203", ""), ("201", "sale"), ("202", ""), ("502", ""),
    ]  # fmt: skip


async def test_parts_add_up_by_agent_and_by_queue(database):
    a_transferred_call(database)
    anns = {"transfers_out": 1, "total_hold": {"seconds": 3}, "wrapup_codes": {"sale": 1}}
    by_agent = await ask(database, "ListAgentIntervals", START, START + HOUR)
    assert {each.agent: each.parts for each in by_agent} == {
        "ann": pb.PartTotals(**anns),
        "bob": pb.PartTotals(transfers_in=1, total_hold={}),
    }
    (queue,) = await ask(database, "ListQueueIntervals", START, START + HOUR)
    assert queue.parts == pb.PartTotals(outgoing=1, **anns)


async def test_a_pause_is_added_up_by_its_reason_across_intervals(database):
    def paused(time, reason):
        return time, StateChanged("a", "ann", "", State.PAUSED, State.READY, 0, reason)

    changes = [paused(START, "lunch"), paused(START + HOUR // 2, "training")]
    write(database, "agents", [*changes, change(START + HOUR + 60_000, State.READY)])
    found = await ask(
        database, "ListAgentIntervals", START, START + 2 * HOUR, interval=pb.INTERVAL_HOUR
    )
    assert [{k: v.seconds for k, v in each.pause_durations.items()} for each in found] == [
        {"lunch": 1_800, "training": 1_800},
        {"training": 60},
    ]


async def test_a_mean_of_nothing_is_unset(database):
    write(database, "queues", [visit(START, "501:1", Kind.ABANDONED)])
    (queue,) = await ask(database, "ListQueueIntervals", START, START + HOUR)
    assert (queue.HasField("mean_wait"), queue.HasField("mean_talk")) == (False, False)


async def test_the_first_releases_calls_get_their_parts_and_their_lost_queues(
    database_url, monkeypatch
):
    upgrade, database = command.upgrade, Database(database_url)
    with monkeypatch.context() as patch:
        patch.setattr(command, "upgrade", lambda config, revision: upgrade(config, "2"))
        database.migrate()
    calls = "account, call_id, caller, callee, peer, queue, cause, trace_id"
    calls += ", start_ms, answer_ms, end_ms"
    visits = "account, call_id, caller, queue, outcome, agent, start_ms, wait_ms, in_time"
    events = (
        "account, call_id, caller, queue, kind, agent, trace_id, time_ms, duration_ms, ended_by"
    )
    with database.transaction(writes=True) as connection:
        for table, columns, values in [
            ("calls", calls, "'a', '1:d', '1', '2', '2', '', 'callee_hung_up', '', 10, 20, 30"),
            ("calls", calls, "'a', '1:q', '1', '70', '22', '', 'caller_hung_up', '', 40, 50, 90"),
            ("visits", visits, "'a', '1:q', '1', 'q', 'answered', 'ann', 41, 9, true"),
            (
                "queue_events",
                events,
                "'a', '1:q', '1', 'q', 'talk_ended', 'ann', '', 70, 20, 'transfer'",
            ),
        ]:
            connection.execute(sa.text(f"INSERT INTO {table} ({columns}) VALUES ({values})"))
    database.migrate()
    found = await ask(database, "ListPartRecords", oldest_first=True)
    assert {
        (e.call_id, e.number, e.agent, e.queue, e.end_time.ToMilliseconds()) for e in found
    } == {
        ("1:d", "1", "", "", 30),
        ("1:d", "2", "", "", 30),
        ("1:q", "1", "", "q", 90),
        ("1:q", "", "ann", "q", 70),
    }
    assert [each.queue for each in await ask(database, "ListCallRecords")] == ["q", ""]
    database.close()
