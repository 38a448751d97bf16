"""Bringing a database's tables up to date."""

import logging
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from simselect.schema.errors import invalid

_LOCK = 0x73696D73656C


def upgrade(connection: sa.Connection, label: str, target: str) -> str:
    config = Config()
    config.set_main_option("script_location", str(_folder()).replace("%", "%%"))
    known = [script.revision for script in ScriptDirectory.from_config(config).walk_revisions()]
    if is_postgres := connection.dialect.name == "postgresql":
        connection.exec_driver_sql("SET LOCAL lock_timeout = 0")  # another server may be migrating
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_LOCK)))
    current = MigrationContext.configure(connection).get_current_revision()
    if current not in (None, *known):
        raise invalid("database", f"{label} has format {current}, which is newer than this simselect")
    if is_postgres:
        _check_encoding(connection, label, is_new=current is None)
    config.attributes["connection"] = connection
    command.upgrade(config, target)
    return known[0]


def _check_encoding(connection: sa.Connection, label: str, *, is_new: bool) -> None:
    """One that is in use already must go on working."""
    if (encoding := connection.exec_driver_sql("SHOW server_encoding").scalar()) == "UTF8":
        return
    fault = f"{label} has the encoding {encoding}, which cannot hold every name"
    if is_new:
        raise invalid("database", f"{fault}; make one with `CREATE DATABASE name ENCODING 'UTF8' TEMPLATE template0`")
    logging.getLogger("simselect").warning("%s; move it to a UTF8 database with pg_dump and pg_restore", fault)


def _folder() -> Path:
    """Beside this file in a wheel, and at the top of a checkout."""
    packaged = Path(__file__).with_name("migrations")
    return packaged if packaged.is_dir() else Path(__file__).parents[3] / "migrations"
