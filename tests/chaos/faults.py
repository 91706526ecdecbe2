"""Each fault. Where one sleeps, that is how long it lasts."""

import asyncio
import json
import signal
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import grpc

from tests.chaos.crowd import now
from tests.chaos.system import (
    MACHINE_SERVICES,
    MAX_REPLICAS,
    PATIENT_MS,
    SERVICES,
    WATCHFUL_MS,
    replica,
)
from tests.support.raw_stream import RawStream
from tests.support.waiting import TIMEOUT_S, eventually
from trunkline.client import Action, TrunklineError
from trunkline.rpc.channels import open_channel
from trunkline.store.redis_store import LEASE_MS

EVERYTHING = ("calls", "timers", "hlr", "agents")
FLOOD_PER_S, FLOOD_S = 30_000, 5
MAX_GROWTH_MB = 400


@dataclass(frozen=True)
class Fault:
    inject: Callable
    """It may return when the last thing that service needs was there again."""
    limit_s: float
    """The longest that anything may be kept waiting, or that a timer may be late."""
    waits: tuple
    """What is timed from that return. The rest is timed throughout."""
    may_refuse: bool


FAULTS = {}


def fault(limit_s, waits=(), may_refuse=False):
    def register(inject):
        FAULTS[inject.__name__] = Fault(inject, limit_s, waits, may_refuse)

    return register


@fault(5, may_refuse=True)
async def kill_a_replica(run):
    name = run.chance.choice(run.system.replicas(run.chance.choice(MACHINE_SERVICES)))
    await run.system.kill(name)
    await asyncio.sleep(run.chance.uniform(0, 3))
    await run.system.start(name)


@fault(5)
async def kill_a_worker_or_beat(run):
    name = run.chance.choice(run.system.replicas(run.chance.choice(["timers", "beat"])))
    await run.system.kill(name)
    await run.system.start(name)


@fault(5, EVERYTHING, may_refuse=True)
async def kill_every_service(run):
    names = ["reports", *(name for each in SERVICES for name in run.system.replicas(each))]
    await run.system.kill(*names)
    # One of each, so that the time to start a second is not counted as time to recover.
    firsts = [replica(each, 1) for each in SERVICES]
    await run.system.start(*firsts)
    live_at = now()
    await run.caught_up()
    await run.system.start("reports", *(replica(each, 2) for each in SERVICES))
    return live_at


@fault(10, may_refuse=True)
async def freeze_an_owner(run):
    """A client whose stream it holds waits for the thaw, or for its own keepalive."""
    service = run.chance.choice(["phones", *MACHINE_SERVICES])
    name = run.chance.choice(run.system.replicas(service))
    run.system.signal(name, signal.SIGSTOP)
    await asyncio.sleep(LEASE_MS / 1_000 + run.chance.uniform(1, 2.5))
    run.system.signal(name, signal.SIGCONT)


@fault(1)
async def roll_a_service(run):
    await _roll(run, run.chance.choice(SERVICES))


@fault(1)
async def scale_one_three_one(run):
    service = run.chance.choice(MACHINE_SERVICES)
    await _stop(run, run.system.replicas(service)[0])
    for _ in range(2):
        await run.system.start(_spare(run, service))
    await run.system.wait_until_whole()
    for name in run.chance.sample(run.system.replicas(service), 2):
        await _stop(run, name)
    await run.system.wait_until_whole()
    await run.system.start(_spare(run, service))


@fault(5, EVERYTHING, may_refuse=True)
async def kill_the_store(run):
    await run.system.kill(run.system.primary.name)
    await asyncio.sleep(run.chance.uniform(0, 2))
    await run.system.start_store(run.system.primary)
    return now()


