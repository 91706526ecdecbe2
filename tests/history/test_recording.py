"""Each event lands once, on a real store and each real database."""

import asyncio
import csv
import io
import json
import random
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import count, pairwise

import pytest
import sqlalchemy as sa
from msgspec import msgpack

from tests.support.cluster import run, started
from tests.support.postgres import PASSWORD
from tests.support.refusals import refusal
from tests.support.waiting import HUNG_S, collect, eventually, until
from trunkline.client import Agent, Client, Line, Queue
from trunkline.protocol.calls import Call, CallEnded, Cause
from trunkline.reports import tables
from trunkline.reports.recorder import Recorder
from trunkline.store import redis_store
from trunkline.store.interface import Commit

QUICK = "--next-call-max 3 --give-up-min 0.3 --give-up-max 2 --decide-max 0.5 --talk-max 2"
STREAM = "trunkline:phones:event-log"
KEPT = 100


class Publisher:
    """Commits numbered events, one to an entry, as a phones replica would."""

    def __init__(self, cluster):
        self._store = redis_store.RedisStore(cluster.store_url, "phones", lease_ms=600_000)
        self._numbers = count()

    async def publish(self, how_many):
        events = []
        for number in (next(self._numbers) for _ in range(how_many)):
            call = Call(f"1:{number:05}", "", "2", True, 0, cause=Cause.BUSY)
            entry = msgpack.encode((2**40 + number, [CallEnded("a", "1", call, 0)]))
            events.append((entry, ["a"]))
        await self._store.join(replica := f"r{number}")
        await self._store.commit(replica, Commit(1, events=events))
        return len(entry)


@pytest.fixture
async def publisher(cluster, monkeypatch):
    monkeypatch.setattr(redis_store, "EVENT_ENTRIES_KEPT", KEPT)
    yield (publisher := Publisher(cluster))
    await publisher._store.close()


def recorder(database, cluster, bound=2**30, on_loss=pytest.fail):
    (made := Recorder(database, cluster.store_url, bound, on_loss)).hold()
    return made


def catch_up(recorder):
    while recorder.record():
        pass


def select(database, query):
    with database.transaction() as connection:
        return connection.execute(query).all()


def recorded(database):
    found = select(database, sa.select(tables.calls.c.call_id).order_by(tables.calls.c.id))
    return [int(call_id[2:]) for (call_id,) in found]


async def test_the_stream_waits_for_its_reader_and_is_trimmed_behind_it(
    database, cluster, publisher
):
    reader = recorder(database, cluster)
    await publisher.publish(1_000)
    assert cluster.redis.xlen(STREAM) == 1_000
    catch_up(reader)
    await publisher.publish(101)
    assert cluster.redis.xlen(STREAM) == 102
    indexes = (f"trunkline:phones:event-{each}" for each in ("index", "ages"))
    assert list(map(cluster.redis.zcard, indexes)) == [102, 102]
    catch_up(recorder(database, cluster))
    assert recorded(database) == list(range(1_101))


async def test_beyond_its_bound_the_oldest_are_lost_and_the_gap_is_recorded(
    database, cluster, publisher
):
    losses, size = [], await publisher.publish(10)
    catch_up(reader := recorder(database, cluster, bound=500 * size, on_loss=losses.append))
    await publisher.publish(1_991)
    assert 400 <= (kept := cluster.redis.xlen(STREAM)) <= 501
    catch_up(reader)
    assert recorded(database) == [*range(10), *range(2_001 - kept, 2_001)]
    (gap,) = select(database, tables.gaps.select())
    assert (gap.stream, [gap.entries], gap.start_ms) == ("phones", losses, 2**40 + 9)
    assert gap.entries == 1_991 - kept


async def test_replicas_that_race_record_each_event_once(database, cluster, publisher):
    readers = [recorder(database, cluster) for _ in range(3)]
    with ThreadPoolExecutor(3) as threads:
        for _ in range(10):
            await publisher.publish(250)
            list(threads.map(catch_up, readers))
    catch_up(readers[0])
    assert recorded(database) == list(range(2_500))


@pytest.mark.parametrize("since", [0, 3, 30], ids=lambda count: f"{count} new")
@pytest.mark.parametrize("surviving", [0, 15], ids=["emptied", "failed over"])
async def test_no_event_is_skipped_when_the_store_goes_back_and_uses_positions_again(
    database, cluster, publisher, surviving, since
):
    reader, saved = recorder(database, cluster), None
    if surviving:
        await publisher.publish(surviving)
        saved = cluster.redis.dump(STREAM)
    await publisher.publish(20 - surviving)
    catch_up(reader)
    cluster.redis.delete(STREAM)
    if saved:
        cluster.redis.restore(STREAM, 0, saved)
    if since:
        await publisher.publish(since)
    catch_up(reader)
    await publisher.publish(25)
    catch_up(reader)
    assert recorded(database) == list(range(45 + since))


