"""An idle system's CPU and call set-up, and how soon a freed agent is rung under load."""

import asyncio
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Sequence
from itertools import count

import psutil

from benchmarks import usage
from trunkline.client import Action, Agent, Client, Line, Notification, Queue

IDLE_S = 34
SET_UPS = 200
AGENTS, WAITING, CALLS_PER_SECOND, ROUTED = 2_000, 500, 100, 3_000


def percentiles(seconds: list[float]) -> dict[str, float]:
    cuts = statistics.quantiles(seconds, n=100)
    return {"p50_ms": round(cuts[49] * 1_000, 1), "p99_ms": round(cuts[98] * 1_000, 1)}


async def idle_set_up(client: Client) -> list[float]:
    """From sending a dial to hearing that the other phone rings."""
    await client.provision_numbers(["201", "202"])
    caller, callee, times = await client.phone("201"), await client.phone("202"), []
    for _ in range(SET_UPS):
        await asyncio.sleep(0.05)
        began = time.perf_counter()
        await caller.dial("202")
        times.append(time.perf_counter() - began)
        await caller.hang_up()
        await callee.wait_for(Line.IDLE)
    return times


class Centre:
    """Every agent talks, and callers wait. The time runs from an agent's hang-up to their ring."""

    def __init__(self, client: Client) -> None:
        self.send = client.attachment(self._hear, sys.exit).send
        self.talking: deque[tuple[str, str]] = deque()
        self.times: list[float] = []
        self._freed: dict[str, float] = {}
        self._ids = count()

    def call(self) -> None:
        self.send(Action.DIAL, trunk="t", callee="7", request_id=str(next(self._ids)))

    def free_an_agent(self) -> None:
        number, call_id = self.talking.popleft()
        self._freed[number] = time.perf_counter()
        self.send(Action.HANG_UP, number=number, call_id=call_id)

    def _hear(self, notifications: Sequence[Notification]) -> None:
        for line in (each.line for each in notifications if not each.line.trunk):
            if line.state == Line.CONNECTING:
                if freed := self._freed.pop(line.number, None):
                    self.times.append(time.perf_counter() - freed)
                self.send(Action.ANSWER, number=line.number, call_id=line.call_id)
            elif line.state == Line.CONNECTED:
                self.talking.append((line.number, line.call_id))


async def free_to_ring(client: Client) -> list[float]:
    staff = [Agent(name=f"a{n}", phone=str(10_000 + n), queues=["q"]) for n in range(AGENTS)]
    await client.queues.configure([Queue(name="q", number="7")])
    await client.agents.configure(staff)
    centre = Centre(client)
    centre.send(Action.ATTACH, trunk="t")
    for agent in staff:
        centre.send(Action.ATTACH, number=agent.phone)
        await client.agents.log_in(agent.name)
        centre.call()
    for _ in range(WAITING):
        centre.call()
    async with asyncio.timeout(120):
        while (
            len(centre.talking) < AGENTS or (await client.queues.get("q")).stats.waiting < WAITING
        ):
            await asyncio.sleep(0.1)
        began = time.monotonic()
        for number in range(ROUTED):
            await asyncio.sleep(began + number / CALLS_PER_SECOND - time.monotonic())
            centre.free_an_agent()
            centre.call()
        while len(centre.times) < ROUTED:
            await asyncio.sleep(0.1)
    return centre.times


async def delays(target: str) -> None:
    async with Client(target) as client:
        for trial in (idle_set_up, free_to_ring):
            print(trial.__name__, json.dumps(percentiles(await trial(client))), flush=True)


def main() -> None:
    command = [sys.executable, "-m", "trunkline", "up", "--port", "0"]
    with (
        tempfile.TemporaryDirectory() as folder,
        psutil.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as up,
    ):
        try:
            target = next(line for line in up.stdout if line.startswith("ready")).split()[2]
            cores = usage.measure(usage.children(), IDLE_S).cores
            shares = {"all": sum(cores.values()), **cores}
            print("idle_cpu_percent", json.dumps({k: round(v * 100, 2) for k, v in shares.items()}))
            asyncio.run(delays(target))
        finally:
            up.terminate()


if __name__ == "__main__":
    os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")
    main()
