"""`forecast --replay`, of a day that shares no code with the product, and of the simulator's."""

import json
import random
from heapq import heapify, heappop, heappush
from math import pi, sin

import pytest

from tests.support.cluster import run
from tests.support.waiting import until

NINE, HOUR = 1_799_053_200, 3_600
SHIFTS = {f"a{n}": (0, 8) if n < 9 else (2, 6) for n in range(15)}
WRAPUP_S = 10


def simulated_day(seed):
    """The lines of a queue_log, and its service level. The longest idle agent gets each call."""
    chance, now, lines, in_time, calls = random.Random(seed), 0, [], 0, 0
    free = [(start * HOUR, name) for name, (start, _) in SHIFTS.items()]
    heapify(free)

    def log(at, *fields):
        lines.append((at, "|".join(map(str, (NINE + int(at), *fields)))))

    for name, (start, end) in SHIFTS.items():
        log(start * HOUR, "MANAGER", "line", f"PJSIP/{name}", "ADDMEMBER", "")
        log(end * HOUR, "MANAGER", "line", f"PJSIP/{name}", "REMOVEMEMBER", "")
    while (
        now := now + chance.expovariate((130 + 130 * sin(pi * now / 8 / HOUR)) / HOUR)
    ) < 7.8 * HOUR:
        log(now, calls := calls + 1, "line", "NONE", "ENTERQUEUE", "", "555", 1)
        while max(now, free[0][0]) >= SHIFTS[free[0][1]][1] * HOUR:
            heappop(free)
        rung_at, patience = max(now, free[0][0]), chance.expovariate(1 / 150)
        if rung_at > now + patience:
            log(
                now + patience,
                calls,
                "line",
                "NONE",
                "ABANDON",
                1,
                1,
                int(now + patience) - int(now),
            )
            continue
        agent, answered_at = heappop(free)[1], rung_at + chance.uniform(1, 6)
        ended_at, wait = answered_at + chance.expovariate(1 / 170), int(answered_at) - int(now)
        log(
            answered_at, calls, "line", agent, "CONNECT", wait, "x", int(answered_at) - int(rung_at)
        )
        log(ended_at, calls, "line", agent, "COMPLETECALLER", wait, int(ended_at - answered_at), 1)
        heappush(free, (ended_at + WRAPUP_S, agent))
        in_time += wait <= 20
    return [line for _, line in sorted(lines)], in_time / calls


@pytest.fixture
def replayed(tmp_path):
    def replayed(lines, *flags, agents=SHIFTS, queue=f"wrapup: {WRAPUP_S}s", more=""):
        staff = "".join(
            f"  {name}: {{phone: '{n}', queues: [line]}}\n" for n, name in enumerate(agents)
        )
        (tmp_path / "c.yaml").write_text(f"queues:\n  line: {{{queue}}}\n{more}agents:\n{staff}")
        (tmp_path / "log").write_text("\n".join(lines))
        done = run(
            "forecast",
            tmp_path / "c.yaml",
            "--replay",
            tmp_path / "log",
            "--time-zone",
            "UTC",
            *flags,
        )
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout) if "--json" in flags else done.stdout

    return replayed


@pytest.mark.parametrize("seed", range(3))
def test_a_day_under_its_own_configuration_has_its_own_service_level(replayed, seed):
    lines, level = simulated_day(seed)
    result = replayed(lines, "--json")
    assert 0.5 < level < 0.9
    assert result["actual"]["service_level"] == pytest.approx(level, abs=1e-4)
    assert result["replayed"]["service_level"] == pytest.approx(level, abs=0.02)


