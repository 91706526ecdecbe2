"""The short form of `make chaos`. It judges what happened to the calls, and never how quickly."""

import json
import random
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.chaos import verdict
from tests.chaos.crowd import ACCOUNT, Crowd, Phone, now
from tests.chaos.faults import FAULTS
from tests.support.cluster import TRUNKLINE, free_port
from tools.mutants import Mutant, planted
from trunkline.client import Line

pytestmark = [pytest.mark.slow, pytest.mark.timeout(400)]


def chaos(arguments):
    command = [sys.executable, "-m", "tests.chaos", "--json", *arguments.split()]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    print(done.stderr)
    assert done.stdout, f"it ended with {done.returncode}: {done.stderr[-2_000:]}"
    return json.loads(done.stdout)


@pytest.mark.alone
@pytest.mark.timeout(900)
def test_one_fault_of_each_kind_loses_no_call():
    """Its flood takes every core. Beside other tests, a starved replica loses its lease."""
    result = chaos("--phones 1000 --agents 20")
    assert (result["examples"], result["faults"]) == ([], len(FAULTS) - 1)
    assert result["lines_rolled_back"] > 0
    assert result["transfers"] > 0
    assert result["sip_calls"] >= result["faults"]
    assert 0 < result["calls_with_lost_events"] <= result["excused"] < result["calls"] / 10


FAILOVERS = "--phones 1000 --agents 20 --only lose_the_primary --patience 20"


def test_with_a_replica_required_a_failover_excuses_no_call():
    result = chaos(f"{FAILOVERS} --faults 3 --store-replicas 1")
    assert (result["examples"], result["faults"]) == ([], 3)
    assert (result["excused"], result["lines_rolled_back"]) == (0, 0)


def test_the_check_fails_with_no_replica_required():
    assert chaos(f"{FAILOVERS} --faults 1 --sip none")["violations"].keys() & {"lost", "false"}


async def test_lost_writes_excuse_a_dial_on_its_way_and_not_one_acknowledged_before():
    crowd = Crowd(f"127.0.0.1:{free_port()}", random.Random(0))
    stream = crowd.client.attachment(print, print)
    for number in ("1", "2"):
        crowd.phones[number] = Phone(number, "subscriber", stream)
        crowd.dial(crowd.phones[number], callee="3")
    crowd.phones["1"].waiting.clear()
    crowd.start_losing_writes()
    await crowd.client.close(detach=False)
    assert {k: v.is_excused for k, v in crowd.stories.items()} == {"1:0": False, "2:1": True}


async def test_a_timer_set_in_lost_writes_is_awaited_but_not_timed():
    crowd = Crowd(f"127.0.0.1:{free_port()}", random.Random(0))
    kept, lost = Phone("1", "probe", None), Phone("2", "probe", None)
    calling, idle = Line(state=Line.CALLING, call_id="c"), Line(state=Line.IDLE)
    crowd._follow_timer(kept, calling, idle)
    crowd.start_losing_writes()
    crowd._follow_timer(lost, calling, idle)
    crowd.is_losing_writes = False
    assert crowd.timers.keys() == {"1", "2"}
    long_ago = now() - 60
    crowd.timers = {"1": long_ago, "2": long_ago + 1}
    for phone in (kept, lost):
        crowd._follow_timer(phone, idle, calling)
    await crowd.client.close(detach=False)
    assert [due for due, _ in crowd.delays["timers"]] == [long_ago]


def test_a_call_that_ended_with_a_fault_is_a_violation_even_if_it_is_excused(tmp_path):
    with closing(sqlite3.connect(history := tmp_path / "history.db")) as database:
        database.executescript(f"""
            CREATE TABLE calls (account, call_id, cause, answer_ms);
            CREATE TABLE visits (account, call_id, outcome, wait_ms);
            CREATE TABLE agent_states (account, call_id, state);
            CREATE TABLE parts (account, call_id, number, start_ms, cause);
            INSERT INTO calls VALUES ('{ACCOUNT}', '1:0', 'switch_fault', NULL);
        """)
    stories = {"1:0": SimpleNamespace(is_acknowledged=True, is_excused=True)}
    assert list(verdict.against_records(stories, history)) == ["fault: 1:0 ended with SWITCH_FAULT"]


def test_the_simulator_fails_when_calls_end_with_a_fault():
    fault = Mutant("", "", "phones/calls.py", "call.dialled and line.number, step", "1 / 0, step")
    quick = "--phones 20 --duration 3 --next-call-max 1 --decide-max 0.1 --answer-share 1"
    with planted(fault) as environment:
        command = [TRUNKLINE, "simulate", *quick.split()]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert (done.returncode, "ended with SWITCH_FAULT" in done.stderr) == (1, True)


def test_the_check_fails_without_fencing():
    assert chaos(
        "--phones 2000 --agents 20 --without fencing --only freeze_an_owner --faults 8 --patience 8"
        " --sip none"
    )["violations"].keys() & {"lost", "doubled", "false", "stuck"}


def test_the_check_fails_without_the_sweep():
    """With no agent to wrap up, only the check's own probes can show it."""
    result = chaos(
        "--phones 100 --agents 0 --without sweep --only flush_the_broker --patience 8 --sip none"
    )
    assert "stuck: the break of resting0 goes on" in result["examples"]
