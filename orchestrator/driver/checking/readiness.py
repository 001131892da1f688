"""Whether what a campaign needs has come up, as it may not have after a reboot. Raises Outage."""

import os
import time
from pathlib import Path

from orchestrator.driver.resuming.renaming import marked_ids
from orchestrator.errors import Outage
from orchestrator.spec import Spec
from orchestrator.store import Header, Store


def require_file(file: Path) -> None:
    if not os.path.exists(file):
        raise Outage(f"{file} is not there. Mount its disk, or correct the path.")


def require_services(spec: Spec, store: Store) -> None:
    file = store.database.file
    # A new store under an empty mount point would have every run made again.
    if spec.store and file and marked_ids(spec) and not os.path.exists(file):
        raise Outage(
            f"{file} is not there, though the campaign has begun. Mount its disk; or, to start "
            "afresh, run without --wait."
        )
    header = _once_the_holder_is_known(store)
    needs_workers = header is None or not (header.holder or header.state == "finished")
    if spec.cluster.address and needs_workers:
        from orchestrator.dispatch.pools import require_workers, security_from

        require_workers(spec.cluster.address, security_from(spec.cluster.tls))


def _once_the_holder_is_known(store: Store) -> Header | None:
    """A dead driver's lease lapses. A live one's heart beats, and this one is then refused."""
    first = header = store.header()
    while first and header and header.holder and header.heartbeat == first.heartbeat:
        time.sleep(1)
        header = store.header()
    return header