@fault(5, EVERYTHING, may_refuse=True)
async def fail_over_losing_writes(run):
    system, old = run.system, run.system.primary
    await system.wait_for_sentinel()
    run.crowd.start_losing_writes()
    old.proxy.starved = {each.proxy.port for each in system.standbys}
    await asyncio.sleep(run.chance.uniform(0.3, 1))
    # Cut off first, so that no service reads an event that is not counted as lost.
    old.proxy.is_cut = True
    old.proxy.cut()
    run.crowd.excuse(await system.texts_in_unreplicated_events())
    await system.kill(old.name)
    await system.fail_over(is_ordered=True)
    run.crowd.is_losing_writes = old.proxy.is_cut = False
    old.proxy.starved = set()
    live_at = now()
    await system.start_store(old)
    return live_at


@fault(5, EVERYTHING, may_refuse=True)
async def lose_the_primary(run):
    """In turn: after both links to its replicas are cut, after one is, and with none cut."""
    system, old = run.system, run.system.primary
    await system.wait_for_sentinel()
    await system.let_be_down_for(WATCHFUL_MS)
    cut = run.chance.sample(system.standbys, 2 - len(run.pauses["lose_the_primary"]) % 3)
    old.proxy.starved = {each.proxy.port for each in cut}
    await asyncio.sleep(run.chance.uniform(0.5, 2.5))
    await system.kill(old.name)
    await system.fail_over(is_ordered=False)
    old.proxy.starved, live_at = set(), now()
    await system.let_be_down_for(PATIENT_MS)
    await system.start_store(old)
    return live_at


@fault(5, EVERYTHING, may_refuse=True)
async def cut_the_store_off(run):
    proxy = run.system.primary.proxy
    proxy.is_cut = True
    proxy.cut()
    await asyncio.sleep(run.chance.uniform(0, 4.5))
    proxy.is_cut = False
    return now()


@fault(5, EVERYTHING, may_refuse=True)
async def delay_the_store(run):
    proxy = run.system.primary.proxy
    proxy.delay_s = run.chance.choice([0.05, 0.5, 2])
    await asyncio.sleep(3)
    delay_s, proxy.delay_s = proxy.delay_s, 0
    return now() + delay_s


@fault(5)
async def lose_replies_to_commits(run):
    proxy = run.system.primary.proxy
    proxy.replies_to_lose = 30

    async def are_lost():
        return not proxy.replies_to_lose

    await eventually(are_lost, "30 commits")


@fault(2)
async def flush_the_broker(run):
    for _ in range(300):
        _flush(run.system.primary.redis)
        await asyncio.sleep(0.005)


@fault(2)
async def skew_a_workers_clock(run):
    name = run.chance.choice(run.system.replicas("timers"))
    path = f"{Path(__file__).with_name('skewed')}:{run.system.cluster.variables['PYTHONPATH']}"
    await _stop(run, name)
    await run.system.start(name, PYTHONPATH=path, SKEW_S=run.chance.choice(["60", "-60"]))
    await asyncio.sleep(4)
    await run.system.kill(name)
    await run.system.start(name)


@fault(5, ["hlr"])
async def stop_the_hlr(run):
    await run.system.kill(*(names := run.system.replicas("hlr")))
    await run.expect_refusal(
        lambda client: client.get_number("100000"), "HlrService cannot be reached"
    )
    await asyncio.sleep(1)
    await run.system.start(*names)
    return now()


@fault(1)
async def stop_the_trace_collector(run):
    run.system.collector.is_down = True
    await asyncio.sleep(3)
    run.system.collector.is_down = False


@fault(5, ["timers", "hlr"], may_refuse=True)
async def fill_the_store(run):
    store, refused = run.system.primary.redis, run.crowd.refused

    async def is_refusing():
        return run.crowd.refused > refused

    store.config_set("maxmemory", int(store.info()["used_memory"] * run.chance.choice([0.5, 1.1])))
    await eventually(is_refusing, "a refusal")
    if "the store is nearly out of memory" not in run.crowd.last_refusal:
        run.violations.append(f"false: a full store was blamed on {run.crowd.last_refusal!r}")
    await asyncio.sleep(2)
    store.config_set("maxmemory", 0)
    return now()


