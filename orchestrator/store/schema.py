"""The tables. Their names are prefixed so that they can share a database with others'.

Inputs, outputs and fitted parameters are JSON text, which gives every float back to the last bit
on every backend. Curves are little-endian doubles.
"""

import codecs
import json
import re
from weakref import WeakKeyDictionary

import sqlalchemy as sa

VERSION_TABLE = "emuloop_version"
VERSIONS = ("1", "2", "3")  # the migrations' revisions, oldest first

_ESCAPED = "\x1b"  # begins a text that is kept as a JSON string
_codecs: WeakKeyDictionary[sa.Dialect, str] = WeakKeyDictionary()


def note_encoding(dialect: sa.Dialect, encoding: str) -> None:
    """A PostgreSQL server's, which limits what its text columns hold. SQL_ASCII takes any bytes."""
    name = re.sub("^WIN", "cp", encoding).replace("KOI8", "koi8_").replace("SQL_ASCII", "utf8")
    try:
        _codecs[dialect] = codecs.lookup(name).name
    except LookupError:
        _codecs[dialect] = "ascii"


class AnyText(sa.TypeDecorator[str]):
    """Text in any script, whatever the server's encoding."""

    impl = sa.Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: sa.Dialect) -> str | None:
        codec = _codecs.get(dialect, "utf-8")
        if value is None or value.encode(codec, "replace").decode(codec) == value:
            return value
        return _ESCAPED + json.dumps(value)

    def process_result_value(self, value: str | None, dialect: sa.Dialect) -> str | None:
        is_escaped = value and value.startswith(f'{_ESCAPED}"') and value.endswith('"')
        return json.loads(value[1:]) if value and is_escaped else value


metadata = sa.MetaData()

campaigns = sa.Table(
    "emuloop_campaigns",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("name", AnyText, nullable=False, unique=True),
    sa.Column("description", sa.JSON, nullable=False),
    sa.Column("fingerprints", sa.JSON, nullable=False),
    sa.Column("state", sa.Text, nullable=False),
    sa.Column("stop_reason", sa.Text),
    sa.Column("message", AnyText),
    sa.Column("elapsed", sa.Double, nullable=False),
    sa.Column("revision", sa.Integer, nullable=False),
    sa.Column("stop_requested", sa.Boolean, nullable=False),
    sa.Column("lease", sa.Text),
    sa.Column("holder", sa.JSON(none_as_null=True)),
    sa.Column("heartbeat", sa.Double, nullable=False),
    sa.Column("jobs", sa.JSON(none_as_null=True)),
    sa.Column("changes", sa.JSON, nullable=False, server_default="[]"),
    sa.Column("planning", sa.JSON(none_as_null=True)),
)

runs = sa.Table(
    "emuloop_runs",
    metadata,
    sa.Column("campaign", sa.Text, sa.ForeignKey(campaigns.c.id), primary_key=True),
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("level", sa.Integer, nullable=False),
    sa.Column("origin", sa.Text, nullable=False),
    sa.Column("fidelity", AnyText),
    sa.Column("inputs", sa.JSON, nullable=False),
    sa.Column("status", sa.Text, nullable=False),
    sa.Column("outputs", sa.JSON, nullable=False),
    sa.Column("reason", AnyText),
    sa.Column("seed", sa.BigInteger),
)

attempts = sa.Table(
    "emuloop_attempts",
    metadata,
    sa.Column("campaign", sa.Text, primary_key=True),
    sa.Column("run", sa.Integer, primary_key=True),
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("slot", sa.Integer, nullable=False),
    sa.Column("started", sa.Double, nullable=False),
    sa.Column("status", sa.Text, nullable=False),
    sa.Column("ended", sa.Double),
    sa.Column("host", AnyText),
    sa.Column("reason", AnyText),
    sa.Column("completed", sa.Boolean, nullable=False),
    sa.Column("counts", sa.Boolean, nullable=False),
    sa.Column("log", AnyText),
    sa.Column("warnings", sa.JSON, nullable=False, server_default="[]"),
    sa.Column("rows", sa.JSON, nullable=False, server_default="{}"),
    sa.ForeignKeyConstraint(["campaign", "run"], [runs.c.campaign, runs.c.number]),
)

arrays = sa.Table(
    "emuloop_arrays",
    metadata,
    sa.Column("campaign", sa.Text, sa.ForeignKey(campaigns.c.id), primary_key=True),
    sa.Column("digest", sa.Text, primary_key=True),
    sa.Column("doubles", sa.LargeBinary, nullable=False),
)

levels = sa.Table(
    "emuloop_levels",
    metadata,
    sa.Column("campaign", sa.Text, sa.ForeignKey(campaigns.c.id), primary_key=True),
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("basis", sa.Text, nullable=False),
    sa.Column("seconds", sa.Double, nullable=False),
    sa.Column("summary", sa.JSON, nullable=False),
    sa.Column("detail", sa.JSON, nullable=False),
    sa.Column("state", sa.JSON, nullable=False),
)
