"""Connections and transactions on SQLite and PostgreSQL, and the version of the schema."""

import json
import re
import sqlite3
import time
import weakref
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import sqlalchemy as sa
from sqlalchemy.exc import DBAPIError, InterfaceError, OperationalError

from orchestrator.errors import Halted, InputError, Outage
from orchestrator.records.curves import Curve
from orchestrator.store import schema
from orchestrator.store.location import NEEDS_PSYCOPG, parse
from orchestrator.support.deadline import NoAnswer, call_within

T = TypeVar("T")

PATIENCE = 120.0  # seconds for which a locked or restarting database is tried again
_HURRIED = 4.0  # the same, once the user has asked for a stop
_ONE_TRY = 6.0  # more, for a server that neither answers nor hangs up
_CHECK_THE_SERVER = "Check the server and the `store` setting"
# A refused connection has no error code, only the server's words.
_NOT_ADMITTED = re.compile("authentication failed|no password|pg_hba.conf|does not exist")
# So that a connection on which packets vanish is dropped, and another tried.
_LIBPQ_DEFAULTS = {
    "connect_timeout": "10",
    "tcp_user_timeout": "20000",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "keepalives_count": "3",
}
_STRICT_JSON = partial(json.dumps, allow_nan=False, separators=(",", ":"), default=Curve.to_dict)
_MIGRATION_LOCK = int.from_bytes(b"emuloop")


class Database:
    """A place where campaigns are kept. Nothing is created until `prepare` is called."""

    def __init__(self, location: str | Path, home: Path | None = None) -> None:
        """`location` is a URL or a SQLite file, relative to `home`; text may hold ${VARIABLE}."""
        self._url = parse(location, home or Path.cwd())
        self.file = Path(self._url.database or "") if self.is_sqlite else None
        self._engine = _sqlite_engine(self.file) if self.file else _postgres_engine(self._url)
        weakref.finalize(self, self._engine.dispose)  # as a `Campaign` is never closed
        self._reached = False
        self._current = False
        self._patience = PATIENCE

    def hurry(self) -> None:
        """Wait only seconds for it from now on. Safe in a signal handler."""
        self._patience = _HURRIED

    @property
    def is_hurried(self) -> bool:
        return self._patience == _HURRIED

    @property
    def is_sqlite(self) -> bool:
        return self._url.drivername == "sqlite"

    def __str__(self) -> str:
        return str(self.file or self._url.set(query={}).render_as_string(hide_password=True))

    def close(self) -> None:
        self._engine.dispose()

    def campaigns(self) -> list[str]:
        """The names of the campaigns here."""
        names = sa.select(schema.campaigns.c.name).order_by(schema.campaigns.c.name)
        return self.read(lambda db: list(db.scalars(names))) if self.exists() else []

    def names_by_id(self) -> dict[str, str]:
        query = sa.select(schema.campaigns.c.id, schema.campaigns.c.name)
        rows = self.read(lambda db: list(db.execute(query))) if self.exists() else []
        return {row.id: row.name for row in rows}

    def exists(self) -> bool:
        """Whether there are tables yet. Those of an older emuloop are migrated."""
        if self._current or (self.file and not self.file.exists()):
            return self._current
        version = self.read(_version)
        if version is None:
            return False
        if version not in schema.VERSIONS:
            raise InputError(
                f"{self}: this store has format {version}, written by a newer emuloop; this one "
                f"reads formats up to {schema.VERSIONS[-1]}. Upgrade emuloop to open it."
            )
        if version != schema.VERSIONS[-1]:
            self.write(self._migrate)
        self._current = True
        return True

    def prepare(self) -> None:
        """Create the tables, unless they are there."""
        if self.exists():
            return
        if self.file:
            try:
                self.file.parent.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise Halted(
                    f"{self.file.parent}: cannot create this folder ({error.strerror}). "
                    "Move the campaign to a place where you can write."
                ) from None
        self.write(self._migrate)
        self._current = True

    def read(self, work: Callable[[sa.Connection], T]) -> T:
        """Do `work` on one consistent view."""
        return self._transact(work, self._begin_reading)

    def write(self, work: Callable[[sa.Connection], T]) -> T:
        """Do `work` wholly or not at all. It may be called again, even after it has committed."""
        return self._transact(work, self._begin_writing)

    def _begin_reading(self, db: sa.Connection) -> None:
        snapshot = "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY"
        db.exec_driver_sql("BEGIN" if self.is_sqlite else snapshot)

    def _begin_writing(self, db: sa.Connection) -> None:
        # SQLite: a read that turns into a write would fail at once, ignoring the busy timeout.
        # PostgreSQL: a driver suspended in mid-write must not lock out its successor.
        expiring = "SET LOCAL idle_in_transaction_session_timeout = '30s'"
        db.exec_driver_sql("BEGIN IMMEDIATE" if self.is_sqlite else expiring)

    def _transact(
        self, work: Callable[[sa.Connection], T], begin: Callable[[sa.Connection], None]
    ) -> T:
        began, is_wanted = time.monotonic(), True

        def persist() -> T:
            while True:
                try:
                    with self._engine.begin() as db:
                        self._reached = True
                        begin(db)
                        return work(db)
                except DBAPIError as error:
                    is_late = time.monotonic() > began + self._patience or not is_wanted
                    if is_late or not self._may_pass(error):
                        raise self._explain(error) from None
                    time.sleep(0.5)

        if self.is_sqlite:
            return persist()
        try:  # a write that is given up on may yet commit, but only under the lease that it had
            return call_within(lambda: self._patience + _ONE_TRY, persist)
        except NoAnswer as silence:
            raise self._halt(str(silence), _CHECK_THE_SERVER, Outage) from None
        finally:
            is_wanted = False

    def _may_pass(self, error: DBAPIError) -> bool:
        if self.is_sqlite:
            return _code(error).startswith(("SQLITE_BUSY", "SQLITE_LOCKED"))
        # A server that has never answered is more likely misspelt than restarting.
        return _is_dropped(error) and self._reached

    def _explain(self, error: DBAPIError) -> Exception:
        cause = str(error.orig).strip().partition("\n")[0]
        if _code(error).startswith(("SQLITE_NOTADB", "SQLITE_CORRUPT")):
            return InputError(
                f"{self}: not a readable store ({cause}). Restore it from a copy, or point "
                "`store` at another file."
            )
        if _code(error).startswith("SQLITE_BUSY"):
            cure = "Close the program that holds it open"
        elif self.is_sqlite:
            cure = "Make sure that its disk has room and can be written"
        elif _is_dropped(error) and not _NOT_ADMITTED.search(cause):
            return self._halt(cause, _CHECK_THE_SERVER, Outage)
        else:
            cure = _CHECK_THE_SERVER
        return self._halt(cause, cure)

    def _halt(self, cause: str, cure: str, kind: type[Halted] = Halted) -> Halted:
        return kind(f"{self}: the store cannot be used ({cause}). {cure}, then try again.")

    def _migrate(self, db: sa.Connection) -> None:
        from alembic import command
        from alembic.config import Config

        if not self.is_sqlite:  # campaigns that start together must not both create the tables
            db.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
        config = Config(attributes={"connection": db})
        config.set_main_option("script_location", "orchestrator.store:migrations")
        command.upgrade(config, "head")


