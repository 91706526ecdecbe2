"""Times our linearizability checker beside detangle's, on Porcupine's test histories.

The argument is a folder with `jepsen/`, `kv/` and an `expected.tsv` of files and verdicts.
"""

import csv
import sys
import time
from pathlib import Path
from typing import Any

from detangle import lin

from trunkline import lockstep
from trunkline.lockstep import jepsen


class Text(lin.KV):
    """detangle's key-value model has no append."""

    def init(self) -> str:
        return ""

    def partition(self, operations: Any) -> list[list[Any]]:
        by_key: dict[str, list[Any]] = {}
        for operation in operations:
            by_key.setdefault(operation.arg[0], []).append(operation)
        return list(by_key.values())

    def step(self, state: str, op: Any) -> tuple[bool, str]:
        if op.f == "get":
            return op.output == state, state
        return True, (state if op.f == "append" else "") + op.arg[1]


def for_detangle(history: lockstep.History) -> lin.History:
    theirs, started = lin.History(), {}
    events = [(each.invoked, each) for each in history]
    events += [(each.completed, each) for each in history if each.completed]
    for _, each in sorted(events, key=lambda event: event[0]):
        if each not in started:
            argument = each.argument if each.key is None else (each.key, each.argument)
            started[each] = theirs.invoke(each.process, each.function, argument)
        elif each.status == "ok":
            theirs.ok(started[each], True if each.function == "cas" else each.result)
        else:
            getattr(theirs, each.status)(started[each])
    return theirs


def main(folder: Path) -> None:
    with (folder / "expected.tsv").open() as table:
        expected = {row[0]: row[1] == "true" for row in list(csv.reader(table, delimiter="\t"))[1:]}
    results: dict[str, dict[str, list[tuple[float, bool]]]] = {}
    for file, verdict in expected.items():
        is_kv = file.startswith("kv")
        history, _ = jepsen.parse((folder / file).read_text(), "kv" if is_kv else "cas-register")
        theirs = for_detangle(history)
        group = results.setdefault(file if "c50-bad" in file else file.partition("/")[0], {})

        started = time.perf_counter()
        check = lockstep.check_linearizable(
            history, lockstep.KeyValue() if is_kv else lockstep.Register()
        )
        is_right = check.verdict == (
            lockstep.Verdict.HOLDS if verdict else lockstep.Verdict.VIOLATED
        )
        group.setdefault("ours", []).append((time.perf_counter() - started, is_right))

        started = time.perf_counter()
        try:
            is_right = theirs.check(Text() if is_kv else lin.Register()).ok == verdict
        except RuntimeError:  # It ran out of its budget.
            is_right = False
        group.setdefault("detangle", []).append((time.perf_counter() - started, is_right))
    for name, group in results.items():
        totals = {who: sum(seconds for seconds, _ in runs) for who, runs in group.items()}
        for who, runs in group.items():
            right = f"{sum(is_right for _, is_right in runs)} of {len(runs)} right"
            print(f"{name:<16}{who:<10}{totals[who]:8.2f} s, slowest {max(runs)[0]:.2f} s, {right}")
        print(f"{name:<16}ratio     {totals['ours'] / totals['detangle']:8.3f}", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
