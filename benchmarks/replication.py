"""What `--store-replicas 1` costs. The store has two replicas with and without it."""

import asyncio
import json
import os
import tempfile
from pathlib import Path

from benchmarks import usage
from benchmarks.delays import idle_set_up, percentiles
from benchmarks.sizing import ACCOUNT, DURATION_S, WARMUP_S, warmed_up
from tests.support.cluster import PASSWORD, Cluster, free_port
from tests.support.waiting import until
from trunkline.cli.operate.simulation import figures
from trunkline.client import Client
from trunkline.local import embedded_store
from trunkline.v1.simulator_pb2 import StartSimulationRequest

PHONES, REPLICAS = 20_000, 2


def add_replicas(cluster: Cluster) -> None:
    def online() -> int:
        return str(cluster.redis.info("replication")).count("online")

    cluster.redis.config_set("repl-diskless-sync-delay", 0)
    primary = cluster.store_url.rpartition(":")[2]
    for n in range(REPLICAS):
        (folder := cluster.folder / f"replica-{n}").mkdir()
        flags = f"""--bind 127.0.0.1 --port {free_port()} --dir {folder} --appendonly yes
            --appendfsync always --replicaof 127.0.0.1 {primary} --primaryauth {PASSWORD}"""
        cluster.launch(folder.name, [embedded_store.program(), *flags.split()], lambda: True)
    until(lambda: online() == REPLICAS, "the replicas")


async def measure(cluster: Cluster) -> dict[str, object]:
    async with Client(cluster.target) as client:
        idle = percentiles(await idle_set_up(client))
    times = {"warmup": {"seconds": WARMUP_S}, "duration": {"seconds": DURATION_S}}
    request = StartSimulationRequest(account=ACCOUNT, phones=PHONES, **times)
    run = await warmed_up(cluster.address("simulator"), request)
    used = await asyncio.to_thread(usage.measure, usage.children(), DURATION_S)
    result = figures(await run)
    return {"idle_set_up": idle} | result | used.per(result["attempts_per_s"])


def main() -> None:
    for required in (0, 1):
        with tempfile.TemporaryDirectory() as folder, Cluster(Path(folder)) as cluster:
            cluster.prints_logs = False
            add_replicas(cluster)
            cluster.start_switch(also=["simulator"], STORE_REPLICAS=required, LOG_LEVEL="warning")
            print(f"waiting for {required}", json.dumps(asyncio.run(measure(cluster))), flush=True)


if __name__ == "__main__":
    os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")
    main()
