"""How safe the store keeps our data, as far as it will say. A hosted one may refuse to."""

from dataclasses import dataclass
from typing import Any

import redis

from trunkline.store.replication import add_barrier

COUNT_REPLICAS_MS = 500


@dataclass(frozen=True)
class Condition:
    """What the store did not tell is empty, 0 or None."""

    version: str
    used_bytes: int
    limit_bytes: int
    eviction_policy: str
    has_log: bool | None
    fsync: str
    can_write_log: bool
    replicas: int
    """Those that answered at once. If none is required, those that are connected."""
    required_replicas: int


async def read_condition(client: Any, required_replicas: int) -> Condition:
    pipeline = client.pipeline(transaction=False).info().config_get("appendfsync")
    if required_replicas:
        add_barrier(pipeline, required_replicas, COUNT_REPLICAS_MS)
    replies = await pipeline.execute(raise_on_error=False)
    told, config = (each if isinstance(each, dict) else {} for each in replies[:2])
    replicas = told.get("connected_slaves", 0)
    if required_replicas:
        confirmed = replies[-1] if isinstance(replies[-1], int) else 0
        replicas = confirmed if confirmed < required_replicas else max(confirmed, replicas)
    kind = "valkey" if "valkey_version" in told else "redis"
    return Condition(
        version=f"{kind.title()} {told[key]}" if (key := f"{kind}_version") in told else "",
        used_bytes=told.get("used_memory", 0),
        limit_bytes=told.get("maxmemory", 0),
        eviction_policy=told.get("maxmemory_policy", ""),
        has_log=bool(told["aof_enabled"]) if "aof_enabled" in told else None,
        fsync=config.get("appendfsync", ""),
        can_write_log=told.get("aof_last_write_status", "ok") == "ok",
        replicas=replicas,
        required_replicas=required_replicas,
    )


def info(client: Any, section: str) -> dict[str, Any]:
    try:
        return dict(client.info(section))
    except redis.ResponseError:
        return {}


def eviction_warning(policy: str) -> str:
    """The `volatile-` policies drop only keys that expire, and nothing of a call is in those."""
    if not policy.startswith("allkeys"):
        return ""
    return (
        f"the store's maxmemory-policy is {policy}, so it would drop calls and settings when it "
        "is full: set it to noeviction"
    )
