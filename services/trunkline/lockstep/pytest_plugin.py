"""For pytest: saves the trace of each failure, and prints the command that replays it."""

import os
import shlex
from collections.abc import Generator
from pathlib import Path
from typing import Any

import pytest

from trunkline.lockstep.testing import Overrides, overrides
from trunkline.lockstep.trace import BugFound, default_path


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("lockstep")
    group.addoption("--lockstep-seed", type=int, help="the seed of every lockstep test")
    group.addoption("--lockstep-iterations", type=int, help="how many schedules each tries")
    group.addoption("--lockstep-strategy", help="the strategy that each uses")
    group.addoption("--lockstep-replay", type=Path, metavar="TRACE", help="run only this schedule")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None, None, None]:
    given = {
        name: item.config.getoption(f"lockstep_{name}")
        for name in ("seed", "iterations", "strategy")
    }
    options = {name: value for name, value in given.items() if value is not None}
    token = overrides.set(Overrides(options, item.config.getoption("lockstep_replay")))
    try:
        return (yield)
    finally:
        overrides.reset(token)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(
    item: pytest.Item, call: pytest.CallInfo[None]
) -> Generator[None, Any, Any]:
    report = yield
    if report.failed and call.excinfo and isinstance(call.excinfo.value, BugFound):
        trace, path = call.excinfo.value.trace, default_path(item.nodeid)
        try:
            trace.save(path)
        except OSError as error:
            advice = f"The trace could not be saved: {error}"
        else:
            test = f"{os.path.relpath(item.path)}::{item.nodeid.partition('::')[2]}"
            advice = f"Replay it with: {shlex.join(['pytest', test, f'--lockstep-replay={path}'])}"
        report.longrepr = f"{trace.describe()}\n\n{advice}"
    return report