def _is_dropped(error: DBAPIError) -> bool:
    return error.connection_invalidated or isinstance(error, OperationalError | InterfaceError)


def _code(error: DBAPIError) -> str:
    return getattr(error.orig, "sqlite_errorname", "")


def _version(db: sa.Connection) -> str | None:
    if not sa.inspect(db).has_table(schema.VERSION_TABLE):
        return None
    return db.scalar(
        sa.select(sa.column("version_num")).select_from(sa.table(schema.VERSION_TABLE))
    )


def _sqlite_engine(file: Path) -> sa.Engine:
    def connect() -> sqlite3.Connection:
        # The rollback journal is kept: unlike a write-ahead log, it is safe on a network disk.
        db = sqlite3.connect(file, timeout=15, isolation_level=None)
        db.execute("PRAGMA synchronous = FULL")
        db.execute("PRAGMA foreign_keys = ON")
        return db

    return sa.create_engine(
        "sqlite://", creator=connect, poolclass=sa.NullPool, json_serializer=_STRICT_JSON
    )


def _postgres_engine(url: sa.URL) -> sa.Engine:
    try:
        engine = sa.create_engine(
            url.update_query_dict({**_LIBPQ_DEFAULTS, **url.query, "client_encoding": "utf8"}),
            pool_pre_ping=True,
            json_serializer=_STRICT_JSON,
        )
    except ImportError:
        raise InputError(NEEDS_PSYCOPG) from None

    @sa.event.listens_for(engine, "connect")
    def note_encoding(connection: Any, _: object) -> None:
        schema.note_encoding(engine.dialect, connection.info.parameter_status("server_encoding"))

    return engine
