from pathlib import Path

import pytest

from trunkline.base.names import InvalidInputError
from trunkline.scenario import script, virtual

SCENARIOS = sorted((Path(__file__).parent / "scenarios").rglob("*.yaml"))
SCENARIOS.append(Path(__file__).parents[1] / "examples/help-line.yaml")
HEAD = 'queues:\n  q: {number: "700"}\nagents:\n  ann: {phone: "201", queues: [q]}\nscript: |\n'


@pytest.fixture
def read(tmp_path):
    def read(*lines):
        (tmp_path / "s.yaml").write_text(HEAD + "".join(f"  {line}\n" for line in lines))
        return script.read(tmp_path / "s.yaml")

    return read


@pytest.mark.parametrize("path", SCENARIOS, ids=lambda path: path.stem)
def test_scenario(path):
    report, error = virtual.explore(
        script.read(path), seeds=50 if path.parent.name == "scenarios" else 200
    )
    assert not error
    report.check()


@pytest.mark.parametrize(
    ("line", "problem"),
    [
        ("expect phone 201 idle", "expected idle, but found connecting 501"),
        ("expect phone 201 connecting 502", "expected connecting 502, but found connecting 501"),
        ("expect agent ann ready", "expected ready, but found ringing"),
        (
            "expect agents ready=1 ringing=1",
            "expected ready=1 ringing=1, but found ready=0 ringing=1",
        ),
        ("expect waiting q", "expected nobody, but found 501"),
        ("expect stats q waiting=0", "expected waiting=0, but found waiting=1"),
        ("expect heard 501 Hello", "expected a prompt with 'Hello', but found none"),
        ("expect attribute 201 a=b c", "expected a=b c, but found a="),
        ("answer 502", "it was refused: phone 502 has no call"),
        ("answer 501", "it was refused: line 501 cannot answer 501:1: it is calling"),
    ],
)
def test_a_line_that_does_not_hold_says_what_was_found(read, line, problem):
    _, error = virtual.explore(read("login ann", "# A comment.", "", "dial 501 700", line), seeds=1)
    assert (error.line.number, error.problem) == (10, problem)


def test_a_race_is_explored(read):
    raced = read(
        "login ann", "dial 501 700", "together answer 201 | hangup 501", "expect stats q answered=0"
    )
    assert virtual.explore(raced, seeds=200)[1].problem.endswith("found answered=1")


@pytest.mark.parametrize(
    ("line", "error"),
    [
        ("logn ann", "did you mean 'login'"),
        ("login anne", "unknown agent 'anne': did you mean 'ann'"),
        ("dial 501", r"expected `dial PHONE DESTINATION \[priority=N\]`"),
        ("dial 501 700 priority=high", "expected priority=N"),
        ("wait soon", "'soon' is not a duration"),
        ("expect stats q anserwed=1", "did you mean 'answered'"),
        ("expect phone 201 ringing", "unknown state 'ringing'"),
        ("set queue q wrapup=x", "queues.q.wrapup: 'x' is not a duration"),
        ("set agent ann queues=r", "unknown queue 'r'"),
        ("together login ann | wait 1s", "only actions can race"),
        ("dial 501 flow:main", "unknown flow 'main'"),
        ("schedule shut office", "unknown word 'shut'"),
        ("at noon", "'noon' is not a time"),
        ("expect attribute 201 vip", "expected NAME=VALUE"),
        ("together login ann |", r"expected `together ACTION \| ACTION`"),
    ],
)
def test_a_bad_line_is_refused_before_anything_runs(read, line, error):
    with pytest.raises(InvalidInputError, match=rf"s\.yaml:7: .*{error}"):
        read("login ann", line)
