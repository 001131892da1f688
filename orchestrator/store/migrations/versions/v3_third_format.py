"""A curve's own steps, and levels of state version 3. They fit the tables as they are."""

revision = "3"
down_revision = "2"


def upgrade() -> None:
    """Only the number changes, so that an earlier release refuses what it could not read."""
