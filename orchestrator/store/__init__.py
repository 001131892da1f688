"""All the SQL.

A `Database` holds campaigns. A `Store` reads one of them, and anyone may have one. A `Ledger`
writes one, and only the holder of the campaign's lease has it.

Invariants: a write is one transaction that first proves the lease, and can be repeated without
harm; a run's inputs never change, though it may gain one; a level, once written, never changes;
floats come back exactly.
"""

from orchestrator.store.database import Database
from orchestrator.store.lease import Holder
from orchestrator.store.ledger import Ledger
from orchestrator.store.location import is_connection_string
from orchestrator.store.reader import Header, Snapshot, Store

__all__ = ["Database", "Header", "Holder", "Ledger", "Snapshot", "Store", "is_connection_string"]
