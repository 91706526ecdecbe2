"""What a process can do. Times are in seconds, to the nearest millisecond.

The `async` functions are the points at which other processes may run.
"""

import inspect
from collections.abc import Callable, Coroutine
from types import UnionType
from typing import Any, get_args

from trunkline.lockstep.errors import UsageError
from trunkline.lockstep.events import Timer
from trunkline.lockstep.kernel import current_kernel
from trunkline.lockstep.naming import OnNode, Target, let_others_run, resolve
from trunkline.lockstep.network import NODE_LANE, TIMER_LANE
from trunkline.lockstep.process import NO_CONNECTION, NO_PROCESS, Down, Exit, Pid, Ref, Signal

Function = Callable[..., Coroutine[Any, Any, Any]]
Match = type | UnionType | tuple[type, ...] | Callable[[Any], object] | None


def me() -> Pid:
    return current_kernel().current.pid


def spawn(function: Function, *arguments: Any, name: str = "", node: str = "") -> Pid:
    """Start `function(*arguments)`. `name` is for traces, and `node` is ours unless given."""
    kernel = current_kernel()
    if inspect.iscoroutine(function):
        function.close()
        raise UsageError(
            "give spawn the function and its arguments: spawn(work, 1), not spawn(work(1))"
        )
    parent = kernel.current
    name, node = name or getattr(function, "__name__", "process"), node or parent.pid.node
    kernel.network.node(node)
    child = kernel.spawn(function(*arguments), name, node, parent)
    if not parent.is_alive or not kernel.network.reaches(parent.pid.node, node):
        kernel.terminate(child, NO_CONNECTION)
    return child.pid


def spawn_link(function: Function, *arguments: Any, name: str = "", node: str = "") -> Pid:
    """As `spawn`, with a link that is there before the child runs."""
    pid = spawn(function, *arguments, name=name, node=node)
    _link(pid)
    return pid


def send(target: Target, message: Any) -> None:
    """Messages from one sender to one receiver arrive in order. No other order holds.

    Raises LookupError if nobody has the name, unless it is an `OnNode`.
    """
    kernel = current_kernel()
    pid = resolve(target)
    if pid is None and not isinstance(target, OnNode):
        raise LookupError(f"no process has the name {target!r}")
    if pid and kernel.current.is_alive:
        kernel.post(kernel.current.pid, pid, message)


async def recv(match: Match = None, *, timeout: float | None = None, what: str = "") -> Any:
    """Take the oldest message of a class, or that a predicate accepts, or else any.

    Raises TimeoutError after `timeout`. `what` describes the wait in a report of a deadlock.
    """
    kernel = current_kernel()
    process, accepts = kernel.current, _predicate(match)
    for index, message in enumerate(process.mailbox):
        if accepts(message):
            return process.mailbox.pop(index)
    what = what or _described(match)
    process.accepts = accepts
    if timeout is None:
        return await kernel.suspend(what)

    def time_out() -> None:
        kernel.log(process.pid, f"stops waiting for {what}")
        kernel.resume(process, error=TimeoutError(f"waited {timeout:g} s for {what}"))

    timer = kernel.clock.start(process.pid, _milliseconds(timeout), time_out)
    try:
        return await kernel.suspend(what)
    finally:
        kernel.clock.cancel(timer)


async def pause() -> None:
    """Let others run, without time passing. Put it between two uses of shared state."""
    await let_others_run()


async def settle() -> None:
    """Wait until no message is in flight, no process can run and no timer is due."""
    kernel = current_kernel()
    kernel.settling.append(kernel.current)
    await kernel.suspend("everything else to settle")


# Time.


def now() -> float:
    return current_kernel().clock.now / 1_000


async def sleep(seconds: float) -> None:
    kernel = current_kernel()
    process = kernel.current
    timer = kernel.clock.start(process.pid, _milliseconds(seconds), lambda: kernel.resume(process))
    await kernel.suspend(f"the time {timer.deadline / 1_000:g} s")


def send_after(target: Target, message: Any, seconds: float) -> Timer:
    """Send a message later, unless this process has ended by then or nobody has the name."""
    kernel = current_kernel()
    sender = me()

    def fire() -> None:
        if pid := resolve(target):
            kernel.post(sender, pid, message, TIMER_LANE)

    return kernel.clock.start(sender, _milliseconds(seconds), fire)


