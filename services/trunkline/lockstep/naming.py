"""The ways to name a process. A name is freed when its process ends."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from trunkline.lockstep.errors import UsageError
from trunkline.lockstep.kernel import current_kernel
from trunkline.lockstep.process import Pid


class NameTakenError(Exception):
    """Another process has the name."""


@dataclass(frozen=True)
class Global:
    """A name that every node shares."""

    name: Hashable


@dataclass(frozen=True)
class OnNode:
    """The local name of a process on some node. A message to nobody there is dropped."""

    name: str
    node: str


@dataclass(frozen=True)
class Via:
    """A key in a registry."""

    registry: "Registry"
    key: Hashable


Name = str | Global | OnNode | Via
Target = Pid | Name


class Registry:
    """A table of processes by key. Unless it is `unique`, many may share a key."""

    def __init__(self, *, unique: bool = True) -> None:
        self.unique = unique
        self._entries: dict[Hashable, dict[Pid, Any]] = {}

    def __repr__(self) -> str:
        return "<registry>"

    async def register(self, key: Hashable, value: Any = None) -> None:
        await let_others_run()
        self._add(key, current_kernel().current.pid, value)

    async def unregister(self, key: Hashable) -> None:
        await let_others_run()
        self._live(key).pop(current_kernel().current.pid, None)

    async def lookup(self, key: Hashable) -> list[tuple[Pid, Any]]:
        """The processes under a key, with their values. They may end before you can act."""
        await let_others_run()
        found = list(self._live(key).items())
        await let_others_run()
        return found

    async def broadcast(self, key: Hashable, message: Any) -> None:
        kernel = current_kernel()
        for pid, _ in await self.lookup(key):
            kernel.post(kernel.current.pid, pid, message)

    def _add(self, key: Hashable, pid: Pid, value: Any) -> None:
        holders = self._live(key)
        if self.unique and holders:
            raise NameTakenError(f"{next(iter(holders))} has the key {key!r}")
        holders[pid] = value

    def _live(self, key: Hashable) -> dict[Pid, Any]:
        processes, held = current_kernel().processes, self._entries.get(key, {})
        self._entries[key] = {
            p: v for p, v in held.items() if p in processes and processes[p].is_alive
        }
        return self._entries[key]


async def let_others_run() -> None:
    """A point at which any other process may run first."""
    kernel = current_kernel()
    if kernel.current.is_alive:
        kernel.make_ready(kernel.current)
    await kernel.suspend("its turn")


async def register(name: Name, pid: Pid | None = None) -> None:
    """Give a name to `pid`, or to this process. A plain name is local to that process's node."""
    await let_others_run()
    kernel = current_kernel()
    pid = pid or kernel.current.pid
    if isinstance(name, Via):
        name.registry._add(name.key, pid, None)
    elif kernel.processes[pid].is_alive:
        holder = kernel.names.setdefault(_qualified(name, pid.node), pid)
        if holder is not pid:
            raise NameTakenError(f"{holder} has the name {name!r}")


async def unregister(name: Name) -> None:
    await let_others_run()
    kernel = current_kernel()
    if isinstance(name, Via):
        name.registry._live(name.key).clear()
    else:
        kernel.names.pop(_qualified(name, kernel.current.pid.node), None)


async def whereis(name: Name) -> Pid | None:
    """Who has a name. Others may run before you can act on the answer."""
    await let_others_run()
    pid = resolve(name)
    await let_others_run()
    return pid


def resolve(target: Target) -> Pid | None:
    if isinstance(target, Pid):
        return target
    if isinstance(target, Via):
        return next(iter(target.registry._live(target.key)), None)
    kernel = current_kernel()
    return kernel.names.get(_qualified(target, kernel.current.pid.node))


def _qualified(name: Name, node: str) -> Name:
    if not isinstance(name, str | Global | OnNode):
        raise UsageError(f"{name!r} is not a Pid, a name, Global(...), OnNode(...) or Via(...)")
    return OnNode(name, node) if isinstance(name, str) else name
