"""The switch on a store that has replicas, or that its provider has locked down."""

import asyncio
import json
import re
import signal
from datetime import datetime
from pathlib import Path

import pytest
import redis

from tests.support.cluster import PASSWORD, Cluster, free_port, run
from tests.support.refusals import refusal
from tests.support.waiting import collect, eventually, until
from trunkline.client import Agent, Client, Line, Queue
from trunkline.local import embedded_store
from trunkline.store.redis_layout import Keys

MANUAL = Path(__file__).parents[2] / "docs" / "store.md"
EVERY_OTHER = ("queues", "agents", "flows", "reports")


def add_replica(cluster):
    (folder := cluster.folder / "replica").mkdir()
    primary = cluster.redis.get_connection_kwargs()["port"]
    options = f"--bind 127.0.0.1 --port {(port := free_port())} --dir {folder}"
    options += f" --replicaof 127.0.0.1 {primary} --primaryauth {PASSWORD}"
    cluster.redis.config_set("repl-diskless-sync-delay", 0)
    replica = redis.Redis("127.0.0.1", port)

    def is_synced():
        return replica.info()["master_link_status"] == "up"

    cluster.launch("replica", [embedded_store.program(), *options.split()], is_synced)


def diagnosis(cluster, *flags):
    done = run("doctor", "--target", cluster.target, "--json", *flags)
    return {each["subject"]: each for each in json.loads(done.stdout)}


async def test_nobody_is_told_of_what_no_replica_has(tmp_path):
    with Cluster(tmp_path) as cluster:
        add_replica(cluster)
        cluster.extra_ports = ["metrics"]
        cluster.start_switch(also=["reports"], STORE_REPLICAS=1, GRACE="1s")
        cluster.start("bus", STORE_REPLICAS=1, BUS="store")
        async with Client(cluster.target) as client, Client(cluster.target, retry_for=0) as hasty:
            await client.provision_numbers(["1", "2"])
            caller, callee = await client.phone("1"), await client.phone("2")
            await caller.dial("2")
            await callee.wait_for(Line.CONNECTING)
            await callee.answer()
            await caller.wait_for(Line.CONNECTED)
            keys, readers = Keys("phones"), ("bus", "reports")

            def place_of(reader):
                return int(cluster.redis.hget(keys.cursors, reader).split()[0])

            await asyncio.to_thread(
                until, lambda: all(cluster.redis.hmget(keys.cursors, readers)), "the readers"
            )
            await asyncio.to_thread(
                until, lambda: place_of("bus") == cluster.redis.xlen(keys.events), "the bus"
            )
            await anext(watch := client.watch_calls())  # The first response is always empty.
            news, entries = asyncio.ensure_future(anext(watch)), cluster.redis.xlen(keys.events)
            cluster.processes["replica"].send_signal(signal.SIGSTOP)
            hanging_up = asyncio.create_task(caller.hang_up())

            async def each_has_said_so():
                logs = [cluster.log(each) for each in ("phones", "reports", "bus")]
                return all("0 of the store's replicas answered" in each for each in logs)

            await eventually(each_has_said_so, "the services to miss the replica")
            # Longer than a lease and the grace, which the wait must not use up.
            for _ in range(5):
                said = await refusal(hasty.get_line("1"))
                assert said.startswith("UNAVAILABLE STORE_UNAVAILABLE: --store-replicas is 1")
                assert 'store_replicas_missing{component="phones"} 1' in cluster.scrape("phones")
            assert diagnosis(cluster, "--no-call")["store replicas"]["level"] == "problem"
            assert cluster.redis.xlen(keys.events) > entries >= max(map(place_of, readers))
            assert (hanging_up.done(), callee.line.state) == (False, Line.CONNECTED)
            assert (news.done(), await collect(hasty.history.calls())) == (False, [])

            cluster.processes["replica"].send_signal(signal.SIGCONT)
            await hanging_up
            await callee.wait_for(Line.IDLE)
            assert len(await eventually(lambda: collect(client.history.calls()), "the record")) == 1
            ended = (await news).calls
            while not ended:
                ended = (await anext(watch)).calls
            assert [(each.caller, each.callee) for each in ended] == [("1", "2")]
            await watch.aclose()
            assert "lost its lease" not in cluster.log("phones")


