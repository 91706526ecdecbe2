"""Runs one schedule of a test: one event at a time, each picked by a strategy."""

import inspect
import types
from collections import Counter
from collections.abc import Callable, Coroutine, Generator
from contextlib import suppress
from contextvars import ContextVar
from typing import Any

from trunkline.lockstep.errors import Abandoned, NotDeterministicError, ProcessExit, UsageError
from trunkline.lockstep.events import Channel, Clock, Event, Timer
from trunkline.lockstep.network import Network
from trunkline.lockstep.outcome import Entry, Failure, Limits, Outcome, failure_from, shown
from trunkline.lockstep.process import (
    KILL,
    KILLED,
    MAIN_NODE,
    NORMAL,
    Down,
    Exit,
    Pid,
    Process,
    Ref,
    Reply,
    Signal,
)
from trunkline.lockstep.strategies import Strategy

Body = Callable[[], Coroutine[Any, Any, Any]]

MAX_WAITS_SHOWN = 20
_SUSPENDED = object()
_running: ContextVar["Kernel | None"] = ContextVar("lockstep", default=None)


def current_kernel() -> "Kernel":
    if kernel := _running.get():
        return kernel
    raise UsageError(
        "this works only inside a lockstep test: decorate the test with @lockstep.test, pass it to "
        "lockstep.explore(), or run it with `trunkline lockstep run FILE.py:FUNCTION`"
    )


def is_running() -> bool:
    return _running.get() is not None


