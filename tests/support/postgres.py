"""A real PostgreSQL on loopback."""

import os
import shutil
import subprocess
import tempfile
from itertools import count
from pathlib import Path

import psycopg
import pytest

from tests.support.cluster import free_port

PASSWORD = "postgres-password"


class Postgres:
    LOGIN = f"tester:{PASSWORD}"

    def __init__(self):
        found = [shutil.which("initdb"), *sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))]
        self._bin = Path(next(filter(None, found), None) or pytest.skip("initdb is not installed"))
        self._folder = Path(tempfile.mkdtemp(prefix="trunkline-postgres-"))
        # It refuses to run as root.
        self._user = "nobody" if os.geteuid() == 0 else None
        self._numbers = count()
        self._port = free_port()
        self.address = f"127.0.0.1:{self._port}"

    def __enter__(self):
        (self._folder / "password").write_text(PASSWORD)
        if self._user:
            shutil.chown(self._folder, self._user)
        self._run(
            "initdb", "-U", "tester", "-A", "scram-sha-256", "--pwfile=password", "-N", "-E", "UTF8"
        )
        self.start()
        return self

    def __exit__(self, *exception):
        self.crash()
        shutil.rmtree(self._folder)

    def start(self):
        options = f"-p {self._port} -h 127.0.0.1 -k {self._folder}"
        self._run("pg_ctl", "start", "--wait", "--log", "log", "--options", options)

    def crash(self):
        self._run("pg_ctl", "stop", "--mode", "immediate")

    def new_database(self):
        name = f"history_{next(self._numbers)}"
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return name

    def url(self, database):
        return f"postgresql://{self.LOGIN}@{self.address}/{database}"

    def socket_url(self, database):
        """For a client in another network namespace."""
        self._folder.chmod(0o755)
        return f"postgresql://{self.LOGIN}@/{database}?host={self._folder}&port={self._port}"

    def _run(self, program, *arguments):
        command = [self._bin.resolve().with_name(program), "--pgdata", "data", *arguments]
        subprocess.run(command, cwd=self._folder, user=self._user, check=True)
