"""Whether a store can be used, and the upgrade of one that an earlier version has been using.

Two versions never step machines on the same data. Replicas of this one wait as successors. Once
each service that has a live replica has a successor, one script raises the format and shuts the
earlier version out for good. Until then the successors have changed nothing.
"""

import logging
from contextlib import suppress
from typing import Any

from trunkline.store import redis_url
from trunkline.store.condition import eviction_warning, info
from trunkline.store.interface import (
    FORMAT_VERSION,
    AwaitingUpgradeError,
    StoreUnavailableError,
    StoreUnusableError,
)
from trunkline.store.redis_layout import FORMAT, ROOT, Keys, script
from trunkline.store.redis_url import reaching

SUCCESSOR_MS = 2_000
"""A successor that has not tried again for this long no longer counts."""

_READABLE = {str(each).encode(): each for each in range(1, FORMAT_VERSION + 1)}

log = logging.getLogger(__name__)


def check_store(url: str) -> int:
    """Mark an empty store as ours, refuse one that we cannot use, and return its format."""
    redis_url.check_files(redis_url.parse(url))
    with redis_url.connect(url) as client, reaching(url):
        stored_format = _checked(client)
        if warning := eviction_warning(info(client, "memory").get("maxmemory_policy", "")):
            log.warning("%s", warning)
        return stored_format


def upgrade_now(url: str) -> None:
    """For a store that nothing else can be using."""
    with redis_url.connect(url) as client, reaching(url):
        _upgrade(client, ROOT, "now")


def check_is_current(stored: bytes | None) -> None:
    """For a reader that has fetched the format together with its data."""
    if stored is not None and (found := _format_of(stored)) != FORMAT_VERSION:
        raise AwaitingUpgradeError(f"the store is of format {found}, and has yet to be upgraded")


class Succession:
    """One replica's way into the store. Its methods block."""

    def __init__(self, url: str, service: str) -> None:
        self._url, self._keys = url, Keys(service)
        self._client: Any = redis_url.connect(url)
        self._is_waiting = False

    def enter(self) -> None:
        """Return once the store is of our format. Call it again after `StoreUnavailableError`."""
        with reaching(self._url):
            if (found := _checked(self._client)) != FORMAT_VERSION:
                self._is_waiting = True
                if awaited := _upgrade(self._client, self._keys.prefix, "wait"):
                    raise AwaitingUpgradeError(
                        f"waiting to upgrade the store from format {found} to {FORMAT_VERSION}: "
                        f"start this version of {', '.join(awaited)}, "
                        "or stop the earlier one's replicas there"
                    )
            if self._is_waiting:
                log.info("the store is now of format %d", FORMAT_VERSION)
            self._is_waiting = False
            while self._client.exists(self._keys.unindexed):
                self._client.eval(script("reindex"), 2, self._keys.prefix, ROOT)

    def close(self) -> None:
        """A successor that has gone must not count towards an upgrade."""
        with self._client, suppress(StoreUnavailableError), reaching(self._url):
            if self._is_waiting:
                self._client.delete(self._keys.successor)


def _checked(client: Any) -> int:
    server = info(client, "server")
    if int(str(server.get("redis_version", 7)).split(".")[0]) < 7:
        raise StoreUnusableError(
            f"the store is Redis {server['redis_version']}; Trunkline needs 7 or later"
        )
    mode = server.get("redis_mode", server.get("server_mode"))
    if mode == "cluster":
        raise StoreUnusableError("the store is a Redis Cluster; Trunkline needs one primary")
    if mode == "sentinel":
        raise StoreUnusableError("the store is a Sentinel: give a redis+sentinel:// URL")
    while (stored := client.get(FORMAT)) is None:
        _upgrade(client, ROOT, "mark")
    return _format_of(stored)


def _format_of(stored: bytes) -> int:
    if stored not in _READABLE:
        raise StoreUnusableError(
            f"the store holds data of format {stored.decode(errors='replace')}, and this "
            f"version of Trunkline reads up to format {FORMAT_VERSION}: upgrade Trunkline"
        )
    return _READABLE[stored]


def _upgrade(client: Any, prefix: str, how: str) -> list[str]:
    awaited = client.eval(script("upgrade"), 2, prefix, ROOT, how, SUCCESSOR_MS)
    return [each.decode() for each in awaited]
