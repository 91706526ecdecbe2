"""Where things are in Redis, and what every connection to it has in common."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from typing import Any
from urllib.parse import urlsplit

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from trunkline.runtime.store import FORMAT_VERSION, StoreUnavailableError, StoreUnusableError

ROOT = "trunkline:"
COUNTDOWN_HORIZON_MS = 5_000
"""How far ahead countdowns are issued: enough to cover a failover of beat."""
CONNECTION: dict[str, Any] = {"socket_timeout": 5, "socket_connect_timeout": 2, "protocol": 2}


class Keys:
    """The keys of one service. The scripts in `lua/` name the rest."""

    def __init__(self, service: str) -> None:
        self.prefix = f"{ROOT}{service}:"
        self.owners = f"{self.prefix}owners"
        self.events = f"{self.prefix}events"
        self.faults = f"{self.prefix}faults"

    def records(self, partition: int) -> str:
        return f"{self.prefix}records:{partition}"

    def journal(self, partition: int) -> str:
        return f"{self.prefix}journal:{partition}"

    def inbox(self, partition: int) -> str:
        return f"{self.prefix}inbox:{partition}"

    def mailbox(self, replica: str) -> str:
        return f"{self.prefix}mailbox:{replica}"

    def listing(self, name: str) -> str:
        return f"{self.prefix}listing:{name}"


def stream_id(position: int) -> str:
    """Every stream counts 1-0, 1-1, ..., so position N is its Nth entry and a gap shows."""
    return f"1-{position - 1}" if position else "0"


def position_of(entry_id: bytes) -> int:
    return int(entry_id[2:]) + 1


def script(name: str) -> str:
    """A script may write past `maxmemory`: the calls in progress go on, and no commit is cut."""
    folder = files("trunkline.runtime") / "lua"
    parts = ((folder / f"{each}.lua").read_text() for each in ("prelude", name))
    return "\n".join(["#!lua flags=allow-oom", *parts])


def public_url(url: str) -> str:
    """The URL without its password."""
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


@contextmanager
def reaching(url: str) -> Iterator[None]:
    """Turn the client library's errors into ours."""
    try:
        yield
    except (redis.RedisError, OSError) as error:
        raise StoreUnavailableError(
            f"the store at {public_url(url)} is unavailable: {error}"
        ) from error


def connect(url: str) -> redis.Redis:
    """A blocking client that leaves retries to its caller."""
    try:
        return redis.Redis.from_url(url, retry=Retry(NoBackoff(), 0), **CONNECTION)
    except ValueError as error:
        raise StoreUnusableError(
            "the store's URL must look like redis://[:PASSWORD@]HOST[:PORT][/DB], "
            "rediss://... or unix://PATH"
        ) from error


def check_store(url: str) -> None:
    """Mark an empty store with our format, and refuse one that this version cannot use."""
    with connect(url) as client, reaching(url):
        server: Any = client.info("server")
        if int(str(server["redis_version"]).split(".")[0]) < 7:
            raise StoreUnusableError(
                f"the store is Redis {server['redis_version']}; Trunkline needs 7 or later"
            )
        if server.get("redis_mode", server.get("server_mode")) == "cluster":
            raise StoreUnusableError("the store is a Redis Cluster; Trunkline needs one primary")
        stored: Any = client.get(f"{ROOT}format")
        if stored is None:
            client.set(f"{ROOT}format", FORMAT_VERSION, nx=True)
        elif stored != str(FORMAT_VERSION).encode():
            raise StoreUnusableError(
                f"the store holds data of format {stored.decode(errors='replace')}, and this "
                f"version of Trunkline reads format {FORMAT_VERSION}: upgrade Trunkline"
            )
