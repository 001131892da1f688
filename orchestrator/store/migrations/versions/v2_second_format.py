"""An attempt's warnings, a driver's batch jobs, seeds, changes to a study, and curves."""

import sqlalchemy as sa
from alembic import op

revision = "2"
down_revision = "1"


def upgrade() -> None:
    op.add_column("emuloop_campaigns", sa.Column("jobs", sa.JSON(none_as_null=True)))
    for name, empty in (("warnings", "[]"), ("rows", "{}")):
        column = sa.Column(name, sa.JSON, nullable=False, server_default=empty)
        op.add_column("emuloop_attempts", column)
    changes = sa.Column("changes", sa.JSON, nullable=False, server_default="[]")
    op.add_column("emuloop_campaigns", changes)
    op.add_column("emuloop_runs", sa.Column("seed", sa.BigInteger))
    op.create_table(
        "emuloop_arrays",
        sa.Column("campaign", sa.Text, sa.ForeignKey("emuloop_campaigns.id"), primary_key=True),
        sa.Column("digest", sa.Text, primary_key=True),
        sa.Column("doubles", sa.LargeBinary, nullable=False),
    )
