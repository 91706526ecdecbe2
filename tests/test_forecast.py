"""Forecasts, against formulas that are worked out here from their definitions."""

import json
import random
from fractions import Fraction
from math import exp, factorial
from pathlib import Path

import pytest

from tests.support.cluster import run
from trunkline.forecast.estimates import BATCHES, ratio

CENTRE = Path(__file__).parents[1] / "examples/call-centre.yaml"


def forecast(arguments):
    result = run("forecast", *arguments.split(), "--json")
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def erlang_c(agents, load):
    queueing = Fraction(load) ** agents / factorial(agents) * agents / (agents - Fraction(load))
    return float(
        queueing / (sum(Fraction(load) ** n / factorial(n) for n in range(agents)) + queueing)
    )


def assert_within(figures, **exact):
    for name, value in exact.items():
        low, high = figures["intervals"][name]
        assert low <= value <= high, (name, low, value, high)
        assert high - low < max(0.1, value), name


@pytest.mark.parametrize(("agents", "rate"), [(1, 10), (14, 200), (100, 1_800)])
@pytest.mark.slow
def test_it_agrees_with_erlang_c(agents, rate):
    figures = forecast(f"--agents {agents} --calls-per-hour {rate} --talk 180 --calls 30000")
    load = rate / 20
    waited, delay = erlang_c(agents, load), 180 / (agents - load)
    exact = {
        "waited_share": waited,
        "mean_wait_s": waited * delay,
        "service_level": 1 - waited * exp(-20 / delay),
        "occupancy": load / agents,
    }
    assert_within(figures, **exact)
    assert figures["erlang_c"] == pytest.approx(exact, abs=1e-5)
    assert (figures["calls"], figures["abandoned_share"], figures["steady"]) == (30_000, 0, True)
    if agents == 14:
        assert (round(waited, 3), round(exact["service_level"], 3)) == (0.174, 0.888)


def test_impatient_callers_abandon_as_erlang_a_says():
    figures = forecast("--agents 8 --calls-per-hour 200 --talk 180 --patience 90 --calls 10000")
    # The chance of each number of callers, from the balance of arrivals and departures.
    weights = [1.0]
    for present in range(1, 200):
        weights.append(weights[-1] / 18 / (min(present, 8) / 180 + max(0, present - 8) / 90))
    waiting = sum(max(0, n - 8) * weight for n, weight in enumerate(weights)) / sum(weights)
    assert_within(
        figures, abandoned_share=waiting / 90 * 18, waited_share=sum(weights[8:]) / sum(weights)
    )
    assert figures["erlang_c"] is None


def test_queues_that_share_their_agents_do_as_well_as_one(tmp_path):
    staff = "".join(f"  a{n}: {{phone: '{n}', queues: [x, y]}}\n" for n in range(14))
    (tmp_path / "c.yaml").write_text(f"queues: {{x: , y: }}\nagents:\n{staff}")
    rates = "--calls-per-hour 50 --calls-per-hour y=150"
    figures = forecast(f"{tmp_path}/c.yaml {rates} --talk 3m --calls 15000")
    for queue in figures["queues"].values():
        assert_within(queue, waited_share=erlang_c(14, 10))


def test_a_full_queue_overflows_and_wrapup_counts_as_work(tmp_path):
    (tmp_path / "c.yaml").write_text(
        "queues:\n  x: {max_wait: 1ms, overflow: '7', wrapup: 1m}\n  y: {number: '7'}\n"
        "agents:\n  a: {phone: '1', queues: [x]}\n  b: {phone: '2', queues: [y]}\n"
    )
    figures = forecast(f"{tmp_path}/c.yaml --calls-per-hour x=10 --talk 2m --calls 5000")
    # Erlang B, which holds for any distribution of handling times: 0.5 erlangs on one agent.
    assert_within(figures, overflowed_share=1 / 3, occupancy=(0.5 * 2 / 3 + 1 / 3 / 3) / 2)
    assert figures["turned_away_share"] == 0