class Kernel:
    def __init__(
        self,
        strategy: Strategy,
        limits: Limits,
        is_recording: bool = False,
        coverage: dict[Any, set[Any]] | None = None,
    ) -> None:
        self.outcome = Outcome()
        self.is_recording = is_recording
        self.coverage = {} if coverage is None else coverage
        """The transitions taken, by machine."""
        self.clock = Clock()
        self.processes: dict[Pid, Process] = {}
        self.names: dict[Any, Pid] = {}
        self.current: Process
        self.settling: list[Process] = []
        self._enabled: dict[str, Event] = {}
        self.network = Network(self._enabled, self.clock)
        self._strategy = strategy
        self._limits = limits
        self._max_delay_ms = None if limits.max_delay is None else round(limits.max_delay * 1_000)
        self._names_used: Counter[str] = Counter()
        self._refs = 0

    def run(self, body: Body) -> Outcome:
        """Run until the test's own process ends, or something fails."""
        if is_running():
            raise UsageError("a lockstep test cannot run inside another")
        token = _running.set(self)
        try:
            self._main = self.spawn(body(), "main", MAIN_NODE, parent=None)
            while self._main.is_alive and not self.outcome.failure:
                self._step()
        finally:
            outcome, self.outcome = self.outcome, Outcome()
            for process in list(self.processes.values()):
                self._discard(process)
            _running.reset(token)
        return outcome

    # For the functions that processes call.

    def spawn(
        self, coroutine: Any, name: str, node: str, parent: Process | None, id: str = "0"
    ) -> Process:
        if not inspect.iscoroutine(coroutine):
            raise UsageError(f"{name} is not an `async def` function")
        if parent:
            parent.spawned += 1
        self._names_used[name] += 1
        if self._names_used[name] > 1:
            name = f"{name}#{self._names_used[name]}"
        pid = Pid(f"{parent.pid.id}.{parent.spawned}" if parent else id, name, node)
        process = self.processes[pid] = Process(pid, coroutine)
        self.make_ready(process)
        return process

    def run_now(self, process: Process, value: Any = None) -> None:
        """Run another process up to its next wait, as part of the current step."""
        self._enabled.pop(f"run {process.pid.id}", None)
        starter = self.current
        self.resume(process, value)
        self.current = starter

    def make_ready(self, process: Process) -> None:
        key = f"run {process.pid.id}"
        self._enabled[key] = Event(key, process.pid, self.clock.now)

    @types.coroutine
    def suspend(self, waits_for: str) -> Generator[object, Any, Any]:
        self.current.waits_for = waits_for
        return (yield _SUSPENDED)

    def resume(self, process: Process, value: Any = None, error: Exception | None = None) -> None:
        """Run a process until it next waits."""
        self.current, process.accepts = process, None
        try:
            coroutine = process.coroutine
            awaited = coroutine.throw(error) if error else coroutine.send(value)
        except StopIteration:
            self.terminate(process, NORMAL)
        except ProcessExit as leaving:
            self.terminate(process, leaving.reason)
        except KeyboardInterrupt:
            raise
        except BaseException as crash:
            self._crashed(process, crash)
        else:
            if awaited is not _SUSPENDED:
                raise _foreign_await(process, process.location())

    def post(self, sender: Pid, receiver: Pid, message: Any, lane: str = "") -> None:
        if receiver not in self.processes:
            raise UsageError(f"{receiver!r} is from an earlier run: keep no state between runs")
        if self.processes[receiver].is_alive:
            self.network.post(sender, receiver, message, lane)

    def new_ref(self) -> Ref:
        self._refs += 1
        return Ref(self._refs)

    def choose(self, count: int) -> int:
        if count <= 1:
            return 0
        index = self._strategy.choose(self.current.pid.id, count)
        self.outcome.decisions.append((self.current.pid.id, index))
        return index

    def log(self, process: Pid, what: object, sender: str = "") -> None:
        if self.is_recording:
            self.outcome.entries.append(Entry(self.clock.now, process.name, shown(what), sender))

    def terminate(self, process: Process, reason: object) -> None:
        pid = process.pid
        if reason != NORMAL:
            self.log(pid, f"exits: {shown(reason)}")
            if process is self._main:
                self._fail(Failure("exit", "exit", f"main exited: {_explained(reason)}"))
        self._discard(process)
        self._enabled.pop(f"run {pid.id}", None)
        self.clock.cancel_all_of(pid)
        for channel in self.network.channels.values():
            if channel.actor is pid:
                self.network.truncate(channel, 0)
        self.names = {name: holder for name, holder in self.names.items() if holder is not pid}
        for linked in process.links:
            self.post(pid, linked, Signal(Exit(pid, reason), from_link=True))
        for ref, watcher in process.watchers.items():
            self.post(pid, watcher, Down(ref, pid, reason))

    # The loop.

    def _step(self) -> None:
        outcome, events = self.outcome, self._offer()
        if not events:
            self._fail(Failure("deadlock", "deadlock", f"deadlock\n{self._who_waits()}"))
            return
        if outcome.steps == self._limits.max_steps:
            self._fail(Failure("steps", "steps", self._out_of_steps()))
            return
        event = self._strategy.pick(events)
        outcome.decisions.append(event.key)
        outcome.steps += 1
        process, logged = self.processes[event.actor], len(outcome.entries)
        self.current = process
        if type(event) is Channel:
            self._deliver(event, process)
        elif type(event) is Timer:
            self.clock.fire(event)
        else:
            del self._enabled[event.key]
            self.resume(process)
        if process.state and len(outcome.entries) > logged:
            outcome.entries[logged].state = shown(process.state())

    def _offer(self) -> list[Event]:
        """All that may happen next, oldest first."""
        deadline = self.clock.next_deadline()
        if self.settling and not self._enabled and deadline != self.clock.now:
            for process in self.settling:
                if process.is_alive:
                    self.make_ready(process)
            self.settling = []
            if self._enabled:
                return list(self._enabled.values())
        events = list(self._enabled.values())
        if deadline is None:
            return events
        if events and (
            self._max_delay_ms is None
            or deadline > min([event.since for event in events]) + self._max_delay_ms
        ):
            return events
        return [*events, *self.clock.due_at(deadline)]

    def _deliver(self, channel: Channel, process: Process) -> None:
        message, sender = self.network.take(channel), channel.sender
        if type(message) is Signal:
            message = self._take_signal(message, process)
            if message is None:
                return
        elif (type(message) is Down and process.watching.pop(message.ref, False) is False) or (
            type(message) is Reply and message.ref not in process.watching
        ):
            return
        self.outcome.messages += 1
        self.log(process.pid, message, sender.name)
        try:
            is_wanted = process.accepts and process.accepts(message)
        except Exception as error:
            self.resume(process, error=error)
            return
        if is_wanted:
            self.resume(process, message)
        else:
            process.mailbox.append(message)

    def _take_signal(self, signal: Signal, process: Process) -> Exit | None:
        """Act on an exit signal, or return it as a message if the process traps it."""
        pid, reason = signal.exit.pid, signal.exit.reason
        if signal.from_link and process.links.pop(pid, False) is False:
            return None
        if reason == KILL and not signal.from_link:
            self.terminate(process, KILLED)
        elif process.traps_exits:
            return signal.exit
        elif reason != NORMAL:
            self.terminate(process, reason)
        return None

    def _crashed(self, process: Process, error: BaseException) -> None:
        """A failed assertion fails the test. So does any other error that nobody would hear of."""
        if isinstance(error, UsageError | NotDeterministicError | Abandoned):
            raise error
        if isinstance(error, RuntimeError) and "event loop" in str(error):
            where = failure_from("", error).signature.partition(" ")[2]
            raise _foreign_await(process, f" at {where}") from error
        is_heard = process is not self._main and (process.links or process.watchers)
        if isinstance(error, Exception) and not isinstance(error, AssertionError) and is_heard:
            self.terminate(process, error)
        else:
            self._fail(failure_from(process.pid.name, error))

    def _fail(self, failure: Failure) -> None:
        self.outcome.failure = self.outcome.failure or failure

    def _discard(self, process: Process) -> None:
        """Its `finally` blocks run, as Python requires, but nothing that they send arrives."""
        if process.is_alive:
            process.is_alive = False
            previous, self.current = getattr(self, "current", process), process
            with suppress(Exception, ProcessExit, Abandoned):
                process.coroutine.close()
            self.current = previous

    def _who_waits(self) -> str:
        waits = [each.describe_wait() for each in self.processes.values() if each.is_alive]
        if held := self.network.count_held():
            waits.insert(0, f"a partition holds back {held} messages")
        more = [f"and {len(waits) - MAX_WAITS_SHOWN} more"] if len(waits) > MAX_WAITS_SHOWN else []
        return shown("\n".join(f"  {line}" for line in [*waits[:MAX_WAITS_SHOWN], *more]))

    def _out_of_steps(self) -> str:
        recent = [each for each in self.outcome.decisions[-200:] if isinstance(each, str)]
        names = {pid.id: pid.name for pid in self.processes}
        busiest = Counter(names[key.rpartition(" ")[2]] for key in recent).most_common(3)
        return (
            f"the test has not ended after {self.outcome.steps:,} steps and "
            f"{self.clock.now / 1_000:g} s. It may never end, be starved by an unfair strategy, or "
            f"need a higher max_steps. Busiest lately: {', '.join(n for n, _ in busiest)}\n"
            f"{self._who_waits()}"
        )


def _explained(reason: object) -> str:
    if isinstance(reason, BaseException):
        return failure_from("a linked process", reason).text
    return shown(reason)


def _foreign_await(process: Process, where: str) -> UsageError:
    return UsageError(
        f"{process.pid.name} awaited asyncio, or something else that lockstep does not control"
        f"{where}. Use lockstep's own sleep, recv and spawn."
    )
