import json
import re
import shlex
import subprocess
from pathlib import Path

import pytest

from tests.support.cluster import BIN, run

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples" / "hangup_race.py"
STALE_READ = """\
INFO  jepsen.util - 0\t:invoke\t:write\t1
INFO  jepsen.util - 0\t:ok\t:write\t1
INFO  jepsen.util - 1\t:invoke\t:read\tnil
INFO  jepsen.util - 1\t:ok\t:read\tnil
"""


@pytest.mark.parametrize("name", ["naive", "call_refs"])
def test_the_hang_up_race_is_found_shrunk_and_replayed(name, tmp_path):
    found = run("lockstep", "run", f"{EXAMPLE}:{name}", "--mermaid", cwd=tmp_path)
    assert found.returncode == 1
    assert int(re.search(r"(\d+) messages", found.stdout)[1]) <= 20
    assert "A is talking to someone who has not answered" in found.stdout
    shown, _, command = found.stdout.rpartition("\nReplay it with: trunkline ")
    again = run(*shlex.split(command), "--mermaid", cwd=tmp_path, PYTHONHASHSEED="1")
    assert (again.returncode, again.stdout) == (1, shown)
    assert run("lockstep", "run", f"{EXAMPLE}:{name}", "--idle-timers").returncode == 0


def test_the_acknowledged_hang_up_passes():
    result = run("lockstep", "run", f"{EXAMPLE}:acknowledged", "--iterations", 10_000, "--json")
    assert (result.returncode, json.loads(result.stdout)["iterations"]) == (0, 10_000)


def test_a_replay_says_when_the_test_is_mended_or_has_changed(tmp_path):
    def replay_with(body):
        (tmp_path / "t.py").write_text(
            f"from trunkline.lockstep import *\nasync def t():\n {body}\n"
        )
        return run("lockstep", "replay", "out.json", cwd=tmp_path, PYTHONDONTWRITEBYTECODE="1")

    assert replay_with("await pause(); assert False").returncode == 2
    run("lockstep", "run", "t.py:t", "--trace", "out.json", cwd=tmp_path)
    assert replay_with("await pause()").stdout == "the test now passes this schedule\n"
    changed = replay_with("await sleep(1)")
    assert (changed.returncode, "has changed since" in changed.stderr) == (3, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run nowhere.py:t", "nowhere.py: there is no such file"),
        (f"run {EXAMPLE}", "expected FILE.py:FUNCTION"),
        (f"run {EXAMPLE}:niave", "it has naive, call_refs, acknowledged"),
        (f"run {EXAMPLE}:three_people", "takes arguments"),
        (f"run {EXAMPLE}:naive --strategy best", "there is no strategy 'best'"),
        ("run broken.py:t", "SyntaxError"),
        ("replay broken.py", "not a lockstep trace"),
        ("check --model kv stale.log", "stale.log:1: the kv model has get, put, append"),
        ("check --model kv empty.log", "holds no operations"),
    ],
    ids=range(9),
)
def test_bad_input_gets_its_cause(arguments, message, tmp_path):
    for name, text in {"broken.py": "def", "stale.log": STALE_READ, "empty.log": ""}.items():
        (tmp_path / name).write_text(text)
    result = run("lockstep", *arguments.split(), cwd=tmp_path)
    assert (result.returncode, message in result.stderr) == (2, True), result.stderr


def test_check_gives_a_status_and_a_line_without_importing_grpc_or_celery(tmp_path):
    def check(text, *flags, model="cas-register"):
        (tmp_path / "h").write_text(text, encoding="utf-16", newline="\r\n")
        arguments = ("lockstep", "check", "--model", model, tmp_path / "h", *flags)
        return run(*arguments, PYTHONPROFILEIMPORTTIME="1")

    stale = check(STALE_READ, "--json")
    assert json.loads(stale.stdout) == {"linearizable": False, "operations": 2, "line": 3}
    assert (stale.returncode, "trunkline.lockstep" in stale.stderr) == (1, True)
    assert not re.search(r"\b(grpc|celery|redis|google)\b", stale.stderr)
    assert check(STALE_READ.replace("0\t:ok", "0\t:info")).returncode == 0
    appends = [(n, kind, "append", n) for kind in ("invoke", "ok") for n in range(12)]
    events = [*appends, (0, "invoke", "get", ""), (0, "ok", "get", "?")]
    hard = "".join(
        '{{:process {} :type :{} :f :{} :key 1 :value "{}"}}\n'.format(*e) for e in events
    )
    assert check(hard, "--budget", 1_000, model="kv").returncode == 3


def test_the_pytest_plugin_prints_a_command_that_replays_the_failure(tmp_path):
    (tmp_path / "test_it.py").write_text(
        "import pytest\nfrom trunkline import lockstep\n"
        "@pytest.mark.parametrize('limit', [90, 100])\n@lockstep.test\n"
        "async def test_it(limit):\n    assert lockstep.randint(0, 100) <= limit\n"
    )

    def pytest_output(*arguments):
        command = [BIN / "pytest", "-q", *arguments]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout

    first = pytest_output("--lockstep-seed=5")
    assert ("1 failed, 1 passed" in first, "of seed 5" in first) == (True, True)
    again = pytest_output(*shlex.split(re.search("Replay it with: pytest (.*)", first)[1]))
    assert ("1 failed in" in again, "of seed 5" in again, "91 <= 90" in again) == (True, True, True)


def test_the_first_example_of_the_manual_finds_its_race(tmp_path):
    manual = (ROOT / "docs" / "lockstep.md").read_text()
    (tmp_path / "test_counter.py").write_text(
        re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1]
    )
    output = run("lockstep", "run", "test_counter.py:test_two_increments", cwd=tmp_path).stdout
    assert re.search(r"```text\n(.*?)\n\nmain raised", manual, re.DOTALL)[1] in output