def test_it_finds_the_count_that_erlang_c_does_and_draws_it(tmp_path):
    plot = tmp_path / "plot.svg"
    figures = forecast(f"--goal 75% --calls-per-hour 40 --talk 3m --calls 3000 --plot {plot}")
    levels = {n: 1 - erlang_c(n, 2) * exp(-20 * (n - 2) / 180) for n in (3, 4)}
    assert (levels[3] < 0.75 < levels[4], figures["agents"]) == (True, 4)
    assert "Erlang C" in plot.read_text()


def test_it_finds_a_mix_of_which_nobody_can_be_spared():
    demand = f"{CENTRE} --calls-per-hour 20 --calls-per-hour spanish=6 --talk 3m --patience 4m"
    found = forecast(f"{demand} --calls 1000 --goal 0.7")
    assert min(each["intervals"]["service_level"][0] for each in found["queues"].values()) >= 0.7
    assert sum(found["agents_like"].values()) == found["agents"]
    assert [
        each["service_level"] < 0.8 for each in found["tried"] if each["agents"] < found["agents"]
    ][-1]
    refused = run("forecast", *f"{demand} --calls 500 --goal 90 --like ann".split())
    assert (refused.returncode, "spanish gets" in refused.stderr) == (1, True)


def test_a_caller_who_hangs_up_while_a_free_agent_is_rung_did_not_have_to_wait():
    figures = forecast(
        "--agents 60 --calls-per-hour 200 --talk 3m --answer 5 --patience 1m --calls 1000"
    )
    assert_within(figures, abandoned_share=1 - exp(-5 / 60))
    assert (figures["waited_share"], figures["intervals"]["waited_share"]) == (0, [0, 0.003])


def test_one_agent_is_spoken_of_in_the_singular(tmp_path):
    plot = tmp_path / "plot.svg"
    result = run(
        *f"forecast --agents 1 --calls-per-hour 5 --talk 3m --calls 500 --plot {plot}".split()
    )
    said = result.stdout + result.stderr + plot.read_text()
    assert ("Waits with 1 agent" in said, "1 agents" in said) == (True, False)


def test_an_agents_further_phones_change_nothing(tmp_path):
    def figures(more):
        text = f"queues: {{q: {{}}}}\nagents: {{a: {{phone: 1, queues: [q], {more}}}}}"
        (path := tmp_path / "c.yaml").write_text(text)
        return forecast(f"{path} --calls-per-hour 10 --talk 3m --calls 500")

    assert figures("also_ring: [2], always_on: true") == figures("")


def test_a_seed_decides_everything():
    short = "--agents 3 --calls-per-hour 40 --talk 3m --calls 500"
    assert forecast(short) == forecast(short) != forecast(f"{short} --seed 1")


def test_an_interval_covers_the_truth_nineteen_times_in_twenty():
    chance, covered = random.Random(0), 0
    for _ in range(2_000):
        sizes = [chance.randint(80, 120) for _ in range(BATCHES)]
        estimate = ratio([chance.gauss(0.3 * size, 4) for size in sizes], sizes)
        covered += estimate.low <= 0.3 <= estimate.high
    assert 1_870 <= covered <= 1_930


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("--agents 10", 3, "work for 10 agents, so waits would grow for ever"),
        ("", 2, "give --agents, a --goal, or a configuration file"),
        ("--agents 14 --calls-per-hour nan", 2, "'nan' is not 0 or a number"),
        ("--agents 14 --calls-per-hour 0", 2, "no queue gets any calls"),
        ("--goal 100%", 2, "not a share above 0% and below 100%"),
        ("--agents 14 --plot waits.bmp", 2, "is not a .png, .svg or .pdf"),
        (f"{CENTRE} --patience sale=1m", 2, "there is no queue 'sale': did you mean 'sales'?"),
        (f"{CENTRE} --like anne", 2, "did you mean 'ann'?"),
        (f"{CENTRE} --calls-per-hour spanish=0.1", 2, "spanish would get too few calls"),
        (f"{CENTRE} --answer 20", 2, "not within the ring_timeout of support"),
    ],
)
def test_what_cannot_be_forecast_is_refused_with_its_cause(arguments, status, message):
    result = run("forecast", "--calls-per-hour", 200, "--talk", 180, *arguments.split())
    assert (result.returncode, result.stdout, message in result.stderr) == (status, "", True)