@pytest.mark.slow
def test_after_sigkills_under_load_the_rows_equal_the_simulators_counts(
    database, database_url, cluster
):
    def rows():
        return len(select(database, sa.select(tables.calls.c.id)))

    cluster.start_switch(
        also=("queues", "agents", "reports"), DATABASE=database_url, LOG_LEVEL="warning"
    )
    flags = ("--target", cluster.target, "--account", "simulation")
    arguments = f"simulate --phones 600 --agents 60 --duration 20 {QUICK} --json".split()
    chance, kills = random.Random(2), 0
    with started(*arguments, *flags) as simulate:
        goal = chance.randint(1, 200)
        while kills < 3:
            until(lambda goal=goal: rows() >= goal, "more rows")
            cluster.kill("reports")
            # Counted while it is down, or a slow restart could have caught up with the whole load.
            goal = rows() + chance.randint(1, 200)
            cluster.restart("reports")
            kills += 1
        figures = json.loads(simulate.communicate(timeout=HUNG_S)[0])
    assert figures["violations"] == 0
    until(lambda: rows() >= figures["calls_audited"], "the history to catch up")
    calls = select(database, tables.calls.select())
    assert len(calls) == len({each.call_id for each in calls}) == figures["calls_audited"]

    (queue,) = json.loads(run("queues", "--json", *flags).stdout)
    wanted = Counter({name: int(queue["stats"][name]) for name in ("answered", "abandoned")})
    until(
        lambda: Counter(v.outcome for v in select(database, tables.visits.select())) == wanted,
        "visits",
    )
    assert wanted.total() == sum(call.queue == "simulation" for call in calls) > 0
    talk_ms = round(float(queue["stats"]["total_talk"][:-1]) * 1_000)
    until(
        lambda: select(database, sa.select(sa.func.sum(tables.visits.c.talk_ms))) == [(talk_ms,)],
        "talk",
    )
    # The agents' events are a stream of their own, which may be recorded last.
    answers = tables.agent_states.select().where(tables.agent_states.c.state == "answered")
    until(lambda: len(select(database, answers)) >= wanted["answered"], "the agents' states")
    states = select(database, tables.agent_states.select().order_by("agent", "id"))
    assert sum(each.state == "answered" for each in states) == wanted["answered"]
    for one, following in pairwise(states):
        assert one.end_ms == (following.start_ms if one.agent == following.agent else None)


async def test_calls_go_on_while_postgres_is_down_and_the_history_catches_up(cluster, postgres):
    cluster.extra_ports, url = ("metrics",), postgres.url(postgres.new_database())
    cluster.start("hlr", "phones", "reports", DATABASE=url)
    async with Client(cluster.target, retry_for=0) as client:
        await client.provision_numbers(["201"])
        phone = await client.phone("201")
        postgres.crash()
        try:
            for _ in range(5):
                await phone.dial("999")
            error = await refusal(anext(client.history.calls()))
            assert "DATABASE_UNAVAILABLE: the database at postgresql" in error
            until(
                lambda: 'recording{component="reports"} 0' in cluster.scrape("reports"), "a metric"
            )
            behind = [s for s in cluster.scrape("phones").splitlines() if 'stream="phones"' in s]
            assert float(behind[0].split()[-1]) > 0
        finally:
            postgres.start()

        async def is_caught_up():
            return len(await collect(client.history.calls())) == 5

        await eventually(is_caught_up, "the history")
    assert PASSWORD not in error + cluster.log("reports")


async def test_an_export_keeps_formulas_as_text_and_a_calls_history_is_whole(switch, client):
    def command(*arguments):
        return run(*arguments, "--target", switch.target, "--account", client.account)

    def exported(*arguments):
        return list(csv.DictReader(io.StringIO(command(*arguments, "--csv").stdout)))

    await client.queues.configure([Queue(name="support", number="700")])
    await client.agents.configure([Agent(name="ann", phone="201", queues=["support"])])
    ann, trunk = await client.phone("201"), await client.trunk("carrier")
    await client.agents.log_in("ann")
    await client.agents.pause("ann", reason='@SUM(1), "tea"')
    call = await trunk.dial("700", caller_id="=1+1")
    await client.agents.resume("ann")
    await ann.answer((await ann.wait_for(Line.CONNECTING)).call_id)
    await call.wait_for(Line.CONNECTED)
    await call.hang_up()
    await asyncio.to_thread(
        until, lambda: any(v["talk_s"] for v in exported("history", "visits")), "it"
    )
    await asyncio.to_thread(until, lambda: exported("history", "calls"), "the call")
    (row,) = exported("history", "calls", "--number", "=1+1", "--time-zone", "Asia/Kolkata")
    assert (row["caller"], row["peer"], row["start_time"][-6:]) == ("'=1+1", "201", "+05:30")
    assert '\'@SUM(1), "tea"' in [each["pause_reason"] for each in exported("history", "states")]
    (totals,) = exported("report", "queues", "--from", "1h")
    assert (totals["offered"], totals["service_level"]) == ("1", "1.0000")
    assert "ann" in command("report", "agents", "--every", "day", "--from", "yesterday").stdout
    assert json.loads(command("history", "calls", "--json").stdout)[0]["caller"] == "=1+1"
    assert command("history", "calls", "--csv", "--to", "2020-01-01").stdout.startswith(
        "start_time,"
    )
    bad = command("history", "calls", "--from", "21/12/2026")
    assert (bad.returncode, "expected one like 2026-03-29" in bad.stderr) == (2, True)
    history = await client.history.call(call.line.call_id)
    assert (len(history.calls), len(history.queue_events), len(history.agent_states)) == (1, 3, 2)
