"""CPU and memory, measured from outside the processes."""

import time
from collections import Counter
from dataclasses import dataclass

import psutil

MARGIN_S = 2
"""Left out at each end of a window, so that no start-up or drain is counted."""


@dataclass(frozen=True)
class Usage:
    """By service. CPU is user and system time; memory is the peak resident size."""

    cores: dict[str, float]
    memory_mb: dict[str, int]
    stolen_cores: float
    """What a virtual machine's host kept from it meanwhile."""

    def per(self, rate: float, what: str = "attempt") -> dict[str, object]:
        return {
            f"cpu_us_per_{what}": round(sum(self.cores.values()) / rate * 1e6),
            "memory_mb": sum(self.memory_mb.values()),
            "cpu_us_by_process": {k: round(v / rate * 1e6) for k, v in self.cores.items()},
            "memory_mb_by_process": self.memory_mb,
            "stolen_cores": round(self.stolen_cores, 2),
        }


def measure(processes: list[psutil.Process], window_s: float) -> Usage:
    time.sleep(MARGIN_S)
    named = [(_name(each), each) for each in processes if each.is_running()]
    began, before, peaks = time.monotonic(), _cpu_seconds(named), Counter[str]()
    stolen = stolen_s()
    while time.monotonic() - began < window_s - 2 * MARGIN_S:
        time.sleep(1)
        peaks |= _summed((name, each.memory_info().rss // 2**20) for name, each in named)
    after, elapsed = _cpu_seconds(named), time.monotonic() - began
    cores = {name: (after[name] - before[name]) / elapsed for name in after}
    return Usage(cores, dict(peaks), (stolen_s() - stolen) / elapsed)


def children() -> list[psutil.Process]:
    return psutil.Process().children(recursive=True)


def cpu_seconds() -> dict[str, float]:
    return _cpu_seconds([(_name(each), each) for each in children()])


def _cpu_seconds(named: list[tuple[str, psutil.Process]]) -> dict[str, float]:
    """With ended children, since the store forks to rewrite its log."""
    return _summed((name, sum(each.cpu_times()[:4])) for name, each in named)


def stolen_s() -> float:
    return getattr(psutil.cpu_times(), "steal", 0)


def _summed(pairs):
    total = Counter()
    for name, amount in pairs:
        total[name] += amount
    return total


def _name(process: psutil.Process) -> str:
    command = process.cmdline()
    if "serve" in command:
        return command[-1]
    if not command or "sh" in (command[0], process.name()):
        return "command"
    return "store" if "valkey" in process.name() else "command" if "-m" in command else "erlang"
