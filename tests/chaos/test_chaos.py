"""The short form of `make chaos`. It judges what happened to the calls, and never how quickly."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.chaos.faults import FAULTS

pytestmark = [pytest.mark.slow, pytest.mark.timeout(400)]


def chaos(arguments):
    command = [sys.executable, "-m", "tests.chaos", "--json", *arguments.split()]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    print(done.stderr)
    return json.loads(done.stdout)


def test_one_fault_of_each_kind_loses_no_call():
    result = chaos("--phones 1000 --agents 20")
    assert (result["examples"], result["faults"]) == ([], len(FAULTS))
    assert result["lines_rolled_back"] > 0
    assert result["excused"] < result["calls"] / 10


def test_the_check_fails_without_fencing():
    assert chaos(
        "--phones 2000 --agents 20 --without fencing --only freeze_an_owner --faults 8 --patience 8"
    )["violations"].keys() & {"lost", "doubled", "false", "stuck"}


def test_the_check_fails_without_the_sweep():
    assert (
        "stuck"
        in chaos("--phones 100 --agents 5 --without sweep --only flush_the_broker --patience 12")[
            "violations"
        ]
    )
