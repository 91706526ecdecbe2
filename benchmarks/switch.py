"""Trunkline beside the same switch on Erlang/OTP, one after the other, measured from outside.

Ours counts every process that `trunkline simulate` starts, and the command itself.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import psutil

BASELINE = Path(__file__).with_name("otp_switch.erl")
MARGIN_S = 2
"""Left out at each end of the window, so that no start-up or drain is counted."""


def measure(root: psutil.Process, seconds: int) -> dict[str, tuple[float, float]]:
    """The cores and the peak resident MB of each process."""
    time.sleep(MARGIN_S)
    processes = {_name(each): each for each in (root, *root.children(recursive=True))}
    began, peaks = time.monotonic(), dict.fromkeys(processes, 0.0)
    before = {name: sum(each.cpu_times()[:2]) for name, each in processes.items()}
    while time.monotonic() - began < seconds - 2 * MARGIN_S:
        time.sleep(1)
        peaks = {k: max(peaks[k], v.memory_info().rss / 2**20) for k, v in processes.items()}
    elapsed = time.monotonic() - began
    used = {name: sum(each.cpu_times()[:2]) - before[name] for name, each in processes.items()}
    return {name: (round(used[name] / elapsed, 3), round(peaks[name])) for name in processes}


def erlang(phones: int, warmup: int, duration: int) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["erlc", "-o", folder, BASELINE], check=True)
        flags = f"+S 1 +P 4000000 +sbwt none -noshell -pa {folder} -run otp_switch main"
        command = ["erl", *flags.split(), *map(str, (phones, warmup, duration))]
        with psutil.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as process:
            # Its window opens a moment later than this, once its processes have started.
            time.sleep(warmup)
            usage = measure(process, duration)
            return _totalled(json.loads(process.communicate()[0]), usage)


def trunkline(phones: int, warmup: int, duration: int) -> dict[str, Any]:
    flags = f"simulate --phones {phones} --warmup {warmup} --duration {duration} --json"
    pipes: Any = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with psutil.Popen([sys.executable, "-m", "trunkline", *flags.split()], **pipes) as process:
        for line in process.stderr:
            if line.startswith("measuring"):
                break
        usage = measure(process, duration)
        return _totalled(json.loads(process.communicate()[0]), usage)


def _name(process: psutil.Process) -> str:
    command = process.cmdline()
    return command[-1] if "serve" in command else process.name()


def _totalled(figures: dict[str, Any], usage: dict[str, tuple[float, float]]) -> dict[str, Any]:
    cores, memory_mb = map(sum, zip(*usage.values(), strict=True))
    cpu_us = round(cores / figures["attempts_per_s"] * 1e6)
    return {**figures, "cpu_us_per_attempt": cpu_us, "memory_mb": memory_mb, "by_process": usage}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("phones", 100_000), ("warmup", 60), ("duration", 30)):
        parser.add_argument(f"--{name}", type=int, default=default)
    sizes = vars(parser.parse_args())
    if not shutil.which("erlc"):
        sys.exit("Erlang is not installed: on Debian, the package is erlang-base")
    results = {}
    for run in (erlang, trunkline):
        results[run.__name__] = run(**sizes)
        print(run.__name__, json.dumps(results[run.__name__]), flush=True)
    for figure in ("attempts_per_s", "cpu_us_per_attempt", "memory_mb"):
        print(
            f"{figure}: {results['trunkline'][figure] / results['erlang'][figure]:.2f} of Erlang's"
        )


if __name__ == "__main__":
    main()
