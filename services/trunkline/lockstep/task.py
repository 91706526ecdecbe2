"""A linked process that computes one result."""

from collections.abc import Callable, Coroutine
from typing import Any, Generic, TypeVar

from trunkline.lockstep.genserver import Caller, await_reply, reply
from trunkline.lockstep.processes import demonitor, me, monitor_now, send_exit, spawn_link, unlink

T = TypeVar("T")


class Task(Generic[T]):
    """Starts `function(*arguments)` at once. If it raises, the link takes its owner down too."""

    def __init__(
        self,
        function: Callable[..., Coroutine[Any, Any, T]],
        *arguments: Any,
        name: str = "",
        node: str = "",
    ) -> None:
        async def run() -> None:
            reply(self._owner, await function(*arguments))

        self.pid = spawn_link(run, name=name or getattr(function, "__name__", "task"), node=node)
        self._owner = Caller(me(), monitor_now(self.pid))

    async def result(self, timeout: float | None = None) -> T:
        """Only the owner may ask, and only once. After a TimeoutError the task is cancelled."""
        try:
            value: T = await await_reply(self.pid, self._owner.ref, timeout, f"task {self.pid!r}")
        except TimeoutError:
            self.cancel()
            raise
        return value

    def cancel(self) -> None:
        unlink(self.pid)
        demonitor(self._owner.ref, flush=True)
        send_exit(self.pid)

    @staticmethod
    async def gather(*tasks: "Task[Any]") -> list[Any]:
        return [await task.result() for task in tasks]
