"""The progress of planning. A curve's own steps, and states of version 3, fit the tables."""

import sqlalchemy as sa
from alembic import op

revision = "3"
down_revision = "2"


def upgrade() -> None:
    op.add_column("emuloop_campaigns", sa.Column("planning", sa.JSON(none_as_null=True)))
