"""Statements that every request runs, compiled once. SQLAlchemy would spend longer on them than the database does."""

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa


class Prepared:
    """Takes its parameters in the order of `names`. They go to the driver as they are, and its errors come back so."""

    def __init__(self, statement: sa.ClauseElement, *names: str) -> None:
        self._statement = statement
        self._names = names
        self._texts: dict[str, str] = {}

    @classmethod
    def insert(cls, table: sa.Table, *names: str) -> "Prepared":
        return cls(table.insert().values({name: sa.bindparam(name) for name in names}), *names)

    def select(self, connection: sa.Connection, *values: Any) -> Sequence[Any]:
        cursor = connection.connection.cursor()
        cursor.execute(self._text(connection.dialect), values)
        return cursor.fetchall()

    def write(self, connection: sa.Connection, *rows: tuple[Any, ...]) -> None:
        cursor, text = connection.connection.cursor(), self._text(connection.dialect)
        if len(rows) == 1:
            cursor.execute(text, rows[0])
        else:
            cursor.executemany(text, rows)

    def _text(self, dialect: sa.Dialect) -> str:
        if dialect.name not in self._texts:
            style = "qmark" if dialect.name == "sqlite" else "format"
            compiled = self._statement.compile(dialect=type(dialect)(paramstyle=style))  # type: ignore[call-arg]
            if tuple(getattr(compiled, "positiontup", ())) != self._names:
                raise TypeError(f"the parameters of `{compiled}` are not {self._names}")
            self._texts[dialect.name] = str(compiled)
        return self._texts[dialect.name]
