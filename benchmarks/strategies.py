"""How many schedules each strategy needs to find each planted fault, and how fast they run."""

import json
import statistics
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from runpy import run_path

from tools.mutants import (
    CALL_CENTRE,
    CONTRACT,
    MONKEYS,
    MUTANTS,
    REPLICAS,
    ROOT,
    SUBSCRIBERS,
    Mutant,
    planted,
)
from trunkline import lockstep

STRATEGIES = ["random", "pct", "fair-pct", "pos", "exhaustive", "portfolio"]
SEEDS = 9
MAX_SCHEDULES = 500
EXAMPLE = "examples/hangup_race.py"


def body_of(model: str) -> lockstep.kernel.Body:
    file, _, name = model.partition(":")
    body: lockstep.kernel.Body = run_path(str(ROOT / file))[name]
    return body


def median_schedules(model: str, strategy: str) -> str:
    counts: list[float] = []
    for seed in range(1 if strategy == "exhaustive" else SEEDS):
        report = lockstep.explore(
            body_of(model), strategy=strategy, iterations=MAX_SCHEDULES, seed=seed, shrink=False
        )
        is_found = report.trace and report.trace.failure.kind != "steps"
        counts.append(report.iterations if is_found else float("inf"))
        if counts.count(float("inf")) > SEEDS // 2:
            break
    median = statistics.median_high(counts)
    return f"{median:.0f}" if median <= MAX_SCHEDULES else f"> {MAX_SCHEDULES}"


def row(name: str, model: str, mutant: Mutant | None) -> str:
    with planted(mutant) as environment:
        command = [sys.executable, "-m", "benchmarks.strategies", model]
        output = subprocess.check_output(command, cwd=ROOT, env=environment, text=True)
    return f"| {name} | {' | '.join(json.loads(output))} |"


def main() -> None:
    print("| Test | Schedules a second | Steps a schedule |\n|---|---|---|")
    for model in (f"{EXAMPLE}:acknowledged", SUBSCRIBERS, MONKEYS, CALL_CENTRE, REPLICAS):
        body, started = body_of(model), time.perf_counter()
        report = lockstep.explore(body, iterations=1_000).check()
        rate = report.iterations / (time.perf_counter() - started)
        print(f"| `{model}` | {rate:,.0f} | {report.steps / report.iterations:.0f} |", flush=True)
    print(f"\n| Fault | {' | '.join(STRATEGIES)} |\n|{'---|' * (len(STRATEGIES) + 1)}")
    cases: list[tuple[str, str, Mutant | None]] = [("the example's race", f"{EXAMPLE}:naive", None)]
    cases += [(each.name, each.model, each) for each in MUTANTS if each.model != CONTRACT]
    with ThreadPoolExecutor(2) as pool:
        for line in pool.map(lambda case: row(*case), cases):
            print(line, flush=True)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(json.dumps([median_schedules(sys.argv[1], each) for each in STRATEGIES]))
    else:
        main()