@pytest.mark.parametrize("may_ask_info", [True, False], ids=["with INFO", "without INFO"])
async def test_the_documented_acl_is_enough_even_across_a_restart(tmp_path, may_ask_info):
    rules = re.search(r"ACL SETUSER trunkline (.*?)```", MANUAL.read_text(), re.S)[1].split()
    rules = [">secret" if each[0] == ">" else each for each in rules] + ["+info"] * may_ask_info
    with Cluster(tmp_path) as cluster:
        command, variables = cluster._commands["store"]
        cluster._commands["store"] = [*command, "--user", "trunkline", *rules], variables
        cluster.kill("store")
        cluster.restart("store")
        add_replica(cluster)
        cluster.extra_ports = ["metrics"]
        store = {"STORE": cluster.store_url.replace(f":{PASSWORD}", "trunkline:secret")}
        cluster.start_switch(also=EVERY_OTHER, STORE_REPLICAS=1, **store)
        denied = []
        async with Client(cluster.target, retry_for=60) as client:
            await client.provision_numbers(["1", "2"])
            await client.queues.configure([Queue(name="q", number="7", wrapup={"nanos": 10**8})])
            await client.agents.configure([Agent(name="ann", phone="2", queues=["q"])])
            caller, callee = await client.phone("1"), await client.phone("2")
            await client.agents.log_in("ann")
            for restarts in (False, True):
                await caller.dial("7")
                await callee.wait_for(Line.CONNECTING)
                await callee.answer()
                if restarts:
                    denied += cluster.redis.acl_log()
                    cluster.kill("store")
                    cluster.restart("store")
                    cluster.redis.config_set("repl-diskless-sync-delay", 0)
                await caller.hang_up()
                await callee.wait_for(Line.IDLE)

            async def both_are_recorded():
                return (
                    len(await collect(client.history.visits(start_time=datetime(2020, 1, 1)))) == 2
                )

            await eventually(both_are_recorded, "the history")
            assert len(await collect(client.list_calls(ended=True))) >= 2
        assert "lost its lease, or the store has restarted" in cluster.log("phones")
        assert 'trunkline_store_up{component="phones"} 1' in cluster.scrape("phones")
        assert diagnosis(cluster)["store"]["level"] == "skipped"
        assert cluster.kill("phones", "queues", how=signal.SIGTERM) == [0, 0]
        denied += cluster.redis.acl_log()
    optional = {"info", "config|get", "client|setinfo"}
    assert {each["object"] for each in denied} <= optional
    assert {each["context"] for each in denied} == {"toplevel"}


def test_the_documented_acl_has_each_command_of_the_scripts_and_they_have_no_info():
    import trunkline.store

    folder = Path(trunkline.store.__file__).parent
    scripts = "".join(each.read_text() for each in folder.glob("lua/*.lua"))
    called = set(re.findall(r"redis\.call\('(\w+)'", scripts))
    called |= set(
        re.findall(
            r'(?:yield |_split\()"([HRLSXZ][A-Z]+)", ', (folder / "redis_store.py").read_text()
        )
    )
    allowed = {each.upper() for each in re.findall(r"\+(\w+)", MANUAL.read_text())}
    assert (len(called) > 30, "INFO" in called, called - allowed) == (True, False, set())


def test_a_policy_that_could_drop_our_keys_is_warned_of(tmp_path):
    with Cluster(tmp_path) as cluster:
        cluster.redis.config_set("maxmemory-policy", "allkeys-lru")
        cluster.extra_ports = ["metrics"]
        cluster.start_switch()
        assert "WARNING the store's maxmemory-policy is allkeys-lru" in cluster.log("hlr")
        assert (
            diagnosis(cluster, "--no-call")["store eviction"]["advice"] == "Set it to noeviction."
        )
        for policy, may_evict in {"allkeys-lfu": 1, "volatile-lru": 0, "noeviction": 0}.items():
            cluster.redis.config_set("maxmemory-policy", policy)
            assert f'store_may_evict{{component="phones"}} {may_evict}' in cluster.scrape("phones")
