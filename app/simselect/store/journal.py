"""One study's events, designs and observations in the database."""

import itertools
import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import sqlalchemy as sa

from simselect.engine.audit import PLAIN
from simselect.engine.events import Added, Block, Event, Key, Observed, Plain, Voided
from simselect.engine.journal import Arrival, Entry
from simselect.schema.spec import PlainDesign
from simselect.store import tables

_PAGE = 5_000
_INSERTS = {table: table.insert() for table in (tables.designs, tables.observations, tables.events)}
_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


class Extent(NamedTuple):
    """How much of a study's history there is."""

    events: int
    designs: int
    observations: int


def plain_event(kind: str, body: str) -> Plain:
    event: Plain = PLAIN[kind].validate_json(body)
    return event


class SqlJournal:
    """The engine's `Journal` for the length of one transaction. Appended events are written by `flush`."""

    def __init__(self, connection: sa.Connection, study: int, metrics: Sequence[str], now: float) -> None:
        self.extent = Extent(0, 0, 0)  # the host sets it before the first `append`
        self.scanned = False  # whether the study's history had to be read
        self._connection = connection
        self._study = study
        self._metrics = metrics
        self._now = now
        self._unwritten: dict[sa.Table, list[dict[str, Any]]] = {table: [] for table in _INSERTS}
        self._team: str | None = None
        self._token: str | None = None

    def sign(self, team: str | None, token: str | None) -> None:
        """Name the sender of what is appended from here on."""
        self._team, self._token = team, token

    def append(self, event: Event) -> None:
        """`Added` and `Observed` keep their contents in tables of their own. Other events are their fields as JSON."""
        version, designs, observations = self.extent
        if isinstance(event, Added):
            body = {"first": designs, "count": len(event.designs)}
            self._unwritten[tables.designs] += [
                {"study": self._study, "position": position, "name": design.name, "params": _encode(design.params)}
                for position, design in enumerate(event.designs, designs)
            ]
            designs += len(event.designs)
        elif isinstance(event, Observed):
            body = {"first": observations, "count": len(event.block)}
            shared = {"study": self._study, "worker": event.worker, "team": self._team, "received_at": self._now}
            rows = (
                {**shared, "position": position, "design": key[0], "replication": key[1], "metrics": _encode(values)}
                for position, key, values in zip(itertools.count(observations), event.block.keys(), event.block.records)
            )
            while page := list(itertools.islice(rows, _PAGE)):
                if len(self._unwritten[tables.observations]) >= _PAGE:
                    self.flush()
                self._unwritten[tables.observations] += page
            observations += len(event.block)
        else:
            body = vars(event)
        if isinstance(event, Voided):
            self._void(event.positions)
        self.extent = Extent(version + 1, designs, observations)
        entry = {"study": self._study, "version": version + 1, "kind": type(event).__name__, "at": self._now}
        self._unwritten[tables.events].append(entry | {"body": _encode(body), "team": self._team, "token": self._token})

    def flush(self) -> None:
        for table, rows in self._unwritten.items():
            if rows:
                self._connection.execute(_INSERTS[table], rows)
                self._unwritten[table] = []

    def lookup(self, keys: Collection[Key]) -> Mapping[Key, Entry]:
        self.flush()
        table = tables.observations.c
        query = sa.select(table.replication, table.position, table.metrics)
        query = query.where(table.study == self._study, tables.STANDING)
        found: dict[Key, Entry] = {}
        for design, group in itertools.groupby(sorted(keys), key=lambda key: key[0]):
            while replications := [key[1] for key in itertools.islice(group, _PAGE)]:
                rows = self._connection.execute(
                    query.where(table.design == design, table.replication.in_(replications))
                )
                found |= {(design, number): Entry(position, json.loads(text)) for number, position, text in rows}
        return found

    def blocks(self, count: int) -> Iterator[Block]:
        self.flush()
        self.scanned = True
        for start in range(0, count, _PAGE):
            yield self._block(self.observations(start, min(_PAGE, count - start)))

    def events(self, after: int, upto: int) -> Iterator[Event]:
        """The events that take a study from one version to another."""
        table = tables.events.c
        query = sa.select(table.kind, table.body).where(table.study == self._study).order_by(table.version)
        for low in range(after, upto, _PAGE):
            page = self._connection.execute(query.where(table.version.between(low + 1, min(low + _PAGE, upto)))).all()
            spans = [json.loads(body) for kind, body in page if kind == "Observed"]
            stored = self._stream(spans[0]["first"], sum(span["count"] for span in spans)) if spans else iter(())
            for kind, body in page:
                if kind == "Observed":
                    rows = list(itertools.islice(stored, json.loads(body)["count"]))
                    yield Observed(self._block(rows), rows[0].worker)
                elif kind == "Added":
                    yield Added(self.designs(**json.loads(body)))
                else:
                    yield plain_event(kind, body)

    def designs(self, first: int, count: int) -> list[PlainDesign]:
        table = tables.designs.c
        query = sa.select(table.name, table.params).order_by(table.position)
        query = query.where(table.study == self._study, table.position.between(first, first + count - 1))
        return [PlainDesign(name, json.loads(p)) for name, p in self._connection.execute(query)]

    def observations(self, first: int, count: int) -> list[Arrival]:
        table = tables.observations.c
        query = sa.select(
            table.position, table.design, table.replication, table.metrics, table.worker, table.team, table.received_at
        )
        query = query.where(table.study == self._study, table.position >= first).order_by(table.position).limit(count)
        return [
            Arrival(position, design, replication, json.loads(text), *source)
            for position, design, replication, text, *source in self._connection.execute(query)
        ]

    def _void(self, positions: list[int]) -> None:
        self.flush()
        table = tables.observations
        change = table.update().where(table.c.study == self._study, table.c.position == sa.bindparam("voided"))
        self._connection.execute(change.values(voided_at=self._now), [{"voided": position} for position in positions])

    def _stream(self, first: int, count: int) -> Iterator[Arrival]:
        for offset in range(0, count, _PAGE):
            yield from self.observations(first + offset, min(_PAGE, count - offset))

    def _block(self, rows: Sequence[Arrival]) -> Block:
        return Block.of([(row.design, row.replication) for row in rows], [row.values for row in rows], self._metrics)
