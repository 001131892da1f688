"""What can be found wrong with the observations, the simulators and the cluster before any run."""

import logging

import numpy as np

from adapters import Failure
from adapters.base import NotInstalled
from orchestrator.errors import InputError
from orchestrator.records import SEED
from orchestrator.spec import Spec

log = logging.getLogger("emuloop")


def check(spec: Spec) -> None:
    _ = spec.observations  # reading them finds their mistakes
    spec.derivation.check()
    _check_simulators(spec)
    if spec.cluster.kind and not spec.is_manual:
        _check_queue(spec, spec.cluster.kind)


def _check_simulators(spec: Spec) -> None:
    """Refuse a simulator that plainly cannot run here."""
    space = spec.space
    count = max([2, *map(len, space.choices.values())])
    U = np.linspace(np.zeros(len(space.names)), 1, count)
    corners = [
        space.named(row) | ({SEED: 1} if spec.stochastic else {}) for row in space.from_unit(U)
    ]
    for name, simulator in spec.simulators.items():
        try:
            if simulator.adapter:
                simulator.adapter.check(spec.home)
                simulator.adapter.check_inputs(spec.home, corners)
        except Failure as failure:
            where = f"fidelity {name}" if name else "simulator"
            if isinstance(failure, NotInstalled) and (spec.cluster.kind or spec.cluster.address):
                log.warning("%s: on this machine %s. `check --run` tries a worker.", where, failure)
            else:
                raise InputError(f"{spec.path}: {where}: {failure}") from None


def _check_queue(spec: Spec, kind: str) -> None:
    from orchestrator.dispatch.batch.settings import Settings

    settings = Settings(kind, spec.cluster.options, spec.folder)
    starts_mpi = (each.launches_mpi(spec.home) for each in spec.adapters)
    if not settings.may_ask_for_ranks and any(starts_mpi):
        log.warning(
            "the simulator starts MPI, but each job has room for one rank, however many `cores`; "
            "ask for them with `ranks` under `cluster.%s`",
            kind,
        )
