"""Where `store` points. No message here may quote it, since it can hold a password."""

import os
import re
from pathlib import Path

import sqlalchemy as sa
from sqlalchemy.exc import ArgumentError

from orchestrator.errors import InputError

NEEDS_PSYCOPG = "A PostgreSQL store needs psycopg. Install emuloop with its `postgres` extra."
_POSTGRESQL = "postgresql+psycopg"
_VARIABLE = re.compile(r"\$\{(\w+)\}|^\$(\w+)$")
_KEYWORD = re.compile(
    r"(^|[\s;])(host|hostaddr|dbname|user|password|port|service|server)\s*=", re.I
)
_LIKE_A_URL = re.compile(r"^\s*([a-z][\w+]+:|postgres(ql)?(\+\w+)?;?//)|@", re.IGNORECASE)
_SECRET = re.compile(r":/|\b(password|pwd)\s*=|:.*@", re.IGNORECASE)
_FILE_SUFFIXES = (".db", ".sqlite", ".sqlite3")


def is_connection_string(text: str) -> bool:
    """Whether it was meant as one, however badly it is written."""
    if _SECRET.search(text):
        return True
    is_file = text.endswith((*_FILE_SUFFIXES, ".yaml", ".yml")) or text.startswith(("/", ".", "~"))
    return not is_file and bool(_KEYWORD.search(text) or _LIKE_A_URL.search(text))


def parse(location: str | Path, home: Path) -> sa.URL:
    if isinstance(location, str):
        location = _VARIABLE.sub(_expand, location)
    if isinstance(location, str) and is_connection_string(location):
        if ":/" not in location and os.path.isfile(home / location):
            raise InputError(
                f"`store` is a connection string, but a SQLite file in {home} has it as its name. "
                "Rename that file, and point `store` at it or at the server."
            )
        url = (
            _from_keywords(location)
            if re.match(r"\s*\w+\s*=", location)
            else _from_url(location.strip())
        )
        if url is None:
            raise InputError(
                "`store` is neither a SQLite file nor a PostgreSQL URL. Write it as "
                "postgresql+psycopg://USER:PASSWORD@HOST/DATABASE, with %40 for an @ in the "
                "password; or as host=HOST dbname=DATABASE user=USER; or leave it out."
            )
        if url.drivername == _POSTGRESQL:
            return url
        location = str(url.database)
    return sa.URL.create("sqlite", database=str(home / Path(location).expanduser()))


def _expand(match: re.Match[str]) -> str:
    name = match[1] or match[2]
    if not os.environ.get(name):
        raise InputError(f"`store` needs the environment variable {name}. Set it, and try again.")
    return os.environ[name]


def _from_url(text: str) -> sa.URL | None:
    try:
        url = sa.make_url(text)
    except (ArgumentError, ValueError):
        return None
    backend = url.get_backend_name()
    if backend in ("postgresql", "postgres") and "@" not in (url.host or ""):
        return url.set(drivername=_POSTGRESQL)
    return url if backend == "sqlite" and url.database not in (None, "", ":memory:") else None


def _from_keywords(text: str) -> sa.URL | None:
    """libpq's own form."""
    try:
        from psycopg import ProgrammingError
        from psycopg.conninfo import conninfo_to_dict
    except ImportError:
        raise InputError(NEEDS_PSYCOPG) from None
    try:
        keywords = {key: str(value) for key, value in conninfo_to_dict(text).items()}
    except ProgrammingError:
        return None
    if any(";" in keywords.get(key, "") for key in ("host", "dbname", "user")):  # another's form
        return None
    named = {"username": "user", "password": "password", "database": "dbname", "host": "host"}
    parts = {part: keywords.pop(key) for part, key in named.items() if key in keywords}
    port = int(keywords.pop("port")) if keywords.get("port", "").isdigit() else None
    return sa.URL.create(_POSTGRESQL, port=port, query=keywords, **parts)
