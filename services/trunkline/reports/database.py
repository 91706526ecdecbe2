"""Connections to SQLite or PostgreSQL, and the migration of its tables."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import alembic.command
import alembic.config
import sqlalchemy as sa
from alembic.util import CommandError

from trunkline.base.names import InvalidInputError
from trunkline.base.reasons import Reason, RefusedError

MAX_QUERIES = 4
"""At once. Others wait their turn."""
TIMEOUT_S = 30
"""Of a query, or of one batch of events."""

_MIGRATION_LOCK = 0x7472756E6B
_VERSION = sa.text("SELECT version_num FROM schema_version")
_POSTGRES = {"connect_timeout": 5, "keepalives_idle": 10, "tcp_user_timeout": 15_000}
_FORMS = "the database must be a file's path, or postgresql://USER:PASSWORD@HOST[:PORT]/NAME"


class Database:
    """Every method blocks. An outage is a `RefusedError`."""

    def __init__(self, given: str) -> None:
        url = _url(given)
        self.name = url.set(query={}).render_as_string() if url.drivername != "sqlite" else given
        self.is_migrated = False
        self._version: str | None = None
        self._is_sqlite = url.drivername == "sqlite"
        options = {"timeout": 5, "isolation_level": None} if self._is_sqlite else _POSTGRES
        try:
            self._engine = sa.create_engine(
                url,
                connect_args={k: v for k, v in options.items() if k not in url.query},
                pool_size=MAX_QUERIES + 1,
                pool_pre_ping=not self._is_sqlite,
                hide_parameters=True,
            )
        except ImportError:
            raise InvalidInputError("PostgreSQL needs Trunkline's `postgres` extra") from None
        if self._is_sqlite:
            _check_folder(Path(url.database or ""))
            sa.event.listen(self._engine, "connect", _set_up_sqlite)

    def close(self) -> None:
        self._engine.dispose()

    def migrate(self) -> None:
        """Bring the tables up to date, all at once or not at all. Replicas take turns."""
        config = alembic.config.Config()
        config.set_main_option("script_location", "trunkline.reports:migrations")
        with self._transaction(writes=True, timeout_s=0) as connection:
            if not self._is_sqlite:
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
            config.attributes["connection"] = connection
            try:
                alembic.command.upgrade(config, "head")
            except CommandError:
                raise self._too_new() from None
            self._version = connection.scalar(_VERSION)
        self.is_migrated = True

    @contextmanager
    def transaction(self, writes: bool = False) -> Iterator[sa.Connection]:
        if not self.is_migrated:
            raise RefusedError(Reason.DATABASE_UNAVAILABLE, f"{self.name} has not been reached yet")
        with self._transaction(writes, TIMEOUT_S) as connection:
            if writes:
                self._check_version(connection)
            yield connection

    def _check_version(self, connection: sa.Connection) -> None:
        """A later version may migrate at any time, and we may write nothing after that."""
        if not self._is_sqlite:
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock_shared(_MIGRATION_LOCK)))
        if connection.scalar(_VERSION) != self._version:
            raise self._too_new()

    def _too_new(self) -> InvalidInputError:
        return InvalidInputError(
            f"{self.name} was written by a newer version of Trunkline: upgrade this one"
        )

    @contextmanager
    def _transaction(self, writes: bool, timeout_s: int) -> Iterator[sa.Connection]:
        deadline = time.monotonic() + (timeout_s or float("inf"))
        try:
            with self._engine.begin() as connection:
                if self._is_sqlite:
                    driver: Any = connection.connection.driver_connection
                    driver.set_progress_handler(lambda: time.monotonic() > deadline, 1_000_000)
                    connection.exec_driver_sql("BEGIN IMMEDIATE" if writes else "BEGIN")
                else:
                    # The second frees the locks of a replica that has frozen.
                    for name in ("statement_timeout", "idle_in_transaction_session_timeout"):
                        connection.exec_driver_sql(f"SET LOCAL {name} = {timeout_s * 1_000}")
                yield connection
        except sa.exc.DBAPIError as error:
            if time.monotonic() > deadline:
                text = f"the database took over {timeout_s} s: ask for a shorter range"
                raise RefusedError(Reason.LIMIT_REACHED, text) from None
            cause = str(error.orig).partition("\n")[0]
            text = f"the database at {self.name} is unavailable: {cause}"
            raise RefusedError(Reason.DATABASE_UNAVAILABLE, text) from None


def _url(given: str) -> sa.URL:
    if "://" not in given:
        return sa.URL.create("sqlite", database=given)
    try:
        url = sa.make_url(given.strip())
    except (sa.exc.ArgumentError, ValueError):
        raise InvalidInputError(_FORMS) from None
    if url.drivername in ("postgres", "postgresql") and "@" not in (url.host or ""):
        return url.set(drivername="postgresql+psycopg")
    if url.drivername == "sqlite" and url.database:
        return url
    raise InvalidInputError(_FORMS)


def _check_folder(path: Path) -> None:
    if not path.absolute().parent.is_dir() or path.is_dir():
        raise InvalidInputError(f"the database {path} is not a file in a folder that exists")


def _set_up_sqlite(connection: Any, record: Any) -> None:
    for pragma in (
        "journal_mode = WAL",
        "synchronous = FULL",
        "cache_size = -16000",
        # A page of an index changes again and again, and is copied once for each checkpoint.
        "wal_autocheckpoint = 15000",
        "journal_size_limit = 67108864",
    ):
        connection.execute(f"PRAGMA {pragma}")
