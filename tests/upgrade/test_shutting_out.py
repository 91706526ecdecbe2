"""The first release's own scripts and code, against a store and a database that are upgraded."""

import time

import pytest
import redis

from tests.support.cluster import Cluster, system_binary
from tests.support.waiting import until
from trunkline.base.names import InvalidInputError
from trunkline.protocol.calls import CallEnded
from trunkline.reports.database import Database
from trunkline.store import formats
from trunkline.store.cursor import Cursor, Place
from trunkline.store.formats import Succession, check_store
from trunkline.store.interface import (
    AwaitingUpgradeError,
    Commit,
    FencedError,
    StoreUnusableError,
)
from trunkline.store.redis_store import RedisStore

LONG_MS = 600_000


@pytest.fixture(params=["valkey", "redis-server"])
def store(request, tmp_path, monkeypatch):
    monkeypatch.setattr(formats, "SUCCESSOR_MS", LONG_MS)
    with Cluster(
        tmp_path, None if request.param == "valkey" else system_binary(request.param)
    ) as real:
        yield real


@pytest.fixture
def old(store, release):
    def run(script, service, *arguments):
        keys = f"trunkline:{service}:", "trunkline:"
        return store.redis.eval(release.script(script), 2, *keys, *arguments)

    return run


def contents(store):
    return {
        key: store.redis.dump(key) for key in store.redis.keys("*") if b":successor:" not in key
    }


def awaited(store, service):
    try:
        Succession(store.store_url, service).enter()
    except AwaitingUpgradeError as error:
        return str(error).partition("start this version of ")[2].partition(", or stop")[0]
    return ""


def assert_is_shut_out(store, old):
    """Wherever it was frozen: before its join, its poll, its commit or its reading of events."""
    before = contents(store)
    for service in ("hlr", "phones", "queues", "agents", "simulator"):
        for replica in ("r", "never-seen"):
            with pytest.raises(redis.ResponseError, match="WRONGTYPE"):
                old("join", service, replica, LONG_MS)
            assert old("poll", service, replica, LONG_MS, 0, "inbox") is None
            assert old("commit", service, replica, 1, 0, 3, "SET", "stale", 1) is None
        with pytest.raises(redis.ResponseError, match="WRONGTYPE"):
            store.redis.xrange(f"trunkline:{service}:events")
    assert not store.redis.lock("trunkline:bus:lease", timeout=3).acquire(blocking=False)
    assert contents(store) == before


def test_successors_change_nothing_until_every_live_service_has_one(store, old):
    store.redis.set("trunkline:format", 1)
    store.redis.set("trunkline:bus:lease", "old", px=LONG_MS)
    for service in ("phones", "queues"):
        old("join", service, "r", LONG_MS)
    before = contents(store)
    assert awaited(store, "reports") == "phones, queues, bus"
    assert awaited(store, "bus") == "phones, queues"
    with pytest.raises(AwaitingUpgradeError):
        (stopping := Succession(store.store_url, "phones")).enter()
    stopping.close()
    assert awaited(store, "queues") == "phones"
    assert (check_store(store.store_url), contents(store)) == (1, before)
    assert old("commit", "phones", "r", 1, 0) == []

    assert (awaited(store, "phones"), check_store(store.store_url)) == ("", 2)
    assert_is_shut_out(store, old)
    store.kill("store")
    store.restart("store")
    assert_is_shut_out(store, old)


def test_a_lease_that_lapsed_in_an_outage_is_waited_for_but_not_for_ever(store, old):
    store.redis.set("trunkline:format", 1)
    old("join", "queues", "r", -1)
    began = time.monotonic()
    assert awaited(store, "hlr") == "queues"
    until(lambda: not awaited(store, "hlr"), "the upgrade")
    assert time.monotonic() - began > 3


def test_a_release_that_found_the_store_empty_cannot_join_it_either(store, old):
    assert check_store(store.store_url) == 2
    assert_is_shut_out(store, old)


async def test_this_version_is_shut_out_as_soon_as_a_later_one_raises_the_format(store):
    ours = RedisStore(store.store_url, "phones")
    await ours.join("r")
    store.redis.set("trunkline:format", 3)
    before = contents(store)
    for request in (ours.poll("r", []), ours.commit("r", Commit(1, claim=[0]))):
        with pytest.raises(FencedError):
            await request
    await ours._run("join", ["late", LONG_MS])
    with pytest.raises(StoreUnusableError, match="format 3"):
        await ours.join("again")
    with pytest.raises(StoreUnusableError, match="format 3"):
        Cursor(store.store_url, "phones", [CallEnded], "reports", 1).read(Place())
    await ours.close()
    assert contents(store) == before


OLD_RECORDER = """
import sys
from trunkline.reports import recorder
from trunkline.reports.database import Database
from trunkline.reports.tables import calls
from trunkline.runtime.cursor import Place

database = Database(sys.argv[1])
try:
    database.migrate()
except ValueError as error:
    print(error)
    database.is_migrated = True  # As one that was running then has it.
try:
    with database.transaction(writes=True) as connection:
        recorder._move(connection, sys.argv[2], None, Place(7, 8, 9))
        connection.execute(calls.insert().values({c.name: 1 for c in calls.c if c.name != "id"}))
except Exception as error:
    print(error)
"""


@pytest.mark.parametrize("kind", ["sqlite", "postgres"])
def test_the_history_keeps_its_rows_and_takes_none_from_an_earlier_version(
    request, tmp_path, release, kind
):
    postgres = kind == "postgres" and request.getfixturevalue("postgres")
    url = postgres.url(postgres.new_database()) if postgres else str(tmp_path / "history.db")
    assert release.python("-c", OLD_RECORDER, url, "phones") == ""
    (database := Database(url)).migrate()
    refusals = release.python("-c", OLD_RECORDER, url, "queues")
    assert "written by a newer version" in refusals and "places" in refusals
    with database.transaction(writes=True) as connection:
        run = connection.exec_driver_sql
        assert run("SELECT * FROM stream_places").all() == [("phones", 7, 8, 9)]
        assert run("SELECT count(*) FROM calls").scalar() == 1
        run("UPDATE schema_version SET version_num = 'later'")
    with pytest.raises(InvalidInputError, match="newer version"), database.transaction(writes=True):
        pass
    database.close()
