"""Explores each model, and checks that together they reach all of the tables."""

import re
from functools import cache, partial

import pytest

from tests.models import call_centre, dial_plan, flows, recording, switch, transfers
from tools.mutants import MUTANTS, ROOT
from trunkline import lockstep as ls
from trunkline.queues import dispatcher
from trunkline.simulator.subscriber import SUBSCRIBER, impossible

CALL_CENTRE = (
    *("dispatcher", "visit", "agent", "supervisor", "consultation", "group", "keypad"),
    *("catalogue", "walk", "box"),
)
OF_GROUPS = re.compile(
    r"(member|crew|mixers): |leg: (Attach|ClientLost|Detach|GraceOver) "
    r"|\w+: (MemberAction|Receipt|Recall|Overdue|Unclaimed|Placed|Heard|HeldApart|SpeaksEarly) "
).match
"""The rows that only a member of a group can reach. `test_sip_models.py` has those."""
MODELS = {
    "subscribers": partial(ls.explore, switch.subscribers, iterations=800),
    "monkeys": partial(ls.explore, switch.monkeys, iterations=2_000),
    "stalled": partial(
        ls.explore, switch.monkeys_on_a_stalled_switch, iterations=500, max_delay=100
    ),
    "call_centre": partial(ls.explore, call_centre.call_centre, iterations=1_500),
    "slow_centre": partial(ls.explore, call_centre.call_centre, iterations=500, max_delay=12),
    "transfers": partial(ls.explore, transfers.transfers, iterations=2_000),
    "dial_plan": partial(ls.explore, dial_plan.dial_plan, iterations=1_000),
    "flows": partial(ls.explore, flows.flows, iterations=1_000),
    "recording": partial(ls.explore, recording.recording, iterations=1_500),
    "no_catalogue": partial(ls.explore, flows.a_catalogue_that_never_answers, iterations=5),
}


@cache
def report_of(model):
    return MODELS[model]()


@pytest.mark.parametrize("model", MODELS)
def test_no_schedule_breaks_it(model):
    report_of(model).check()


def test_no_schedule_breaks_a_dispatcher_that_defers_its_work_at_every_step(monkeypatch):
    monkeypatch.setattr(dispatcher, "WORK_PER_BATCH", 1)
    ls.explore(call_centre.call_centre, iterations=400).check()


def test_the_models_take_every_transition_that_a_sound_switch_can():
    first, *others = map(report_of, MODELS)
    untaken = [each for each in first.untaken(*others) if each.partition(":")[0] not in CALL_CENTRE]
    untaken = [each for each in untaken if not OF_GROUPS(each)]
    only_for_a_broken_switch = [
        f"subscriber: {each.message.__name__} in {each.state.name.lower()}"
        for each in SUBSCRIBER.transitions
        if each.handler is impossible
    ]
    assert untaken == only_for_a_broken_switch


def test_the_models_run_every_handler_of_the_call_centre():
    """Its tables also say what to do in states that only a very long outage could lead to."""
    coverage = [pair for model in MODELS for pair in report_of(model).coverage.items()]
    run = {each.handler for _, taken in coverage for each in taken}
    tables = (machine.transitions for machine, _ in coverage if machine.kind in CALL_CENTRE)
    assert [each for table in tables for each in table if each.handler not in run] == []


@pytest.mark.parametrize("mutant", MUTANTS, ids=lambda each: each.name)
def test_each_fault_of_make_mutants_still_has_its_place(mutant):
    assert (ROOT / "services/trunkline" / mutant.file).read_text().count(mutant.right) == 1
