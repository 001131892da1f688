"""Reading one campaign. Each call is one short transaction, so that no reader holds up a driver."""

from collections import defaultdict
from dataclasses import dataclass, fields
from typing import Any, Literal, TypeVar

import sqlalchemy as sa

from orchestrator.records import (
    Attempt,
    Change,
    Description,
    Detail,
    Jobs,
    Level,
    Planning,
    Run,
    Summary,
    comparable,
    upgraded,
)
from orchestrator.store import schema
from orchestrator.store._arrays import StoredArrays, level_with_curves, run_with_curves
from orchestrator.store.database import Database
from orchestrator.store.lease import Holder

State = Literal["waiting", "running", "interrupted", "halted", "finished"]
Record = TypeVar("Record", Run, Attempt)


@dataclass(frozen=True)
class Header:
    id: str
    name: str
    description: Description
    fingerprints: dict[str, str]  # of the simulators that made the stored runs
    state: State  # a campaign whose driver has died is interrupted
    stop_reason: str | None
    message: str | None
    elapsed: float  # seconds for which drivers have run it
    revision: int  # rises with every change but a heartbeat
    holder: Holder | None  # if one is alive
    heartbeat: float
    jobs: Jobs | None  # as the last driver last saw them
    changes: list[Change]
    planning: Planning | None  # as of the last heartbeat

    def space_at(self, level: int) -> dict[str, Any]:
        """The inputs as they were when a level was fitted."""
        later = (change["space"] for change in self.changes if change["level"] >= level)
        return next(later, self.description["space"])

    @property
    def outdated(self) -> int:
        """The last level that was fitted before a change, or 0."""
        return self.changes[-1]["level"] if self.changes else 0


@dataclass(frozen=True)
class Snapshot:
    """A campaign at one moment, less what is bulky: logs, and the levels' details and emulators."""

    header: Header
    runs: list[Run]
    attempts: list[Attempt]
    levels: list[Summary]


class Store:
    """One campaign in a database. Until it has been started, it reads as None or as empty."""

    def __init__(self, database: Database, name: str) -> None:
        self.database = database
        self.name = name
        self._arrays: dict[str, StoredArrays] = defaultdict(lambda: StoredArrays(self._doubles))

    def header(self) -> Header | None:
        return self.database.read(self.read_header) if self.database.exists() else None

    def snapshot(self) -> Snapshot | None:
        return self.database.read(self._read_snapshot) if self.database.exists() else None

    def level(self, number: int | None = None) -> Level | None:
        """A level with its emulators; by default the last."""
        row = self._level_row(number, "summary", "detail", "state")
        return row and level_with_curves(Level(upgraded(row[0]), *row[1:]), self._arrays)

    def detail(self, number: int | None = None) -> Detail | None:
        row = self._level_row(number, "detail")
        return None if row is None else row[0]

    def basis(self) -> str | None:
        """The digest of what the last level was fitted to."""
        row = self._level_row(None, "basis")
        return None if row is None else row[0]

    def last_fitted_to(self, basis: str) -> Level | None:
        """The last level with that digest, if there is one."""
        query = self._select(schema.levels, "number").where(schema.levels.c.basis == basis)
        numbers = [number for (number,) in self._rows(query)]
        return self.level(max(numbers)) if numbers else None

    def logs(self, run: int) -> dict[int, str]:
        """The tail of what each ended attempt at a run printed, by attempt."""
        table = schema.attempts
        query = self._select(table, "number", "log").where(table.c.run == run)
        return {number: log for number, log in self._rows(query) if log is not None}

    def request_stop(self) -> None:
        """Ask the driver to finish the runs in flight and stop. This one write needs no lease."""
        table = schema.campaigns
        request = table.update().where(table.c.name == self.name).values(stop_requested=True)
        self.database.write(lambda db: db.execute(request))

    def read_header(self, db: sa.Connection, lock: bool = False) -> Header | None:
        query = sa.select(schema.campaigns).where(schema.campaigns.c.name == self.name)
        row = db.execute(query.with_for_update() if lock else query).mappings().first()
        if row is None:
            return None
        values = {field.name: row[field.name] for field in fields(Header)}
        holder = row["holder"] and Holder(**row["holder"])
        values["holder"] = holder if holder and holder.is_alive(row["heartbeat"]) else None
        if row["state"] == "running" and values["holder"] is None:
            values["state"] = "interrupted"
        return Header(**values)

    def _read_snapshot(self, db: sa.Connection) -> Snapshot | None:
        header = self.read_header(db)
        if header is None:
            return None
        query = self._select(schema.levels, "summary").order_by(schema.levels.c.number)
        return Snapshot(
            header,
            [run_with_curves(run, self._arrays) for run in self._records(db, Run, schema.runs)],
            self._records(db, Attempt, schema.attempts),
            comparable(list(map(upgraded, db.scalars(query)))),
        )

    def _records(self, db: sa.Connection, kind: type[Record], table: sa.Table) -> list[Record]:
        query = self._select(table, *(field.name for field in fields(kind)))
        return [kind(**row) for row in db.execute(query.order_by(*table.primary_key)).mappings()]

    def _doubles(self, digests: list[str]) -> list[tuple[str, bytes]]:
        table = schema.arrays
        return self._rows(
            self._select(table, "digest", "doubles").where(table.c.digest.in_(digests))
        )

    def _level_row(self, number: int | None, *columns: str) -> Any:
        table = schema.levels
        query = self._select(table, *columns).order_by(table.c.number.desc()).limit(1)
        rows = self._rows(query if number is None else query.where(table.c.number == number))
        return rows[0] if rows else None

    def _select(self, table: sa.Table, *columns: str) -> Any:
        ours = sa.select(schema.campaigns.c.id).where(schema.campaigns.c.name == self.name)
        query = sa.select(*(table.c[name] for name in columns))
        return query.where(table.c.campaign == ours.scalar_subquery())

    def _rows(self, query: Any) -> list[Any]:
        if not self.database.exists():
            return []
        return self.database.read(lambda db: list(db.execute(query)))
