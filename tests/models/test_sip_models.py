"""Explores the SIP models, and checks that they run all that the gateway and groups can do."""

from functools import cache

import pytest

from tests.models import carriers, sip
from trunkline import lockstep as ls

MODELS = {sip.stories: 400, sip.monkeys: 400, sip.endings: 120, carriers.carriers: 150}
MODULES = ("trunkline.sip.", "trunkline.phones.groups.", "trunkline.phones.custody")
ONLY_FOR_OPERATORS = {"list_replicas", "publish"}
"""They concern no call. `tests/sip/test_media.py` has them."""


@cache
def report_of(model):
    return ls.explore(model, iterations=MODELS[model], max_steps=50_000, shrink=False)


@pytest.mark.parametrize("model", MODELS)
def test_no_schedule_breaks_it(model):
    report_of(model).check()


@pytest.mark.slow
@pytest.mark.parametrize("model", [sip.stories, sip.monkeys, carriers.carriers])
def test_nor_do_many_more(model):
    ls.explore(model, iterations=5 * MODELS[model], seed=1, max_steps=50_000, shrink=False).check()


@pytest.mark.slow
@pytest.mark.parametrize("gateways", [1, 2], ids=["restarted", "taken over"])
@pytest.mark.parametrize("story", sip.STORIES, ids=lambda each: each.__name__)
def test_a_crash_at_every_step_changes_nothing(story, gateways):
    """Each input, datagram and action of the gateway is a step."""

    async def crash():
        has_crashed.append(await sip.crash_in(story, step, gateways))

    step, has_crashed = 0, [True]
    while has_crashed[-1]:
        ls.explore(crash, iterations=1, seed=step, shrink=False).check()
        step += 1
    assert step > 20


def test_the_models_run_every_handler():
    coverage = [pair for model in MODELS for pair in report_of(model).coverage.items()]
    run = {each.handler for _, taken in coverage for each in taken}
    handlers = {each.handler for machine, _ in coverage for each in machine.transitions}
    unrun = {each.__name__ for each in handlers - run if each.__module__.startswith(MODULES)}
    assert unrun == ONLY_FOR_OPERATORS
