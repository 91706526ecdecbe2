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
from matplotlib.figure import Figure

from benchmarks import usage

BASELINE = Path(__file__).with_name("otp_switch.erl")
PANELS = {
    "cpu_us_by_process": "CPU per call attempt, µs",
    "memory_mb_by_process": "Resident memory, MB",
}


def erlang(phones: int, warmup: int, duration: int) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["erlc", "-o", folder, BASELINE], check=True)
        flags = f"+S 1 +P 4000000 +sbwt none -noshell -pa {folder} -run otp_switch main"
        command = ["erl", *flags.split(), *map(str, (phones, warmup, duration))]
        with psutil.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as process:
            # Its window opens a moment later than this, once its processes have started.
            time.sleep(warmup)
            return _measured(process, duration)


def trunkline(phones: int, warmup: int, duration: int) -> dict[str, Any]:
    flags = f"simulate --phones {phones} --warmup {warmup} --duration {duration} --json"
    pipes: Any = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with psutil.Popen([sys.executable, "-m", "trunkline", *flags.split()], **pipes) as process:
        for line in process.stderr:
            if line.startswith("measuring"):
                break
        return _measured(process, duration)


def _measured(process: psutil.Popen, duration: int) -> dict[str, Any]:
    used = usage.measure([process, *process.children(recursive=True)], duration)
    figures = json.loads(process.communicate()[0])
    return figures | used.per(figures["attempts_per_s"])


def draw(results: dict[str, dict[str, Any]], path: Path) -> None:
    figure = Figure(figsize=(10, 2.6), layout="constrained")
    bars = [f"{name}\n{each['attempts_per_s']:,.0f} attempts/s" for name, each in results.items()]
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (key, title) in zip(panels, PANELS.items(), strict=True):
        ends = [0] * len(bars)
        for process in {name: 1 for each in results.values() for name in each[key]}:
            widths = [each[key].get(process, 0) for each in results.values()]
            drawn = axes.barh(bars, widths, left=ends, label=process)
            ends = [end + width for end, width in zip(ends, widths, strict=True)]
        axes.bar_label(drawn, [f"{end:,}" for end in ends], padding=4)
        axes.set(title=title, xlim=(0, max(ends) * 1.15))
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower center", ncols=9, frameon=False
    )
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("phones", 100_000), ("warmup", 60), ("duration", 30)):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--plot", type=Path, default=Path("docs/performance.png"))
    sizes = vars(parser.parse_args())
    plot = sizes.pop("plot")
    if not shutil.which("erlc"):
        sys.exit("Erlang is not installed: on Debian, the package is erlang-base")
    results = {}
    for name, run in (("Erlang/OTP", erlang), ("Trunkline", trunkline)):
        results[name] = run(**sizes)
        print(name, json.dumps(results[name]), flush=True)
    theirs, ours = results.values()
    for figure in ("attempts_per_s", "cpu_us_per_attempt", "memory_mb"):
        print(f"{figure}: {ours[figure] / theirs[figure]:.2f} of Erlang's")
    draw(results, plot)
    print(f"drew {plot}")


if __name__ == "__main__":
    main()