def test_another_configuration_changes_what_would_have_happened(replayed, tmp_path):
    lines, level = simulated_day(0)
    slower = replayed(lines, "--json", queue="wrapup: 60s")
    helped = replayed(lines, "--json", "--shift", "new=09:00-17:00", agents=[*SHIFTS, "new"])
    assert (
        slower["replayed"]["service_level"] + 0.1
        < level
        < helped["replayed"]["service_level"] - 0.04
    )
    assert (slower["actual"], helped["agents"]) == (helped["actual"], 16)
    shown = replayed(lines, "--plot", tmp_path / "p.png", agents=[*SHIFTS, "new"])
    for text in (
        "HAPPENED  WOULD HAVE",
        "2027-01-04 12:00",
        "patience of the others",
        "hours: new.",
    ):
        assert text in shown
    assert (tmp_path / "p.png").stat().st_size


def test_static_members_misses_overflows_and_stray_lines(replayed):
    events = [
        (0, "1|line|NONE|ENTERQUEUE||555|1"),
        (15, "1|line|SIP/0|RINGNOANSWER|15000"),
        (22, "1|line|Ann Lee|CONNECT|22|x|2"),
        (30, "2|line|NONE|ENTERQUEUE||555|1"),
        (40, "2|line|NONE|EXITWITHTIMEOUT|1|1|10"),
        (40, "2|gone|NONE|ENTERQUEUE||555|1"),
        (45, "2|gone|Bob|CONNECT|5|x|1"),
        (50, "3|line|NONE|ENTERQUEUE||555|1"),
        (55, "2|gone|Bob|COMPLETEAGENT|5|10|1"),
        (60, "NONE|NONE|NONE|DID|x"),
        (82, "1|line|Ann Lee|BLINDTRANSFER|9|ctx|22|60|1"),
        (90, "4|line|NONE|ENTERQUEUE||555|1"),
        (91, "4|line|Local/0@from-queue/n|CONNECT|1|x|1"),
        (200, "4|line|Local/0@from-queue/n|COMPLETECALLER|1|109|1"),
    ]
    lines = [f"{NINE + at}|{text}" for at, text in events[::-1]]
    result = replayed(
        ["half a line", *sorted(lines, key=lambda e: (e[:10], "ENTER" not in e))],
        "--json",
        agents=["Ann-Lee"],
        queue="",
    )
    assert (result["actual"]["calls"], result["actual"]["mean_wait_s"]) == (
        3,
        round((22 + 15 + 1) / 3, 1),
    )
    assert (result["agents"], result["replayed"]["answered_share"]) == (1, 1)
    said = " ".join(result["assumptions"])
    for text in (
        "1 calls have no end",
        "lacks them: Bob",
        "to their last: Ann-Lee",
        "endless patience",
    ):
        assert text in said


@pytest.mark.slow
def test_the_history_of_a_real_switch_is_replayed_and_planned_from(cluster, tmp_path):
    cluster.start_switch(also=("queues", "agents", "reports"))
    flags = ("--target", cluster.target, "--account", "simulation")
    quick = "--next-call-max 8 --give-up-min 2 --give-up-max 9 --decide-max 1 --talk-max 6"
    assert (
        run(*f"simulate --phones 600 --agents 20 --duration 40 {quick}".split(), *flags).returncode
        == 0
    )
    (config := tmp_path / "c.yaml").write_text(run("export", *flags).stdout)
    [queue] = json.loads(run("queues", "--json", *flags).stdout)
    calls = sum(int(queue["stats"].get(each, 0)) for each in ("answered", "abandoned"))

    def forecast(*how):
        return json.loads(
            run("forecast", *how, "--from", "1h", "--service-level", "3s", "--json", *flags).stdout
        )

    result = until(
        lambda: (e := forecast("--replay", config))["actual"]["calls"] == calls and e, "the history"
    )
    print(result)
    assert result["replayed"]["service_level"] == pytest.approx(
        result["actual"]["service_level"], abs=0.02
    )
    plan = forecast("--from-history", "--queue", "simulation", "--every", "1m")
    assert sum(each["calls"] for each in plan["intervals"]) == calls
    assert all(each["agents"] > 0 for each in plan["intervals"])
