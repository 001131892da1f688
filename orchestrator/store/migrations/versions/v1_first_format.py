"""The first format. A migration is frozen, so it does not import today's schema."""

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "emuloop_campaigns",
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
    )
    op.create_table(
        "emuloop_runs",
        sa.Column("campaign", sa.Text, sa.ForeignKey("emuloop_campaigns.id"), primary_key=True),
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("level", sa.Integer, nullable=False),
        sa.Column("origin", sa.Text, nullable=False),
        sa.Column("fidelity", sa.Text),
        sa.Column("inputs", sa.JSON, nullable=False),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("outputs", sa.JSON, nullable=False),
        sa.Column("reason", sa.Text),
    )
    op.create_table(
        "emuloop_attempts",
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
        sa.ForeignKeyConstraint(
            ["campaign", "run"], ["emuloop_runs.campaign", "emuloop_runs.number"]
        ),
    )
    op.create_table(
        "emuloop_levels",
        sa.Column("campaign", sa.Text, sa.ForeignKey("emuloop_campaigns.id"), primary_key=True),
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("basis", sa.Text, nullable=False),
        sa.Column("seconds", sa.Double, nullable=False),
        sa.Column("summary", sa.JSON, nullable=False),
        sa.Column("detail", sa.JSON, nullable=False),
        sa.Column("state", sa.JSON, nullable=False),
    )
