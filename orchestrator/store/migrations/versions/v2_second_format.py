"""An attempt's warnings, a driver's batch jobs, seeds, and changes to a study."""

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
