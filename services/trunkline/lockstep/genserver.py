"""A process that serves calls and casts one at a time, as OTP's gen_server does."""

from dataclasses import dataclass
from typing import Any

from trunkline.lockstep.errors import ProcessExit
from trunkline.lockstep.naming import Name, Target, register, resolve
from trunkline.lockstep.process import NORMAL, Down, Exit, Pid, Ref, Reply
from trunkline.lockstep.processes import (
    demonitor,
    me,
    monitor_now,
    recv,
    send,
    show_state,
    spawn,
    spawn_link,
)

NO_REPLY: Any = object()
"""Return it from `handle_call` in order to answer later, with `reply`."""


class CallError(Exception):
    """The server was not there, or ended before it answered."""

    def __init__(self, target: Target, reason: object) -> None:
        super().__init__(f"{target!r} did not answer: {reason!r}")
        self.reason = reason


@dataclass(frozen=True)
class Caller:
    pid: Pid
    ref: Ref


@dataclass(frozen=True, repr=False)
class _Call:
    caller: Caller
    request: Any

    def __repr__(self) -> str:
        return f"call {self.request!r}"


@dataclass(frozen=True, repr=False)
class _Cast:
    request: Any

    def __repr__(self) -> str:
        return f"cast {self.request!r}"


@dataclass(frozen=True)
class _Stop:
    reason: object


class GenServer:
    """Subclass it and override the handlers. A handler stops the server by raising `ProcessExit`.

    If it has an attribute `state`, traces show that.
    """

    async def init(self) -> None:
        """Runs in the server's process, before `start` returns."""

    async def handle_call(self, request: Any, caller: Caller) -> Any:
        raise TypeError(f"{type(self).__name__} has no handle_call for {request!r}")

    async def handle_cast(self, request: Any) -> None:
        raise TypeError(f"{type(self).__name__} has no handle_cast for {request!r}")

    async def handle_info(self, message: Any) -> None:
        """Gets every other message."""

    async def terminate(self, reason: object) -> None:
        """Runs when the server stops or raises, but not when an exit signal kills it."""

    async def start(self, *, name: Name | None = None, link: bool = False, node: str = "") -> Pid:
        """Start the server, and wait for its `init`. Raises `CallError` if that fails."""
        label = name if isinstance(name, str) else type(self).__name__
        started: list[Caller] = []
        parent = me() if link else None
        pid = (spawn_link if link else spawn)(
            self._run, started, name, parent, name=label, node=node
        )
        started.append(Caller(me(), monitor_now(pid)))
        await await_reply(pid, started[0].ref, None, f"{label} to start")
        return pid

    @staticmethod
    async def stop(target: Target, reason: object = NORMAL) -> None:
        """Have a server terminate, and wait until it has."""
        pid = resolve(target)
        ref = monitor_now(pid)
        if pid:
            send(pid, _Stop(reason))
        await recv(lambda m: type(m) is Down and m.ref == ref, what=f"{target!r} to stop")

    async def _run(self, started: list[Caller], name: Name | None, parent: Pid | None) -> None:
        show_state(lambda: getattr(self, "state", ""))
        if name is not None:
            await register(name)
        await self.init()
        reply(started[0], "started")
        try:
            while True:
                await self._handle(await recv(what="a request"), parent)
        except AssertionError:
            raise
        except (Exception, ProcessExit) as error:
            await self.terminate(error.reason if isinstance(error, ProcessExit) else error)
            raise

    async def _handle(self, message: Any, parent: Pid | None) -> None:
        if type(message) is _Call:
            result = await self.handle_call(message.request, message.caller)
            if result is not NO_REPLY:
                reply(message.caller, result)
        elif type(message) is _Cast:
            await self.handle_cast(message.request)
        elif type(message) is _Stop or (type(message) is Exit and message.pid is parent):
            raise ProcessExit(message.reason)
        else:
            await self.handle_info(message)


async def call(target: Target, request: Any, *, timeout: float | None = 5) -> Any:
    """Ask a server and wait. After a TimeoutError, its late reply is dropped."""
    pid = resolve(target)
    ref = monitor_now(pid)
    if pid:
        send(pid, _Call(Caller(me(), ref), request))
    return await await_reply(target, ref, timeout, f"{target!r} to answer {request!r}")


def cast(target: Target, request: Any) -> None:
    """Tell a server, if there is one."""
    if pid := resolve(target):
        send(pid, _Cast(request))


def reply(caller: Caller, value: Any) -> None:
    send(caller.pid, Reply(caller.ref, value))


async def await_reply(target: Target, ref: Ref, timeout: float | None, what: str) -> Any:
    try:
        answer = await recv(
            lambda m: type(m) in (Reply, Down) and m.ref == ref, timeout=timeout, what=what
        )
    finally:
        demonitor(ref, flush=True)
    if type(answer) is Down:
        raise CallError(target, answer.reason)
    return answer.value
