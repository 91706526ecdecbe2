"""`make chaos`: real faults, under load, on real processes. All of it stays on loopback."""

import argparse
import asyncio
import gc
import json
import os
import shutil
import sys
import tempfile
from collections import Counter
from itertools import chain, count, islice
from pathlib import Path
from statistics import median

os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")
os.environ.setdefault("GRPC_VERBOSITY", "ERROR")

import uvloop

from tests.chaos.faults import FAULTS, SIP_FAULTS
from tests.chaos.run import Run
from tests.chaos.system import System
from tools.mutants import Mutant, planted

WARM_UP_S = 5
FLAT_WITHIN = 0.05
SWITCHED_OFF = {
    # A lapsed lease loses its partitions, but still passes the fence.
    "fencing": (
        "store/lua/prelude.lua",
        "  redis.call('HDEL', leases, replica)\n"
        "  redis.call('HDEL', service .. 'sequences', replica)\n",
        "",
    ),
    "sweep": ("timers/tasks.py", "self._fire_due(layout.COUNTDOWN_HORIZON_MS)", "0, []"),
}


def say(*parts):
    print(*parts, sep="\n    ", file=sys.stderr, flush=True)


async def soak(system, minutes):
    """Return the mean memory of each in the second and the last quarter. The first is warm-up."""
    samples = []
    for _ in range(minutes * 12):
        await asyncio.sleep(5)
        samples.append(system.memory_mb())
    quarter = len(samples) // 4
    parts = samples[quarter : 2 * quarter], samples[-quarter:]
    return {
        name: [round(sum(s[name] for s in p) / len(p), 1) for p in parts] for name in samples[0]
    }


async def chaos(arguments, folder, variables):
    memory = {}
    wanted = {"too": FAULTS, "only": SIP_FAULTS, "none": FAULTS.keys() - SIP_FAULTS}[arguments.sip]
    other_failover = "fail_over_losing_writes" if arguments.store_replicas else "lose_the_primary"
    names = arguments.only or [e for e in FAULTS if e in wanted and e != other_failover]
    standbys = 2 if arguments.store_replicas or "lose_the_primary" in names else 1
    has_sip = arguments.sip != "none"
    async with System(folder, variables, has_sip, standbys, arguments.store_replicas) as system:
        run = Run(system, arguments.seed, arguments.patience, say)
        rounds = chain.from_iterable(run.chance.sample(names, len(names)) for _ in count())
        async with run.under_load(arguments.phones, arguments.agents):
            await asyncio.sleep(WARM_UP_S)
            if arguments.soak:
                memory = await soak(system, arguments.soak)
            for name in islice(rounds, 0 if arguments.soak else arguments.faults or len(names)):
                await run.inject(name)
                if run.violations:
                    break
    for name, (early, late) in memory.items():
        if late > early * (1 + FLAT_WITHIN) + 1:
            run.violations.append(f"unbounded: {name} grew from {early} to {late} MB")
    stories = run.crowd.stories.values()
    return {
        "seed": arguments.seed,
        "faults": sum(map(len, run.pauses.values())),
        "calls": sum(each.is_acknowledged for each in stories),
        "sip_calls": run.stage.calls if run.stage else 0,
        "excused": sum(each.is_excused for each in stories),
        "transfers": run.crowd.transferred,
        "lines_rolled_back": run.crowd.rolled_back,
        "calls_with_lost_events": run.crowd.with_lost_events,
        "violations": dict(Counter(str(each).partition(":")[0] for each in run.violations)),
        "examples": [str(each) for each in run.violations[:10]],
        "slow": run.slow,
        "pauses_s": {
            k: [round(max(0, *each.values()), 2) for each in v] for k, v in run.pauses.items()
        },
        "floods": run.floods,
        "memory_mb": memory,
    }


def show(result):
    for name, pauses in sorted(result["pauses_s"].items()):
        figures = f"median {median(pauses):.1f} s, worst {max(pauses):.1f} s"
        print(f"{name:<26}{len(pauses):>3} times, {figures}, limit {FAULTS[name].limit_s} s")
    for name, (early, late) in result["memory_mb"].items():
        print(f"{name:<14}{early:>7} MB, then {late}")
    print(*result["slow"], *result["examples"], sep="\n")
    counts = "{faults} faults, {calls:,} calls ({excused:,} in lost writes)".format(**result)
    print(f"{counts}, {result['sip_calls']} SIP calls; violations: {result['violations'] or 0}")


def main():
    parser = argparse.ArgumentParser(prog="make chaos ARGS=", description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--faults", type=int, help="how many (one of each kind)")
    parser.add_argument(
        "--only", nargs="+", choices=FAULTS, metavar="FAULT", help=", ".join(FAULTS)
    )
    text = "SIP calls, and faults of gateways and media: beside the others, only those, or none"
    parser.add_argument("--sip", choices=("too", "only", "none"), default="too", help=text)
    text = "give the services this flag; a failover then excuses no call"
    parser.add_argument("--store-replicas", type=int, choices=(0, 1), default=0, help=text)
    parser.add_argument("--phones", type=int, default=10_000)
    parser.add_argument("--agents", type=int, default=200)
    parser.add_argument("--soak", type=int, metavar="MINUTES", help="watch memory, with no faults")
    parser.add_argument("--without", choices=SWITCHED_OFF, help="show that the check then fails")
    parser.add_argument(
        "--patience", type=int, default=40, metavar="S", help="until a call is stuck"
    )
    parser.add_argument("--json", action="store_true")
    arguments = parser.parse_args()
    # A collection would stall the crowd, and be taken for a pause of the switch.
    gc.disable()
    folder = Path(tempfile.mkdtemp(prefix="trunkline-chaos-"))
    off = SWITCHED_OFF.get(arguments.without)
    mutant = off and Mutant(name="", model="", file=off[0], right=off[1], wrong=off[2])
    with planted(mutant) as environment:
        say(f"logs are in {folder}")
        result = uvloop.run(chaos(arguments, folder, {"PYTHONPATH": environment["PYTHONPATH"]}))
    print(json.dumps(result)) if arguments.json else show(result)
    if not result["violations"]:
        shutil.rmtree(folder)
    sys.exit(bool(result["violations"] or result["slow"]))


if __name__ == "__main__":
    main()
