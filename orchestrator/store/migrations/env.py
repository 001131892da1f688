"""Alembic's entry point. `Database` passes in a connection whose transaction is already open."""

from alembic import context

from orchestrator.store.schema import VERSION_TABLE

context.configure(connection=context.config.attributes["connection"], version_table=VERSION_TABLE)
context.run_migrations()
