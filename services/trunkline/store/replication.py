"""Holds news back until enough of the store's replicas have it, so that no failover undoes it."""

from typing import Any

from trunkline.store.interface import ReplicasMissingError
from trunkline.store.redis_layout import ROOT

WAIT_MS = 1_000
"""Well within a lease, which each further try renews."""

_BARRIER = f"{ROOT}barrier"


def add_barrier(pipeline: Any, replicas: int, wait_ms: int = WAIT_MS) -> Any:
    """Add three commands. The last counts the replicas that have all that was read before them.

    WAIT covers only what its own connection has written. A message is a write that costs no fsync.
    A replica takes that too, but refuses the deletion, which makes the client leave it.
    """
    return pipeline.delete(_BARRIER).publish(_BARRIER, "").wait(replicas, wait_ms)


def check(confirmed: int, replicas: int) -> None:
    if confirmed < replicas:
        raise ReplicasMissingError(
            f"--store-replicas is {replicas}, and {confirmed} of the store's replicas answered "
            f"within {WAIT_MS / 1_000:g} s: nothing is acknowledged until enough are back"
        )


async def confirmed(pipeline: Any, replicas: int) -> list[Any]:
    """The results of a pipeline of reads, which must not be a transaction, once they are safe."""
    if not replicas:
        return list(await pipeline.execute())
    *results, _, _, count = await add_barrier(pipeline, replicas).execute()
    check(count, replicas)
    return list(results)
