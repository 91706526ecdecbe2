"""`trunkline scenario`: test a routing configuration."""

import json
import secrets
import sys
from argparse import Namespace
from typing import Any

from trunkline.cli.exits import DOES_NOT_HOLD, OK
from trunkline.cli.running import client_for, run_command
from trunkline.scenario import live, script, virtual
from trunkline.scenario.expectations import ScenarioError
from trunkline.scenario.script import Scenario


def run(arguments: Namespace) -> int:
    scenarios = [script.read(path) for path in arguments.files]
    for scenario in scenarios if arguments.live else ():
        for line in scenario.lines:
            for verb in {"crash", "at"} & {command.verb for command in line.commands}:
                raise scenario.config.error(line.number, f"`{verb}` cannot be used with --live")
    if arguments.live:
        return run_command(_run_live(scenarios, arguments))
    return _finish([_run_virtually(each, arguments) for each in scenarios], arguments)


def _run_virtually(scenario: Scenario, arguments: Namespace) -> dict[str, Any]:
    report, error = virtual.explore(scenario, arguments.seeds)
    problem = ""
    if report.trace and not error:
        problem = f"the switch itself failed:\n{report.trace.describe()}"
    elif report.trace and arguments.messages:
        print(report.trace.describe().removesuffix(report.trace.failure.text), file=sys.stderr)
    detail = f"schedule {report.iterations}" if report.trace else f"{report.iterations} schedules"
    return _result(scenario, error, detail, arguments, problem)


async def _run_live(scenarios: list[Scenario], arguments: Namespace) -> int:
    results = []
    for scenario in scenarios:
        # An account of its own, so that it neither meets nor disturbs real callers and agents.
        arguments.account, error = f"scenario-{secrets.token_hex(4)}", None
        async with client_for(arguments) as client:
            try:
                await live.run_live(scenario, client)
            except ScenarioError as failure:
                error = failure
        results.append(_result(scenario, error, "live", arguments))
    return _finish(results, arguments)


def _result(
    scenario: Scenario,
    error: ScenarioError | None,
    detail: str,
    arguments: Namespace,
    problem: str = "",
) -> dict[str, Any]:
    path, problem = scenario.config.path, error.problem if error else problem
    text = f"ok    {path} ({detail})"
    if problem:
        where = f"{path}:{error.line.number}: {error.line.text}" if error else path
        text = f"FAIL  {where}\n      {problem} ({detail})"
    print(text, file=sys.stderr if arguments.json else sys.stdout, flush=True)
    line = error.line.number if error else None
    return {"file": str(path), "passed": not problem, "line": line, "problem": problem or None}


def _finish(results: list[dict[str, Any]], arguments: Namespace) -> int:
    passed = sum(each["passed"] for each in results)
    print(json.dumps(results) if arguments.json else f"{passed} of {len(results)} scenarios passed")
    return OK if passed == len(results) else DOES_NOT_HOLD
