"""Programs and data folders of the first release, with today's services."""

import json
import tarfile
from pathlib import Path

import pytest

from tests.support.cluster import read_until, run, started
from tests.system.test_backup import FIXTURES, assert_is_whole_and_goes_on
from trunkline.client import Client


@pytest.fixture
def folder(tmp_path):
    with tarfile.open(FIXTURES / "format-1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


@pytest.mark.slow
async def test_up_keeps_a_copy_from_which_the_release_goes_on(folder, release):
    up = ("up", "--port", 0, "--retention", 0, "--data-dir")
    with started(*up, folder) as new:
        copy = Path(read_until(new.stdout, "a copy of it").split()[-1])
        read_until(new.stdout, "ready")
    with started(*up, folder) as again:
        assert again.stdout.readline().startswith("wallboard")
    refused = run(*up, folder, **release.variables)
    assert (refused.returncode, "data of format 2" in refused.stderr) == (2, True)
    with started(*up, copy, **release.variables) as old:
        async with Client(read_until(old.stdout, "ready").split()[2]) as client:
            await assert_is_whole_and_goes_on(client)


@pytest.mark.slow
def test_apply_refuses_settings_that_the_release_would_drop(release, tmp_path):
    with started("up", "--port", 0, "--data-dir", tmp_path, **release.variables) as old:
        target = read_until(old.stdout, "ready").split()[2]

        def apply(text):
            (path := tmp_path / "c.yaml").write_text(text)
            return run("apply", path, "--target", target)

        assert apply("queues: {q: {empty_when: [logged_out]}}").returncode == 0
        assert "too old for callback_retry" in apply("queues: {r: {callback_retry: 2m}}").stderr
        assert "too old for always_on" in apply("agents: {a: {phone: 1, always_on: true}}").stderr


def test_up_upgrades_nothing_of_which_it_cannot_keep_a_copy(folder):
    (folder / "unfinished-copy").touch()
    for _ in range(2):
        refused = run("up", "--port", 0, "--data-dir", folder)
        assert (refused.returncode, "no copy of it could be kept" in refused.stderr) == (2, True)


@pytest.mark.slow
def test_the_releases_client_examples_and_scenarios(release, tmp_path):
    scenarios = sorted((release.root / "tests/scenarios").glob("*.yaml"))
    assert (
        f"{len(scenarios)} of {len(scenarios)}" in run("scenario", *scenarios, "--seeds", 3).stdout
    )
    with started("up", "--port", 0, "--data-dir", tmp_path) as up:
        target = read_until(up.stdout, "ready").split()[2]

        def command(*arguments):
            return release.python("-m", "trunkline", *arguments, TRUNKLINE_TARGET=target)

        assert "created" in command("apply", "examples/office.yaml", "--prune")
        for example in ("first_call.py", "queued_call.py"):
            assert release.python(f"examples/{example}", TRUNKLINE_TARGET=target)
        assert len(json.loads(command("calls", "--ended", "--json"))) == 2
        assert command("export") == run("export", "--target", target).stdout
        untimed = [e for e in scenarios if not {"wait", "crash"} & set(e.read_text().split())]
        assert f"{len(untimed)} of {len(untimed)}" in command("scenario", "--live", *untimed)
        assert len(untimed) > 10
        quick = "--phones 100 --agents 10 --duration 3 --next-call-max 2 --json"
        assert json.loads(command("simulate", *quick.split()))["calls_audited"] > 0
