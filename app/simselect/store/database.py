"""Connections, transactions and migrations."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Self

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from simselect.schema.errors import UnavailableError, invalid

_PATIENCE = 30  # seconds to wait for a lock or a connection
_MIGRATION_LOCK = 0x73696D73656C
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
            pool_timeout=_PATIENCE,
            connect_args={"timeout" if self._sqlite else "connect_timeout": _PATIENCE},
        )
        # SQLite's waiting writers poll, with ever longer sleeps. Queueing this process's writers spares them that.
        self._turn: AbstractContextManager[object] = threading.Lock() if self._sqlite else nullcontext()
        if self._sqlite:
            sa.event.listen(self._engine, "connect", _configure_sqlite)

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
        with self._turn, self._transaction("BEGIN IMMEDIATE" if self._sqlite else None) as connection:
            yield connection

    def migrate(self) -> str:
        """Apply the missing migrations, all or none, and return the format reached."""
        config = Config()
        config.set_main_option("script_location", str(_migrations()).replace("%", "%%"))
        known = [script.revision for script in ScriptDirectory.from_config(config).walk_revisions()]
        with self.writing() as connection:
            if not self._sqlite:
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
            current = MigrationContext.configure(connection).get_current_revision()
            if current not in (None, *known):
                raise invalid("database", f"{self.label} has format {current}, which is newer than this simselect")
            config.attributes["connection"] = connection
            command.upgrade(config, "head")
        return known[0]

    @contextmanager
    def _transaction(self, opening: str | None) -> Iterator[sa.Connection]:
        try:
            with self._engine.begin() as connection:
                if opening:
                    connection.exec_driver_sql(opening)
                yield connection
        except sa.exc.TimeoutError as error:
            raise UnavailableError("the database is busy") from error
        except sa.exc.DBAPIError as error:
            # The exact class is SQLite's "file is not a database".
            if (
                isinstance(error, sa.exc.OperationalError | sa.exc.InterfaceError)
                or type(error) is sa.exc.DatabaseError
            ):
                raise UnavailableError(f"the database cannot be used: {str(error.orig).splitlines()[0]}") from error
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
    # In WAL mode only FULL keeps a commit through a power cut.
    for pragma in ("journal_mode=WAL", "synchronous=FULL", "foreign_keys=ON"):
        connection.execute(f"PRAGMA {pragma}")


def _migrations() -> Path:
    """Beside this file in a wheel, and at the top of a checkout."""
    packaged = Path(__file__).with_name("migrations")
    return packaged if packaged.is_dir() else Path(__file__).parents[3] / "migrations"
