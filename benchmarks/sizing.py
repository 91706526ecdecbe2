"""What more phones, more replicas and tracing cost, with simulated subscribers."""

import argparse
import asyncio
import json
import os
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from benchmarks import usage
from tests.support.otlp import Receiver
from trunkline.cli.operate.simulation import figures, follow_simulation
from trunkline.client import Client, Line, TrunklineError
from trunkline.client.connection import Connection
from trunkline.local.stack import Stack, running_stack
from trunkline.runtime.partitions import partition_of
from trunkline.v1.simulator_pb2 import GetSimulationRequest, StartSimulationRequest
from trunkline.v1.simulator_pb2_grpc import SimulatorServiceStub

ACCOUNT = "simulation"
WARMUP_S, DURATION_S = 40, 20
QUIET = {"LOG_LEVEL": "warning"}


@asynccontextmanager
async def switch(replicas: int = 1) -> AsyncIterator[Stack]:
    """As `trunkline simulate` has it. The simulator's stream goes to the first replica."""
    async with running_stack() as stack:
        await stack.start_store(None)
        await stack.start_services(
            {
                **dict.fromkeys(("timers", "beat", "hlr"), QUIET),
                "reports": QUIET | {"DATABASE": stack.temporary_file("history.db")},
                "phones": QUIET | {"HLR": stack.address("hlr")},
                "simulator": QUIET | {"TARGET": stack.address("phones")},
            }
        )
        for number in range(1, replicas):
            listen = {"LISTEN": stack.address(f"phones-{number}")}
            await stack.start_services({"phones": QUIET | listen})
        yield stack


async def warmed_up(simulator: str, request: StartSimulationRequest) -> asyncio.Task:
    run = asyncio.create_task(follow_simulation(simulator, request))
    connection = Connection(simulator, ACCOUNT, "", retry_for=120)
    get, elapsed_s = SimulatorServiceStub(connection.channel).GetSimulation, 0
    async with connection.channel:
        while elapsed_s < request.warmup.seconds:
            assert not run.done(), run.result()
            await asyncio.sleep(0.5)
            # There is no simulation until its numbers exist.
            with suppress(TrunklineError):
                elapsed_s = (await connection.call(get, GetSimulationRequest())).elapsed.seconds
    return run


async def cost(label: str, phones: int, replicas: int = 1) -> None:
    times = {"warmup": {"seconds": WARMUP_S}, "duration": {"seconds": DURATION_S}}
    async with switch(replicas) as stack:
        request = StartSimulationRequest(account=ACCOUNT, phones=phones, **times)
        run = await warmed_up(stack.address("simulator"), request)
        used = await asyncio.to_thread(usage.measure, usage.children(), DURATION_S)
        result = figures(await run)
    print(label, json.dumps(result | used.per(result["attempts_per_s"])), flush=True)


async def capacity(sizes: list[int]) -> None:
    for phones in sizes or (125_000, 150_000):
        await cost(f"{phones:,} phones", phones)


async def replicas(sizes: list[int]) -> None:
    for count in sizes or (1, 2, 4):
        await cost(f"{count} replicas", 40_000, count)


async def tracing(sizes: list[int]) -> None:
    """The receiver drops the spans, and is not counted."""
    for phones in sizes or (5_000,):
        await cost("untraced", phones)
        with Receiver(keeps_spans=False) as receiver:
            os.environ["OTEL_EXPORTER_OTLP_ENDPOINT"] = f"http://{receiver.address()}"
            os.environ["OTEL_TRACES_SAMPLER"] = "always_on"
            await cost("every call traced", phones)
            del os.environ["OTEL_EXPORTER_OTLP_ENDPOINT"], os.environ["OTEL_TRACES_SAMPLER"]


async def million(sizes: list[int]) -> None:
    """Each phone's next call is up to an hour away: two calls an hour."""
    phones = sizes[0] if sizes else 1_000_000
    hourly = {"next_call_max": {"seconds": 3_600}}
    request = StartSimulationRequest(
        account=ACCOUNT, phones=phones, warmup={"seconds": 20}, behaviour=hourly
    )
    async with (
        switch() as stack,
        Client(stack.address("phones"), account=ACCOUNT, retry_for=600) as client,
    ):
        run = await warmed_up(stack.address("simulator"), request)
        used = await asyncio.to_thread(usage.measure, usage.children(), DURATION_S)
        per_phone = {name: round(mb * 2**20 / phones) for name, mb in used.memory_mb.items()}
        print(json.dumps({"bytes_per_phone": per_phone, "cores": used.cores}), flush=True)
        print(json.dumps({"restart_s": await restart_time(client)}), flush=True)
        run.cancel()


async def restart_time(client: Client) -> float:
    """From SIGKILL of the only phones replica until a line of every partition answers."""
    numbers = map(str, range(100_001, 101_000))
    probes = {partition_of(f"phones/line/{ACCOUNT}/{each}"): each for each in numbers}
    (victim,) = (each for each in usage.children() if each.cmdline()[-1] == "phones")
    victim.kill()
    began = time.monotonic()
    for number in probes.values():
        assert (await client.get_line(number)).state != Line.DISCONNECTED
    return round(time.monotonic() - began, 1)


if __name__ == "__main__":
    os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")
    trials = {each.__name__: each for each in (capacity, replicas, tracing, million)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trial", choices=trials)
    parser.add_argument("sizes", type=int, nargs="*", help="phones or replicas, if not the usual")
    arguments = parser.parse_args()
    asyncio.run(trials[arguments.trial](arguments.sizes))
