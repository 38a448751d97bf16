"""Connections, transactions and migrations."""

import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy.engine.interfaces import DBAPIConnection

from simselect.schema.errors import UnavailableError, invalid

PATIENCE = 10  # seconds to wait for a lock or a connection
_MIGRATION_LOCK = 0x73696D73656C
# Keep-alives turn a peer that vanished without a word into an error within a minute.
_POSTGRES = {"connect_timeout": PATIENCE, "keepalives_idle": 30, "keepalives_interval": 10, "keepalives_count": 3}
_URL_FORMS = "must be sqlite:///FILE or postgresql://USER:PASSWORD@HOST/NAME"


class Database:
    def __init__(self, url: str) -> None:
        parsed = _parse(url)
        self.label = parsed.set(drivername=parsed.get_backend_name(), query={}).render_as_string(hide_password=True)
        self._sqlite = parsed.drivername == "sqlite"
        self._engine = sa.create_engine(
            parsed,
            pool_size=8,
            max_overflow=16,
            pool_timeout=PATIENCE,
            connect_args={"timeout": PATIENCE} if self._sqlite else _POSTGRES,
            hide_parameters=True,
        )
        self._driver: Any = self._engine.dialect.loaded_dbapi
        # SQLite's waiting writers poll, with ever longer sleeps. Queueing this process's writers spares them that.
        self._turn = threading.Lock()
        sa.event.listen(self._engine, "connect", _configure_sqlite if self._sqlite else _configure_postgres)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._engine.dispose()

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        """A transaction that sees one moment and blocks no writer."""
        with self._transaction("BEGIN" if self._sqlite else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ") as conn:
            yield conn

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """A transaction in which `FOR UPDATE` excludes other writers. SQLite ignores the clause, so it locks now."""
        if self._sqlite and not self._turn.acquire(timeout=PATIENCE):
            raise UnavailableError("the database is busy")
        try:
            with self._transaction("BEGIN IMMEDIATE" if self._sqlite else None) as connection:
                yield connection
        finally:
            if self._sqlite:
                self._turn.release()

    def check(self) -> None:
        with self.reading() as connection:
            connection.execute(sa.select(1))

    def migrate(self, target: str = "head") -> str:
        """Apply the missing migrations, all or none, and return the latest format."""
        config = Config()
        config.set_main_option("script_location", str(_migrations()).replace("%", "%%"))
        known = [script.revision for script in ScriptDirectory.from_config(config).walk_revisions()]
        with self.writing() as connection:
            if not self._sqlite:
                connection.exec_driver_sql("SET LOCAL lock_timeout = 0")  # another server may be migrating
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
            current = MigrationContext.configure(connection).get_current_revision()
            if current not in (None, *known):
                raise invalid("database", f"{self.label} has format {current}, which is newer than this simselect")
            config.attributes["connection"] = connection
            command.upgrade(config, target)
        return known[0]

    @contextmanager
    def _transaction(self, opening: str | None) -> Iterator[sa.Connection]:
        try:
            with self._engine.begin() as connection:
                if opening:
                    connection.connection.cursor().execute(opening)
                yield connection
        except sa.exc.TimeoutError as error:
            raise UnavailableError("the database is busy") from error
        except (sa.exc.DBAPIError, self._driver.Error) as error:
            cause, driver = getattr(error, "orig", error), self._driver
            # The exact class is SQLite's "file is not a database".
            if (
                isinstance(cause, driver.OperationalError | driver.InterfaceError)
                or type(cause) is driver.DatabaseError
            ):
                raise UnavailableError(f"the database cannot be used: {str(cause).splitlines()[0]}") from error
            raise


def _parse(url: str) -> sa.URL:
    try:
        parsed = sa.make_url(url)
    except (sa.exc.ArgumentError, ValueError):
        raise invalid("database", _URL_FORMS) from None
    if parsed.drivername in ("postgres", "postgresql", "postgresql+psycopg"):
        return parsed.set(drivername="postgresql+psycopg")
    if parsed.drivername != "sqlite" or parsed.database in (None, "", ":memory:"):
        raise invalid("database", _URL_FORMS)
    return parsed


def _configure_sqlite(connection: sqlite3.Connection, _: object) -> None:
    connection.isolation_level = None  # or the driver would begin transactions itself, without the write lock
    deadline = time.monotonic() + PATIENCE
    while True:
        try:
            connection.execute("PRAGMA journal_mode=WAL")
            break
        except sqlite3.OperationalError as error:  # of two that switch a new file to WAL, one fails without waiting
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.02)
    connection.execute("PRAGMA synchronous=FULL")  # in WAL mode nothing less keeps a commit through a power cut
    connection.execute("PRAGMA foreign_keys=ON")


def _configure_postgres(connection: DBAPIConnection, _: object) -> None:
    """The keep-alives free a study's lock when the server that holds it loses its power or its network."""
    connection.cursor().execute(
        f"SET lock_timeout = '{PATIENCE}s'; "
        "SET tcp_keepalives_idle = 30; SET tcp_keepalives_interval = 10; SET tcp_keepalives_count = 3"
    )
    connection.commit()


def _migrations() -> Path:
    """Beside this file in a wheel, and at the top of a checkout."""
    packaged = Path(__file__).with_name("migrations")
    return packaged if packaged.is_dir() else Path(__file__).parents[3] / "migrations"
