"""Starts child processes, restarts any that dies, and leaves none behind."""

import asyncio
import ctypes
import logging
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import IO

STOP_WAIT_S = 10
MAX_RESTART_PAUSE_S = 5.0
STABLE_AFTER_S = 10
_POLL_S = 0.25
_PR_SET_PDEATHSIG = 1

_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None

log = logging.getLogger(__name__)


class Child:
    """A process. Its output goes to our standard error, so that ours stays clean."""

    def __init__(self, name: str, command: Sequence[str], environment: Mapping[str, str]) -> None:
        self.name = name
        self._command = command
        # Our own variables, such as a client's TLS files, would mean something else to a service.
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("TRUNKLINE_")}
        self._environment = {**inherited, **environment}
        self.on_poll: Callable[[int], None] | None = None
        self.why_ended: Callable[[], str] = lambda: ""
        """For a child that cannot say so itself. It may block."""
        self._keeper: asyncio.Task[None] | None = None
        self.start()

    def start(self) -> None:
        parent = os.getpid()

        def die_with_parent() -> None:
            assert _prctl
            _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
            if os.getppid() != parent:
                os._exit(1)

        self.process = subprocess.Popen(
            self._command,
            env=self._environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE if os.isatty(2) else 2,
            stderr=subprocess.STDOUT,
            # Out of reach of the terminal's Ctrl-C, so that we can stop the children in order.
            process_group=0,
            preexec_fn=die_with_parent if _prctl else None,
        )
        if self.process.stdout:
            threading.Thread(target=_relay, args=(self.process.stdout,), daemon=True).start()

    def keep_alive(self) -> None:
        self._keeper = asyncio.create_task(self._restart_for_ever())

    async def stop(self, how: signal.Signals = signal.SIGTERM) -> None:
        if self._keeper:
            self._keeper.cancel()
        self.process.send_signal(how)
        with suppress(TimeoutError):
            await asyncio.wait_for(self._exited(), STOP_WAIT_S)
        self.process.kill()
        self.process.wait()

    async def _exited(self) -> int:
        with _watching(self.process) as has_ended:
            while (status := self.process.poll()) is None:
                if self.on_poll:
                    self.on_poll(self.process.pid)
                if has_ended:
                    await asyncio.wait([has_ended], timeout=_POLL_S if self.on_poll else None)
                else:
                    await asyncio.sleep(_POLL_S)
        return status

    async def _restart_for_ever(self) -> None:
        pause = 0.0
        while True:
            started = time.monotonic()
            status = await self._exited()
            stable = time.monotonic() - started > STABLE_AFTER_S
            pause = 0.0 if stable else min(max(pause * 2, 0.1), MAX_RESTART_PAUSE_S)
            how = f"signal {-status}" if status < 0 else f"status {status}"
            why = await asyncio.to_thread(self.why_ended) if status > 0 else ""
            log.warning("%s ended with %s: restarting it%s", self.name, how, why and f" ({why})")
            await asyncio.sleep(pause)
            self.start()


def service(name: str, settings: Mapping[str, str]) -> Child:
    """Start one of ours, with these TRUNKLINE_* variables."""
    environment = {f"TRUNKLINE_{key}": value for key, value in settings.items()}
    return Child(name, [sys.executable, "-P", "-m", "trunkline", "serve", name], environment)


@contextmanager
def _watching(process: subprocess.Popen[bytes]) -> Iterator[asyncio.Future[None] | None]:
    """Gives what is done once it has ended, or None if the system cannot tell us."""
    try:
        descriptor = os.pidfd_open(process.pid)
    except (OSError, AttributeError):
        descriptor = None
    if descriptor is None:
        yield None
        return
    loop = asyncio.get_running_loop()
    has_ended: asyncio.Future[None] = loop.create_future()
    loop.add_reader(descriptor, has_ended.cancel)
    try:
        yield has_ended
    finally:
        loop.remove_reader(descriptor)
        os.close(descriptor)


def _relay(output: IO[bytes]) -> None:
    """On a terminal, lines pass through our standard error, so as not to cross a live display."""
    with output, suppress(OSError):
        for line in output:
            sys.stderr.write(line.decode(errors="replace"))
