"""What probes see while a service starts, drains or is stuck."""

import asyncio
import signal

import grpc

from tests.support.cluster import health
from tests.support.waiting import until
from trunkline.client import Client
from trunkline.rpc.channels import open_channel
from trunkline.runtime.partitions import PARTITIONS
from trunkline.timers.sweeps import RECENT_S, Moment, Pulse

SERVICES = ("phones", "timers", "beat")


def probe(cluster, name):
    return [health(cluster.address(name), each) == "SERVING" for each in ("liveness", "readiness")]


def test_services_wait_alive_but_unready_for_a_store_that_comes_late(cluster):
    cluster.kill("store")
    cluster.start(*SERVICES, wait=False, WAIT_FOR_STORE="true")
    until(lambda: all(probe(cluster, name) == [True, False] for name in SERVICES), "liveness")
    cluster.restart("store")
    until(lambda: all(probe(cluster, name) == [True, True] for name in SERVICES), "readiness")
    assert cluster.redis.get("trunkline:format") == b"2"
    assert "Traceback" not in "".join(map(cluster.log, SERVICES))


async def test_a_stream_that_an_unready_replica_refuses_leaves_no_warning(cluster):
    cluster.start("phones")
    cluster.kill("store")
    until(lambda: probe(cluster, "phones") == [True, False], "the outage")
    async with open_channel(cluster.target) as channel:
        call = channel.stream_stream("/trunkline.v1.PhonesService/Attach")()
        assert await call.code() == grpc.StatusCode.UNAVAILABLE
    cluster.restart("store")
    assert cluster.kill("phones", how=signal.SIGTERM) == [0]
    assert "RuntimeWarning" not in cluster.log("phones")


def test_a_service_that_waited_still_refuses_data_of_a_newer_format(cluster):
    cluster.redis.set("trunkline:format", 3)
    cluster.kill("store")
    cluster.start("hlr", wait=False, WAIT_FOR_STORE="true")
    until(lambda: probe(cluster, "hlr")[0], "liveness")
    cluster.restart("store")
    assert (cluster.processes["hlr"].wait(30), "format 3" in cluster.log("hlr")) == (2, True)
    assert cluster.redis.keys() == [b"trunkline:format"]


def test_a_worker_is_ready_without_beat_and_dead_once_its_sweeps_do_not_finish(cluster):
    cluster.start("timers")
    cluster.redis.acl_setuser("default", enabled=True, commands=["-evalsha"])
    until(lambda: probe(cluster, "timers") == [False, False], "liveness to fail")
    cluster.redis.acl_setuser("default", enabled=True, commands=["+evalsha"])
    until(lambda: probe(cluster, "timers") == [True, True], "a sweep to finish")


def test_an_outage_of_the_store_does_not_count_against_a_worker():
    now, is_store_up = 0, False
    swept = Moment(lambda: now)
    pulse = Pulse(swept, lambda: is_store_up, Moment(lambda: now))
    alive = []
    for now in range(100 + 2 * RECENT_S):
        is_store_up = now >= 100
        pulse.check()
        alive.append(pulse.is_alive())
    assert alive.index(False) == 99 + RECENT_S
    swept.mark()
    assert pulse.is_alive()


async def test_a_draining_replica_is_unready_but_serves_and_then_hands_over(cluster):
    cluster.start_switch(replicas=2, DRAIN="3s")
    async with Client(cluster.target, retry_for=0) as client:
        await client.provision_numbers(["201"])
        cluster.processes["phones"].send_signal(signal.SIGTERM)
        until(lambda: probe(cluster, "phones") == [True, False], "the drain")
        assert (await client.get_line("201")).number == "201"
        assert await asyncio.to_thread(cluster.processes["phones"].wait, 30) == 0
    assert cluster.redis.hlen("trunkline:phones:replicas") == 1
    cluster.wait_for_owners("phones", 1)


async def test_a_stopping_replica_keeps_its_clients_until_its_partitions_have_moved(cluster):
    cluster.start_switch()
    (first,) = set(cluster.owners("phones").values())
    cluster.start("phones-2")
    cluster.wait_for_owners("phones", 2)
    broke = asyncio.get_running_loop().create_future()
    async with Client(
        cluster.target, on_connection_change=lambda _: broke.set_result(cluster.owners("phones"))
    ) as client:
        await client.provision_numbers(["201"])
        await client.phone("201")
        stopping = asyncio.to_thread(cluster.kill, "phones", how=signal.SIGTERM)
        status, owners = await asyncio.gather(stopping, broke)
        await client.close(detach=False)
    assert (status, first in owners.values()) == ([0], False)
    assert len(owners) >= PARTITIONS - 1


def test_a_replica_stops_though_its_successor_is_frozen(cluster):
    cluster.start("hlr", "hlr-2")
    cluster.wait_for_owners("hlr", 2)
    cluster.processes["hlr-2"].send_signal(signal.SIGSTOP)
    assert cluster.kill("hlr", how=signal.SIGTERM) == [0]
    cluster.processes["hlr-2"].send_signal(signal.SIGCONT)
    cluster.wait_for_owners("hlr", 1)
