"""A small account's dial-to-ring through a queue, while a large account does its worst."""

import asyncio
import json
import multiprocessing
import os
import statistics
import tempfile
import time
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack
from functools import partial
from pathlib import Path

import aiohttp
import psutil

from tests.support.cluster import TRUNKLINE, Cluster
from trunkline.client import Action, Agent, Client, Line, Queue
from trunkline.protocol.addresses import dispatcher_address
from trunkline.runtime.partitions import partition_of

LARGE = "large"
SMALL = next(
    name
    for name in (f"small{n}" for n in range(1_000))
    if partition_of(dispatcher_address(name)) == partition_of(dispatcher_address(LARGE))
)
"""Its dispatcher is always on the same replica as the large account's."""
AGENTS, MEMBERSHIPS, QUEUES, NUMBERS, PAGES = 2_000, 100, 1_000, 100_000, 40
STEPS = [{"skills": {"x": 10 - n}, "duration": {"seconds": 10}} for n in range(10)]
WATCHED_S = 10


def probe(target: str, times: "multiprocessing.Queue[tuple[float, float]]") -> None:
    """In a process of its own, so that the large account's client does not delay it."""

    async def run() -> None:
        async with Client(target, account=SMALL) as client:
            await client.provision_numbers(["1"])
            await client.queues.configure([Queue(name="q", number="7")])
            await client.agents.configure([Agent(name="ann", phone="2", queues=["q"])])
            caller, desk = await client.phone("1"), await client.phone("2")
            await client.agents.log_in("ann")
            while True:
                await asyncio.sleep(0.02)
                began = time.monotonic()
                await asyncio.gather(caller.dial("7"), desk.wait_for(Line.CONNECTING))
                times.put((began, time.monotonic()))
                await caller.hang_up()
                await desk.wait_for(Line.IDLE)

    asyncio.run(run())


def queues(first: int, last: int) -> list[Queue]:
    return [Queue(name=f"q{n}", number=str(7_000 + n), steps=STEPS) for n in range(first, last)]


async def fill(client: Client) -> None:
    await client.provision_numbers(str(10**6 + n) for n in range(NUMBERS))
    await client.queues.configure(queues(0, MEMBERSHIPS))
    names = [f"q{n}" for n in range(MEMBERSHIPS)]
    staff = [
        Agent(name=f"a{n}", phone=str(10**6 + n), queues=names, skills={"x": 10})
        for n in range(AGENTS)
    ]
    await client.agents.configure(staff)
    stream = client.attachment(lambda notifications: None, print)
    for start in range(0, AGENTS, 50):
        for agent in staff[start : start + 50]:
            stream.send(Action.ATTACH, number=agent.phone)
        await asyncio.gather(*(client.agents.log_in(e.name) for e in staff[start : start + 50]))


async def add_queues(client: Client) -> None:
    for number in range(MEMBERSHIPS, MEMBERSHIPS + 20):
        await client.queues.configure(queues(number, number + 1))
        await asyncio.sleep(0.1)


async def list_calls(target: str, account: str) -> None:
    async with Client(target, account=account) as client:
        end = time.monotonic() + WATCHED_S
        while time.monotonic() < end:
            async for _ in client.list_calls():
                pass


async def watch_pages(address: str, tokens: int) -> None:
    async def page(socket: aiohttp.ClientWebSocketResponse, token: str) -> None:
        await socket.send_json({"id": 0, "command": "hello", "arguments": [token, "boards"]})
        updates = 0
        while updates < WATCHED_S:
            updates += len((await socket.receive_json()).get("queues", ())) == 48

    async with aiohttp.ClientSession() as session, AsyncExitStack() as pages:
        connect = partial(
            session.ws_connect, f"http://{address}/socket", origin=f"http://{address}"
        )
        await asyncio.gather(
            *[
                page(await pages.enter_async_context(connect()), f"t{n % tokens}")
                for n in range(PAGES)
            ]
        )


async def prune(target: str, folder: Path) -> None:
    (folder / "empty.yaml").write_text("queues:\n")
    flags = ("--prune", "--target", target, "--account", LARGE)
    process = await asyncio.create_subprocess_exec(
        TRUNKLINE, "apply", folder / "empty.yaml", *flags
    )
    assert await process.wait() == 0


async def measure(cluster: Cluster) -> None:
    context = multiprocessing.get_context("spawn")
    times, target = context.Queue(), cluster.target
    prober = context.Process(target=probe, args=(target, times), daemon=True)
    replicas = [psutil.Process(cluster.processes[name].pid) for name in ("queues", "queues-2")]

    def cpu_s() -> float:
        return sum(sum(each.cpu_times()[:2]) for each in replicas)

    async def during(what: str, job: Callable[[], Awaitable[object]]) -> None:
        began, cpu_before = time.monotonic(), cpu_s()
        await job()
        ended, cpu_after, delays = time.monotonic(), cpu_s(), []
        while (dial := await asyncio.to_thread(times.get, timeout=60))[0] < ended:
            delays += [(dial[1] - dial[0]) * 1_000] * (dial[1] > began)
        figures = {
            "during": what,
            "seconds": round(ended - began, 2),
            "queues_cores": round((cpu_after - cpu_before) / (ended - began), 2),
            "dials": len(delays),
            "median_ms": round(statistics.median(delays), 1),
            "worst_ms": round(max(delays), 1),
        }
        print(json.dumps(figures), flush=True)

    async with Client(target, account=LARGE) as large, Client(target, account="boards") as boards:
        await fill(large)
        await boards.queues.configure(queues(0, QUEUES))
        trunk = await boards.trunk("carrier")
        for number in range(300):
            await trunk.dial(str(7_000 + number % 60))
        prober.start()
        await asyncio.to_thread(times.get, timeout=60)
        await during("nothing", partial(asyncio.sleep, 3))
        await during("adding 20 queues, one by one", partial(add_queues, large))
        await during("listing its own calls", partial(list_calls, target, SMALL))
        await during("listing the large account's calls", partial(list_calls, target, LARGE))
        for tokens in (1, PAGES):
            pages = partial(watch_pages, cluster.address("wallboard page"), tokens)
            await during(f"{PAGES} wallboards with {tokens} tokens", pages)
        await during("1,000 queues configured", lambda: large.queues.configure(queues(0, QUEUES)))
        await during("1,000 queues pruned", partial(prune, target, cluster.folder))
    prober.kill()


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, Cluster(Path(folder)) as cluster:
        cluster.prints_logs = False
        also = ("queues", "queues-2", "agents", "reports", "wallboard")
        cluster.start_switch(also=also, LOG_LEVEL="warning")
        cluster.wait_for_owners("queues", 2)
        asyncio.run(measure(cluster))


if __name__ == "__main__":
    os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")
    main()
