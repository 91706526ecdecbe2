"""A process, and the things that travel between processes."""

import dataclasses
from collections.abc import Callable, Coroutine
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from zlib import crc32

MAIN_NODE = "main"
NORMAL, KILL, KILLED, NO_PROCESS, NO_CONNECTION = (
    "normal",
    "kill",
    "killed",
    "noproc",
    "noconnection",
)

NOT_THE_USERS = (str(Path(__file__).parent), str(Path(dataclasses.__file__).with_name("asyncio")))
"""Folders whose lines are left out when we say where something happened."""


class Pid:
    """Names a process. `id` is its place in the tree of spawns, and so the same in every run."""

    __slots__ = ("_hash", "id", "name", "node")

    def __init__(self, id: str, name: str, node: str) -> None:
        self.id, self.name, self.node = id, name, node
        self._hash = crc32(id.encode())

    def __hash__(self) -> int:
        return self._hash

    def __repr__(self) -> str:
        return f"<{self.name}>"


@dataclass(frozen=True, slots=True)
class Ref:
    """Names a monitor."""

    number: int

    def __repr__(self) -> str:
        return f"#{self.number}"


@dataclass(frozen=True, slots=True)
class Down:
    """A monitored process has ended. `pid` is None if a name was monitored that nobody had."""

    ref: Ref
    pid: Pid | None
    reason: object


@dataclass(frozen=True, slots=True, repr=False)
class Reply:
    """An answer that, like `Down`, arrives only while its monitor exists."""

    ref: Ref
    value: Any

    def __repr__(self) -> str:
        return f"reply {self.value!r}"


@dataclass(frozen=True, slots=True)
class Exit:
    """An exit signal, as a process that traps exits receives it."""

    pid: Pid
    reason: object


@dataclass(frozen=True, slots=True)
class Signal:
    """An exit signal in flight. One sent by a link counts only while the link exists."""

    exit: Exit
    from_link: bool


@dataclass(eq=False, slots=True)
class Process:
    pid: Pid
    coroutine: Coroutine[Any, Any, Any]
    is_alive: bool = True
    traps_exits: bool = False
    mailbox: list[Any] = field(default_factory=list)
    waits_for: str = "its turn"
    accepts: Callable[[Any], object] | None = None
    """Set while it is in `recv`."""
    links: dict[Pid, None] = field(default_factory=dict)
    watchers: dict[Ref, Pid] = field(default_factory=dict)
    watching: dict[Ref, Pid | None] = field(default_factory=dict)
    spawned: int = 0
    state: Callable[[], object] | None = None
    """What a trace shows of it after each step."""

    def describe_wait(self) -> str:
        text = f"{self.pid.name} waits for {self.waits_for}{self.location()}"
        if self.mailbox:
            unread = ", ".join(map(repr, self.mailbox[:3]))
            text += f", and has not taken {unread}{', ...' if len(self.mailbox) > 3 else ''}"
        return text

    def location(self) -> str:
        """The innermost line of the user's code that it is suspended in."""
        location = ""
        awaited: Any = self.coroutine
        while frame := getattr(awaited, "cr_frame", None):
            if not frame.f_code.co_filename.startswith(NOT_THE_USERS):
                location = f" at {Path(frame.f_code.co_filename).name}:{frame.f_lineno}"
            awaited = awaited.cr_await
        return location
