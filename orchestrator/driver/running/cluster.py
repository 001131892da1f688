"""From a campaign file's `cluster` to the workers that it names."""

from collections.abc import Callable
from pathlib import Path

from orchestrator.dispatch.batch.settings import cluster_class
from orchestrator.dispatch.dispatcher import Dispatcher
from orchestrator.dispatch.jobs import JobPool
from orchestrator.dispatch.pools import LocalPool, Pool, RemotePool, security_from
from orchestrator.dispatch.task import Place
from orchestrator.spec import Spec


def open_dispatcher(spec: Spec, place: Place, folder: Path, slots: Callable[[], int]) -> Dispatcher:
    """`folder` takes the jobs' logs and keys. `slots` is asked when the first worker is needed."""
    cluster = spec.cluster
    security = security_from(cluster.tls)
    if cluster.kind:
        cluster_class(cluster.kind)

    def open_pool() -> Pool:
        pool: Pool
        if cluster.address:
            pool = RemotePool(cluster.address, cluster.workers, security)
        elif cluster.kind:
            encrypt = security or cluster.tls is not False
            pool = JobPool(cluster.kind, cluster.options, slots(), encrypt, folder)
        else:
            pool = LocalPool(slots())
        pool.adapters = spec.adapters
        return pool

    return Dispatcher(place, open_pool)