def cancel_timer(timer: Timer) -> float | None:
    """Return the seconds that were left, or None if it is too late: the message may still come."""
    clock = current_kernel().clock
    left = (timer.deadline - clock.now) / 1_000 if timer.is_pending else None
    clock.cancel(timer)
    return left


# Monitors and links.


async def alive(pid: Pid) -> bool:
    """Whether a process was alive. It may end before you can act on the answer."""
    await let_others_run()
    was_alive = current_kernel().processes[pid].is_alive
    await let_others_run()
    return was_alive


async def monitor(target: Target) -> Ref:
    """Get `Down` when a process ends, after the messages that it sent us."""
    await let_others_run()
    return monitor_now(resolve(target))


def monitor_now(pid: Pid | None) -> Ref:
    kernel = current_kernel()
    watcher, ref = kernel.current, kernel.new_ref()
    watcher.watching[ref] = pid
    if pid is None:
        kernel.post(watcher.pid, watcher.pid, Down(ref, None, NO_PROCESS))
    elif reason := _why_unreachable(pid):
        _tell_gone(pid, Down(ref, pid, reason), reason)
    else:
        kernel.processes[pid].watchers[ref] = watcher.pid
    return ref


def demonitor(ref: Ref, *, flush: bool = False) -> None:
    """No `Down` arrives after this. `flush` also removes one that is in the mailbox already."""
    kernel = current_kernel()
    process = kernel.current
    if pid := process.watching.pop(ref, None):
        kernel.processes[pid].watchers.pop(ref, None)
    if flush:
        process.mailbox[:] = [m for m in process.mailbox if not (type(m) is Down and m.ref == ref)]


async def link(pid: Pid) -> None:
    """If either process ends abnormally, so does the other, unless it traps exits."""
    await let_others_run()
    _link(pid)


def unlink(pid: Pid) -> None:
    """No exit signal arrives through the link after this."""
    kernel = current_kernel()
    kernel.current.links.pop(pid, None)
    kernel.processes[pid].links.pop(me(), None)


def trap_exit(on: bool = True) -> None:
    """Receive exit signals as `Exit` messages."""
    current_kernel().current.traps_exits = on


def send_exit(pid: Pid, reason: object = "kill") -> None:
    """Send an exit signal. The reason "kill" cannot be trapped."""
    send(pid, Signal(Exit(me(), reason), from_link=False))


# Traces.


def show_state(state: Callable[[], object]) -> None:
    """Have traces show `state()` beside each message that this process receives."""
    current_kernel().current.state = state


def note(text: str) -> None:
    """Put a line in the trace."""
    current_kernel().log(me(), text)


def _link(pid: Pid) -> None:
    kernel = current_kernel()
    if pid is me() or pid in kernel.current.links:
        return
    kernel.current.links[pid] = None
    if reason := _why_unreachable(pid):
        _tell_gone(pid, Signal(Exit(pid, reason), from_link=True), reason)
    else:
        kernel.processes[pid].links[me()] = None


def _why_unreachable(pid: Pid) -> str:
    kernel = current_kernel()
    if not kernel.network.reaches(me().node, pid.node):
        return NO_CONNECTION
    return "" if kernel.processes[pid].is_alive else NO_PROCESS


def _tell_gone(pid: Pid, news: Down | Signal, reason: str) -> None:
    current_kernel().post(pid, me(), news, lane=NODE_LANE if reason == NO_CONNECTION else "")


def _milliseconds(seconds: float) -> int:
    if not 0 <= seconds < 1e12:
        raise UsageError(f"{seconds!r} is not a time from now: expected seconds, 0 or more")
    return round(seconds * 1_000)


def _predicate(match: Match) -> Callable[[Any], object]:
    if isinstance(match, type | tuple | UnionType):
        return lambda message: isinstance(message, match)
    return match or _anything


def _anything(message: Any) -> bool:
    return True


def _described(match: Match) -> str:
    if match is None:
        return "any message"
    if isinstance(match, UnionType | tuple):
        return " or ".join(map(_described, match if isinstance(match, tuple) else get_args(match)))
    name = getattr(match, "__name__", "<lambda>")
    return "a matching message" if name == "<lambda>" else name