@fault(5, may_refuse=True)
async def stop_reading(run):
    def cut_off():
        logs = map(run.system.cluster.log, run.system.replicas("phones"))
        return sum(each.count("does not read") for each in logs)

    async def keep_sending(stream, actions):
        """It gives up by volume, since a busy machine takes long to fill the stream."""
        for _ in range(1_000):
            await asyncio.wait_for(stream.send(*actions), TIMEOUT_S)

    async with (
        run.bounded_memory(MAX_GROWTH_MB),
        open_channel(run.system.address("phones")) as channel,
    ):
        stream = RawStream(channel, account="deaf")
        pointless = [Action(kind=Action.DETACH, number=str(n)) for n in range(2_000)]
        sending = asyncio.create_task(keep_sending(stream, pointless))
        before = cut_off()
        while cut_off() == before and not sending.done():
            await asyncio.sleep(0.05)
        reason = "nothing"
        try:
            await stream.read(10**7 if cut_off() > before else 0)
        except grpc.aio.AioRpcError as error:
            reason = TrunklineError.from_rpc(error, "").reason or error.details()
        # gRPC's Python client puts this in place of the status, if a write was in progress.
        if reason not in ("CLIENT_TOO_SLOW", "Internal error from Core"):
            run.violations.append(f"unbounded: a client that did not read was told {reason!r}")
        sending.cancel()
        await asyncio.gather(sending, return_exceptions=True)


@fault(5, may_refuse=True)
async def flood(run):
    arguments = (run.system.address("phones"), str(FLOOD_PER_S), str(FLOOD_S))
    async with run.bounded_memory(MAX_GROWTH_MB):
        process = await asyncio.create_subprocess_exec(
            sys.executable, "-m", "tests.chaos.flood", *arguments, stdout=asyncio.subprocess.PIPE
        )
        run.floods.append(json.loads((await process.communicate())[0]))
    if not run.floods[-1].get("OVERLOADED"):
        run.violations.append(f"false: a flood met no refusal: {run.floods[-1]}")


async def _kill_one(run, service):
    await run.system.kill(name := run.chance.choice(run.system.replicas(service)))
    await asyncio.sleep(run.chance.uniform(0, 1))
    await run.system.start(name)


async def _kill_all(run, *services):
    await run.system.kill(
        *(names := [name for each in services for name in run.system.replicas(each)])
    )
    await run.system.start(*names)


async def _freeze_one(run, service):
    """Some end before the switch has given the replica up, and some after."""
    run.system.signal(name := run.chance.choice(run.system.replicas(service)), signal.SIGSTOP)
    await asyncio.sleep(run.chance.choice([2, 5, 10]))
    run.system.signal(name, signal.SIGCONT)


async def _roll(run, service):
    for name in run.system.replicas(service):
        await run.system.start(_spare(run, service))
        await _stop(run, name)


SIP_FAULTS = {
    "kill_a_gateway": partial(_kill_one, service="sip"),
    "kill_a_media_replica": partial(_kill_one, service="media"),
    "kill_every_gateway": lambda run: _kill_all(run, "sip"),
    "kill_all_media": lambda run: _kill_all(run, "media"),
    "kill_gateways_and_media": lambda run: _kill_all(run, "sip", "media"),
    "freeze_a_gateway": partial(_freeze_one, service="sip"),
    "freeze_a_media_replica": partial(_freeze_one, service="media"),
    "roll_the_gateways": partial(_roll, service="sip"),
    "roll_the_media_replicas": partial(_roll, service="media"),
}
FAULTS |= {name: Fault(inject, 5, (), False) for name, inject in SIP_FAULTS.items()}


def _flush(store):
    """The queue, and each of the priorities that kombu keeps beside it."""
    store.delete(
        *(f"trunkline:celery:timers{each}" for each in ("", "\6\x163", "\6\x166", "\6\x169"))
    )


def _spare(run, service):
    names = (replica(service, index + 1) for index in range(MAX_REPLICAS))
    return next(name for name in names if name not in run.system.running)


async def _stop(run, name):
    if (status := await run.system.kill(name, how=signal.SIGTERM)) != [0]:
        run.violations.append(f"crash: {name} ended with {status} on SIGTERM")
