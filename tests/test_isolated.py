"""Runs each file of `tests/sip/` and `tests/pages/` in a network namespace of its own."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.browser import AXE
from tests.support.cluster import system_binary
from tests.support.namespace import UNSHARE, can_isolate

pytestmark = pytest.mark.slow

FILES = sorted(Path(__file__).with_name("sip").glob("test_*.py"))
PAGES = sorted(Path(__file__).with_name("pages").glob("test_*.py"))
ALONE = {"test_load.py", "test_recording_crash.py"}
NEEDS = {
    "test_desk_audio.py": ["baresip"],
    "test_deployment.py": ["nginx"],
    "test_softphones.py": ["baresip"],
    "test_moved_in.py": ["baresip"],
    "test_help_line.py": ["baresip"],
    "test_programs.py": ["baresip"],
    "test_secret_keys.py": ["baresip"],
    "test_crashes.py": ["baresip", "linphonec"],
    "test_encryption.py": ["baresip", "linphonec"],
    "test_kamailio.py": ["baresip", "kamailio"],
    "test_nat.py": ["baresip", "nft"],
    "test_load.py": ["sipp"],
}


@pytest.mark.timeout(600)
@pytest.mark.parametrize(
    "path",
    [pytest.param(e, id=e.stem, marks=[pytest.mark.alone] * (e.name in ALONE)) for e in FILES],
)
def test_with_only_loopback(path, tmp_path):
    run_isolated(path, tmp_path)


@pytest.mark.timeout(600)
@pytest.mark.parametrize("path", PAGES, ids=lambda each: each.stem)
def test_in_a_browser(path, tmp_path, request, monkeypatch):
    """A browser's WebRTC would announce itself on any real network."""
    system_binary("chromium")
    if not AXE.exists():
        pytest.skip("axe-core is not installed: install npm, and run `make lint-pages`")
    if path.name == "test_deployment.py":
        postgres = request.getfixturevalue("postgres")
        monkeypatch.setenv("POSTGRES_URL", postgres.socket_url(postgres.new_database()))
    run_isolated(path, tmp_path)


@pytest.mark.timeout(400)
@pytest.mark.usefixtures("release")
def test_the_first_releases_gateway_works_with_todays_services(tmp_path, monkeypatch):
    monkeypatch.setenv("RELEASED_GATEWAY", "1")
    run_isolated(FILES[0].with_name("test_signalling.py"), tmp_path)


def run_isolated(path, tmp_path):
    for program in NEEDS.get(path.name, ()):
        system_binary(program)
    if not can_isolate():
        pytest.skip("unshare or ip is not installed, or may not make a network namespace")
    command = [*UNSHARE, sys.executable, "-m", "pytest", "-p", "no:cacheprovider", path]
    command += ["--basetemp", tmp_path]
    assert subprocess.run(command).returncode == 0
