"""The tables. Their names are prefixed so that they can share a database with others'.

Inputs, outputs and fitted parameters are JSON text, which gives every float back to the last bit
on every backend.
"""

import sqlalchemy as sa

VERSION_TABLE = "emuloop_version"
VERSIONS = ("1", "2")  # the migrations' revisions, oldest first

metadata = sa.MetaData()

campaigns = sa.Table(
    "emuloop_campaigns",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("name", sa.Text, nullable=False, unique=True),
    sa.Column("description", sa.JSON, nullable=False),
    sa.Column("fingerprints", sa.JSON, nullable=False),
    sa.Column("state", sa.Text, nullable=False),
    sa.Column("stop_reason", sa.Text),
    sa.Column("message", sa.Text),
    sa.Column("elapsed", sa.Double, nullable=False),
    sa.Column("revision", sa.Integer, nullable=False),
    sa.Column("stop_requested", sa.Boolean, nullable=False),
    sa.Column("lease", sa.Text),
    sa.Column("holder", sa.JSON(none_as_null=True)),
    sa.Column("heartbeat", sa.Double, nullable=False),
    sa.Column("jobs", sa.JSON(none_as_null=True)),
)

runs = sa.Table(
    "emuloop_runs",
    metadata,
    sa.Column("campaign", sa.Text, sa.ForeignKey(campaigns.c.id), primary_key=True),
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("level", sa.Integer, nullable=False),
    sa.Column("origin", sa.Text, nullable=False),
    sa.Column("fidelity", sa.Text),
    sa.Column("inputs", sa.JSON, nullable=False),
    sa.Column("status", sa.Text, nullable=False),
    sa.Column("outputs", sa.JSON, nullable=False),
    sa.Column("reason", sa.Text),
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
    sa.Column("host", sa.Text),
    sa.Column("reason", sa.Text),
    sa.Column("completed", sa.Boolean, nullable=False),
    sa.Column("counts", sa.Boolean, nullable=False),
    sa.Column("log", sa.Text),
    sa.Column("warnings", sa.JSON, nullable=False, server_default="[]"),
    sa.Column("rows", sa.JSON, nullable=False, server_default="{}"),
    sa.ForeignKeyConstraint(["campaign", "run"], [runs.c.campaign, runs.c.number]),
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
