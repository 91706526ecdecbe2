"""The first release, from the repository's history, run with this environment's libraries."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.cluster import clean_environment
from tests.support.waiting import HUNG_S

COMMIT = "f73181833c6ebd2cc1b4ea13ff9712423a399332"
ROOT = Path(__file__).parents[2]


class Release:
    def __init__(self, folder):
        self.root = folder
        self.variables = {"PYTHONPATH": str(folder / "services")}
        """With these, `trunkline` is the release's."""
        archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True)
        if archive.returncode:
            pytest.skip(f"commit {COMMIT[:7]} is not installed: this is no full clone")
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        self.python("-m", "compileall", "-q", "services")
        assert str(folder) in self.python("-c", "import trunkline; print(trunkline.__file__)")

    def python(self, *arguments, **variables):
        """Return its output."""
        done = subprocess.run(
            [sys.executable, *map(str, arguments)],
            cwd=self.root,
            env=clean_environment(**self.variables, **variables),
            capture_output=True,
            text=True,
            timeout=HUNG_S,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def script(self, name):
        """One of its Lua scripts, as its replicas send it."""
        folder = self.root / "services/trunkline/runtime/lua"
        parts = ((folder / f"{each}.lua").read_text() for each in ("prelude", name))
        return "\n".join(["#!lua flags=allow-oom", *parts])
