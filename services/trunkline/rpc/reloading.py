"""A value that is read from files, and read again when they change."""

import asyncio
import logging
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Generic, TypeVar

from trunkline.base.names import InvalidInputError

INTERVAL_S = 0.5

T = TypeVar("T")

log = logging.getLogger(__name__)


class Reloading(Generic[T]):
    """While the files are invalid, the last good value stays."""

    def __init__(self, paths: Iterable[str | Path], read: Callable[[], T]) -> None:
        self._paths = [Path(each) for each in paths if each]
        self._read = read
        self._loaded = self._versions()
        self.value = read()
        self.is_valid = True

    async def follow(self, on_change: Callable[[], None]) -> None:
        seen = self._loaded
        if not self._paths:
            await asyncio.Event().wait()
        while True:
            await asyncio.sleep(INTERVAL_S)
            before, seen = seen, self._versions()
            # Files that are still being written are left until they have stopped changing.
            if before == seen != self._loaded:
                self._loaded = seen
                if await self._reload():
                    on_change()

    async def _reload(self) -> bool:
        try:
            self.value, self.is_valid = await asyncio.to_thread(self._read), True
            log.info("reloaded %s", ", ".join(map(str, self._paths)))
        except InvalidInputError as error:
            self.is_valid = False
            log.error("%s; what was read before stays in force", error)
        return self.is_valid

    def _versions(self) -> list[object]:
        return [_version(path) for path in self._paths]


def _version(path: Path) -> object:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_ctime_ns
