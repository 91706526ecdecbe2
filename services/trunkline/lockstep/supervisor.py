"""Starts children in order and restarts them, as OTP's supervisor does."""

from collections.abc import Callable, Coroutine, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal, get_args

from trunkline.lockstep.errors import ProcessExit, UsageError
from trunkline.lockstep.genserver import Caller, CallError, GenServer, call
from trunkline.lockstep.naming import Name, Target
from trunkline.lockstep.process import NORMAL, Down, Exit, Pid
from trunkline.lockstep.processes import (
    monitor_now,
    now,
    recv,
    send_exit,
    spawn_link,
    trap_exit,
    unlink,
)

SHUTDOWN = "shutdown"

Restart = Literal["permanent", "transient", "temporary"]
Policy = Literal["one_for_one", "one_for_all", "rest_for_one"]


@dataclass(frozen=True)
class Child:
    """`start` is an `async def` function, or something that makes a `GenServer`.

    A permanent child is always restarted, a transient one only after an abnormal end, and a
    temporary one never. A server is registered under `name`, if that is given.
    """

    id: str
    start: Callable[[], GenServer | Coroutine[Any, Any, Any]]
    restart: Restart = "permanent"
    name: Name | None = None
    shutdown_timeout: float = 5


class Supervisor(GenServer):
    """After more than `max_restarts` in `period` seconds, it stops its children and itself."""

    def __init__(
        self,
        children: Sequence[Child],
        strategy: Policy = "one_for_one",
        *,
        max_restarts: int = 3,
        period: float = 5,
    ) -> None:
        if strategy not in get_args(Policy):
            raise UsageError(f"{strategy!r} is not one of {', '.join(get_args(Policy))}")
        if len({child.id for child in children}) < len(children):
            raise UsageError("each child needs an id of its own")
        self._children = list(children)
        self._strategy = strategy
        self._max_restarts = max_restarts
        self._period = period
        self._pids: dict[str, Pid] = {}
        self._restarts: list[float] = []

    @staticmethod
    async def children(supervisor: Target) -> dict[str, Pid]:
        """The running children, by id."""
        running: dict[str, Pid] = await call(supervisor, "children", timeout=None)
        return running

    async def init(self) -> None:
        trap_exit()
        try:
            for child in self._children:
                await self._start(child)
        except CallError as error:
            await self.terminate(error)
            raise

    async def handle_call(self, request: Any, caller: Caller) -> dict[str, Pid]:
        return dict(self._pids)

    async def handle_info(self, message: Any) -> None:
        if type(message) is not Exit:
            return
        for child in self._children:
            if self._pids.get(child.id) is message.pid:
                del self._pids[child.id]
                is_clean = message.reason in (NORMAL, SHUTDOWN)
                if child.restart == "permanent" or (child.restart == "transient" and not is_clean):
                    await self._restart(child)
                return

    async def terminate(self, reason: object) -> None:
        for child in reversed(self._children):
            await self._stop(child)

    async def _restart(self, failed: Child) -> None:
        self._restarts = [*(t for t in self._restarts if t > now() - self._period), now()]
        if len(self._restarts) > self._max_restarts:
            raise ProcessExit(SHUTDOWN)
        affected = {
            "one_for_one": [failed],
            "one_for_all": self._children,
            "rest_for_one": self._children[self._children.index(failed) :],
        }[self._strategy]
        for child in reversed(affected):
            await self._stop(child)
        for child in affected:
            try:
                if child.restart != "temporary":
                    await self._start(child)
            except CallError:
                await self._restart(child)
                return

    async def _start(self, child: Child) -> None:
        made = child.start()
        if isinstance(made, GenServer):
            self._pids[child.id] = await made.start(name=child.name, link=True)
        else:
            self._pids[child.id] = spawn_link(lambda: made, name=child.id)

    async def _stop(self, child: Child) -> None:
        if (pid := self._pids.pop(child.id, None)) is None:
            return
        ref = monitor_now(pid)
        unlink(pid)
        for reason, timeout in ((SHUTDOWN, child.shutdown_timeout), ("kill", None)):
            send_exit(pid, reason)
            with suppress(TimeoutError):
                await recv(
                    lambda m: type(m) is Down and m.ref == ref,
                    timeout=timeout,
                    what=f"{pid!r} to stop",
                )
                return
