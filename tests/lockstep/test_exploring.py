"""Strategies, shrinking, replay and the check for determinism."""

from collections import Counter
from functools import partial
from itertools import count

import pytest

from tests.support.exploring import outcomes, received, say
from trunkline import lockstep as ls
from trunkline.lockstep.strategies import Exhaustive, Pct, Pos, Strategy

STRATEGIES = ["portfolio", "random", "pct", "fair-pct", "pos", "exhaustive"]


async def lost_update(bystanders=0):
    shared = {"value": 0}

    async def increment():
        value = shared["value"]
        await ls.pause()
        shared["value"] = value + 1

    async def chat():
        for _ in range(ls.randint(0, 5)):
            ls.send(ls.me(), "noise")
            await ls.recv()

    for _ in range(bystanders):
        ls.spawn(chat)
    await ls.Task.gather(ls.Task(increment), ls.Task(increment))
    assert shared["value"] == 2


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_each_strategy_finds_a_race_and_a_seed_repeats_it(strategy):
    first, again = (ls.explore(lost_update, strategy=strategy, seed=7).trace for _ in range(2))
    assert first == again
    assert ls.replay(lost_update, first) == first


def test_different_seeds_try_different_schedules():
    noisy = partial(lost_update, bystanders=3)
    traces = [ls.explore(noisy, seed=seed, shrink=False).trace for seed in range(5)]
    assert len({tuple(trace.decisions) for trace in traces}) == 5


@pytest.mark.parametrize("seed", range(5))
def test_shrinking_leaves_only_what_matters(seed, tmp_path):
    noisy = partial(lost_update, bystanders=6)
    trace = ls.explore(noisy, seed=seed, strategy="random").trace
    assert [entry.text for entry in trace.entries] == ["reply None"] * 2
    trace.save(tmp_path / "trace.json")
    assert ls.replay(noisy, ls.Trace.load(tmp_path / "trace.json")) == trace


def test_shrinking_keeps_the_same_failure_and_lowers_choices():
    async def body():
        value = ls.randint(0, 1_000)
        if value == 0:
            raise ValueError
        assert value < 100, f"<{value}>"

    assert "<100>" in ls.explore(body).trace.failure.text


def test_the_exhaustive_strategy_tries_each_schedule_once():
    async def body():
        return ls.choose("abc") + ls.choose("xy") + ls.choose("xy")

    assert len(outcomes(body)) == ls.explore(body, strategy="exhaustive").iterations == 12
    assert ls.explore(body, strategy=Exhaustive(max_departures=1)).iterations == 5
    assert not ls.explore(body, strategy="exhaustive", iterations=11).is_exhausted


def share_of_runs_in_which_one_event_waits_for(steps, strategy, runs=4_000):
    """One process takes `steps` steps. Another, which does not race with it, takes one."""
    last = Counter()

    async def body():
        order = []

        async def walk(name, length):
            for _ in range(length - 1):
                await ls.pause()
            order.append(name)

        ls.spawn(walk, "long", steps)
        ls.spawn(walk, "short", 1)
        await ls.settle()
        last[order[-1]] += 1

    ls.explore(body, strategy=strategy, iterations=runs).check()
    return last["short"] / last.total()


@pytest.mark.parametrize(
    ("strategy", "expected"), [(Strategy, 1 / 2**5), (Pos, 1 / 6), (partial(Pct, depth=1), 1 / 2)]
)
def test_strategies_delay_an_event_as_often_as_their_papers_say(strategy, expected):
    assert share_of_runs_in_which_one_event_waits_for(5, strategy()) == pytest.approx(
        expected, abs=0.02
    )


def test_pos_draws_again_for_events_that_race():
    last = Counter()

    async def body():
        ls.spawn(say, ls.me(), *"aaaaa")
        ls.send(ls.me(), "b")
        last[(await received(6))[-1]] += 1

    ls.explore(body, strategy="pos", iterations=4_000)
    # The spawn races with nothing and is first half of the time. Then each "a" is a fair toss.
    assert last["b"] / last.total() < 1 / 32


def test_pct_learns_how_long_a_run_is():
    async def body():
        steps = []

        async def watcher():
            assert len(steps) != 37

        async def walker():
            for step in range(40):
                steps.append(step)
                await ls.pause()

        ls.spawn(walker)
        ls.spawn(watcher)
        await ls.settle()

    assert ls.explore(body, strategy=Pct(depth=2), max_steps=10**7, shrink=False).trace
    assert not ls.explore(body, strategy="random").trace


def test_fair_pct_lets_a_starved_process_run():
    async def body():
        flag = []

        async def raise_flag():
            flag.append(True)

        ls.spawn(raise_flag)
        while not flag:
            await ls.pause()

    assert ls.explore(body, strategy="pct", max_steps=300).trace.failure.kind == "steps"
    ls.explore(body, strategy="fair-pct", max_steps=300).check()


@pytest.mark.parametrize("what", ["message", "schedule", "verdict"])
def test_a_test_that_is_not_deterministic_is_detected(what):
    runs = count()

    async def body():
        run = next(runs)
        if what == "schedule" and run:
            await ls.pause()
        ls.send(ls.me(), run if what == "message" else object())
        await ls.recv()
        assert what != "verdict" or run

    with pytest.raises(ls.NotDeterministicError):
        ls.explore(body)


def test_chance_has_the_probability_given():
    hits = Counter()

    async def body():
        hits.update(probability for probability in (0, 0.15, 0.5, 1) if ls.chance(probability))

    ls.explore(body, iterations=2_000)
    shares = [hits[each] / hits[1] for each in (0, 0.15, 0.5)]
    assert shares == pytest.approx([0, 0.15, 0.5], abs=0.03)


def test_users_text_stays_text_in_a_diagram():
    async def body():
        ls.show_state(lambda: "a;b")
        ls.spawn(say, ls.me(), "<b>#1\nend", name="x: y;")
        assert not await ls.recv()

    assert ls.explore(body).trace.mermaid().splitlines()[:5] == [
        "sequenceDiagram",
        "    participant p0 as x: y#59;",
        "    participant p1 as main",
        "    p0->>p1: #60;b#62;#35;1 end",
        "    Note over p1: a#59;b",
    ]
