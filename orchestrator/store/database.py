"""Connections and transactions on SQLite and PostgreSQL, and the version of the schema."""

import json
import os
import re
import sqlite3
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeVar

import sqlalchemy as sa
from sqlalchemy.exc import ArgumentError, DBAPIError, InterfaceError, OperationalError

from orchestrator.errors import Halted, InputError
from orchestrator.store import schema

T = TypeVar("T")

PATIENCE = 120.0  # seconds for which a locked or restarting database is tried again
_VARIABLE = re.compile(r"\$\{(\w+)\}|^\$(\w+)$")
_STRICT_JSON = partial(json.dumps, allow_nan=False, separators=(",", ":"))
_MIGRATION_LOCK = int.from_bytes(b"emuloop")


class Database:
    """A place where campaigns are kept. Nothing is created until `prepare` is called."""

    def __init__(self, location: str | Path, home: Path | None = None) -> None:
        """`location` is a URL or a SQLite file, relative to `home`; text may hold ${VARIABLE}."""
        self._url = _parse(location, home or Path.cwd())
        self._file = Path(self._url.database or "") if self.is_sqlite else None
        self._engine = _sqlite_engine(self._file) if self._file else _postgres_engine(self._url)
        self._reached = False
        self._current = False

    @property
    def is_sqlite(self) -> bool:
        return self._url.drivername == "sqlite"

    def __str__(self) -> str:
        return str(self._file or self._url.set(query={}).render_as_string(hide_password=True))

    def close(self) -> None:
        self._engine.dispose()

    def campaigns(self) -> list[str]:
        """The names of the campaigns here."""
        names = sa.select(schema.campaigns.c.name).order_by(schema.campaigns.c.name)
        return self.read(lambda db: list(db.scalars(names))) if self.exists() else []

    def exists(self) -> bool:
        """Whether there are tables yet. Those of an older emuloop are migrated."""
        if self._current or (self._file and not self._file.exists()):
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
        if self._file:
            try:
                self._file.parent.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise Halted(
                    f"{self._file.parent}: cannot create this folder ({error.strerror}). "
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
        deadline = time.monotonic() + PATIENCE
        while True:
            try:
                with self._engine.begin() as db:
                    self._reached = True
                    begin(db)
                    return work(db)
            except DBAPIError as error:
                if not self._may_pass(error) or time.monotonic() > deadline:
                    raise self._explain(error) from None
                time.sleep(0.5)

    def _may_pass(self, error: DBAPIError) -> bool:
        if self.is_sqlite:
            return _code(error).startswith(("SQLITE_BUSY", "SQLITE_LOCKED"))
        dropped = error.connection_invalidated or isinstance(
            error, OperationalError | InterfaceError
        )
        # A server that has never answered is more likely misspelt than restarting.
        return dropped and self._reached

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
        else:
            cure = "Check the server and the `store` setting"
        return Halted(f"{self}: the store cannot be used ({cause}). {cure}, then try again.")

    def _migrate(self, db: sa.Connection) -> None:
        from alembic import command
        from alembic.config import Config

        if not self.is_sqlite:  # campaigns that start together must not both create the tables
            db.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
        config = Config(attributes={"connection": db})
        config.set_main_option("script_location", "orchestrator.store:migrations")
        command.upgrade(config, "head")


def _code(error: DBAPIError) -> str:
    return getattr(error.orig, "sqlite_errorname", "")


def _version(db: sa.Connection) -> str | None:
    if not sa.inspect(db).has_table(schema.VERSION_TABLE):
        return None
    return db.scalar(
        sa.select(sa.column("version_num")).select_from(sa.table(schema.VERSION_TABLE))
    )


def _expand(match: re.Match[str]) -> str:
    name = match[1] or match[2]
    if not os.environ.get(name):
        raise InputError(f"`store` needs the environment variable {name}. Set it, and try again.")
    return os.environ[name]


def _parse(location: str | Path, home: Path) -> sa.URL:
    # No message here may quote the location: it can hold a password.
    if isinstance(location, str):
        location = _VARIABLE.sub(_expand, location)
    if isinstance(location, str) and ":/" in location:
        try:
            url = sa.make_url(location)
        except (ArgumentError, ValueError):
            url = sa.URL.create("unreadable")
        backend = url.get_backend_name()
        if backend in ("postgresql", "postgres") and "@" not in (url.host or ""):
            return url.set(drivername="postgresql+psycopg")
        if backend != "sqlite" or url.database in (None, "", ":memory:"):
            raise InputError(
                "`store` is neither a SQLite file nor a PostgreSQL URL. Write it as "
                "postgresql+psycopg://USER:PASSWORD@HOST/DATABASE, with %40 for an @ in the "
                "password, or leave it out."
            )
        location = str(url.database)
    return sa.URL.create("sqlite", database=str(home / Path(location).expanduser()))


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
        return sa.create_engine(
            url.update_query_dict({"connect_timeout": "10", **url.query}),
            pool_pre_ping=True,
            json_serializer=_STRICT_JSON,
        )
    except ImportError:
        raise InputError(
            "A PostgreSQL store needs psycopg. Install emuloop with its `postgres` extra."
        ) from None
