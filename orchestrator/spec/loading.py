"""From a campaign file to a Spec. No other file is opened until observations are asked for."""

import logging
import os
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from itertools import starmap
from pathlib import Path
from typing import Any, Literal

from pydantic import ValidationError

from adapters import Adapter, SettingsError
from adapters.base import Found
from adapters.choices import as_typed
from adapters.registry import build
from adapters.tables import column_key, point_of
from orchestrator.errors import InputError
from orchestrator.records import SEED, Observation, Response, Run, Value, sd_name
from orchestrator.records.curves import Curve, Grid, grid_key, key_of
from orchestrator.spec.axes import Distribution, Input
from orchestrator.spec.constraints import Constraint
from orchestrator.spec.document import Document
from orchestrator.spec.observations import observation, read_observations
from orchestrator.spec.quantities import DistributionKeys, Output
from orchestrator.spec.sections import (
    QUEUES,
    Budget,
    CampaignKeys,
    ClusterKeys,
    Design,
    SimulatorKeys,
    TlsKeys,
)
from orchestrator.spec.space import Space
from orchestrator.spec.values import MAX_RUNS, Mistake, check_name, explain

log = logging.getLogger("emuloop")

OUR_COLUMNS = ("run", "level", "status", "fidelity")
_SWITCHES = {"yes", "no"}, {"on", "off"}  # which older YAML takes for booleans

Typed = Mapping[str, Mapping[Value, Value]]  # by input: its choices as stored, and as written


@dataclass(frozen=True)
class Simulator:
    adapter: Adapter | None  # None if runs are made by hand
    timeout: float | None  # in seconds
    retries: int
    keep: Literal["all", "failed", "none"]
    cost: float
    retry_delay: float | None = None
    stochastic: bool = False


@dataclass(frozen=True)
class Tls:
    ca: Path
    cert: Path
    key: Path


@dataclass(frozen=True)
class Cluster:
    workers: int | None
    address: str | None
    tls: Tls | Literal[False] | None  # None: whatever is usual for this kind of cluster
    kind: str | None  # one of QUEUES
    options: Mapping[str, Any]  # for dask-jobqueue


@dataclass(frozen=True)
class Spec:
    """All that a campaign file says. Paths are absolute, and times are in seconds."""

    path: Path
    name: str
    seed: int
    space: Space
    outputs: Mapping[str, Output]
    budget: Budget
    design: Design
    model: Mapping[str, Any] | None  # arguments of Kriging; None leaves the choice to the method
    simulators: Mapping[str | None, Simulator]  # by fidelity, cheapest first; a lone one by None
    cluster: Cluster
    store: str | None  # as written, with any ${NAME} unexpanded
    notify: tuple[str, ...] | None
    stochastic: bool = False  # of any fidelity
    is_named: bool = False  # by `name`, and not by its file
    measured: Path | tuple[Observation, ...] = ()  # the observations, or their table
    typed: Typed = field(default_factory=dict)
    families: Mapping[str, Sequence[str]] = field(default_factory=dict)  # their outputs' names

    @cached_property
    def observations(self) -> list[Observation]:
        """Read when they are needed, so that `status`, `stop` and `export` work without them."""
        if isinstance(self.measured, Path):
            return read_observations(self.measured, self.outputs)
        return list(self.measured)

    @property
    def aim(self) -> str:
        can_calibrate = self.measured and self.design.method == "hierarchical"
        return self.design.aim or ("calibrate" if can_calibrate else "emulate")

    @property
    def home(self) -> Path:
        return self.path.parent

    @property
    def adapters(self) -> list[Adapter]:
        """Of the simulators that are not run by hand."""
        return [each.adapter for each in self.simulators.values() if each.adapter]

    @property
    def folder(self) -> Path:
        return self.home / f"{self.name}.emuloop"

    @property
    def runs_folder(self) -> Path:
        """Holds the attempts' folders."""
        return self.folder / "runs"

    @property
    def is_manual(self) -> bool:
        return any(simulator.adapter is None for simulator in self.simulators.values())

    @property
    def takes_repeats(self) -> bool:
        """Whether runs at one site may differ."""
        return self.stochastic or (self.model or {}).get("nugget") == "estimate"

    @property
    def optional(self) -> list[str]:
        return [name for name, output in self.outputs.items() if output.optional]

    @cached_property
    def grids(self) -> dict[str, Grid]:
        """Of the outputs that are curves."""
        return _grids(self.outputs)

    @cached_property
    def stated(self) -> dict[str, str]:
        """The outputs, by the names under which a run may state their noise."""
        return {sd_name(name): name for name in self.outputs if self.stochastic}

    @cached_property
    def value_grids(self) -> dict[str, Grid]:
        """As `grids`, with those of the stated noises."""
        return _grids(self.outputs, self.stochastic)

    def lacking(self, run: Run) -> list[str]:
        """The outputs that a run did not record, or recorded on another grid."""
        return [
            name
            for name, key in self._grid_keys.items()
            if name not in run.outputs
            or ((value := run.outputs[name]) is not None and key_of(value) != key)
        ]

    @cached_property
    def _grid_keys(self) -> dict[str, str | None]:
        return {name: grid_key(output.positions) for name, output in self.outputs.items()}

    def given(self, inputs: Mapping[str, Value]) -> dict[str, Value]:
        """A run's inputs for a simulator, with each choice as the file writes it."""
        return {name: self.typed.get(name, {}).get(x, x) for name, x in inputs.items()}

    def stored(self, outputs: Mapping[str, Found]) -> dict[str, Response]:
        """What was read of a finished run, with None for each optional output that it lacks."""
        lacking = (name for name in self.optional if name not in outputs)
        found = {
            name: Curve.of(value, self.value_grids[name]) if isinstance(value, tuple) else value
            for name, value in outputs.items()
        }
        return {**found, **dict.fromkeys(lacking)}

    @property
    def fidelities(self) -> tuple[str, ...]:
        """Their names, cheapest first; none if there is only one simulator."""
        return tuple(name for name in self.simulators if name is not None)


def load(path: str | os.PathLike[str]) -> Spec:
    """The campaign in a file, or an InputError that names the line of its first mistake."""
    path = Path(path)
    document = Document(path)
    try:
        keys = CampaignKeys.model_validate(document.data)
        return _spec(keys, _typed_choices(keys, document), path.parent.resolve() / path.name)
    except ValidationError as invalid:
        problems = map(explain, invalid.errors())
        # A key that is missing from the top level has no line, and is best reported last.
        place, problem = min(problems, key=lambda p: (not p[0], document.line(p[0])))
    except Mistake as mistake:
        place, problem = mistake.place, str(mistake)
    raise document.error(place, problem)


def distribution(axis: Input, keys: Mapping[str, Any]) -> Distribution:
    """An input's distribution from the keys that a campaign file would give it."""
    if axis.choices:
        raise InputError(f"{axis.name} has choices, which are equally likely; leave it out")
    try:
        return DistributionKeys.model_validate(dict(keys)).within(axis.low, axis.high)
    except ValidationError as invalid:
        place, problem = explain(invalid.errors()[0])
        problem = ": ".join([*map(str, place), problem])
    except Mistake as mistake:
        problem = str(mistake)
    raise InputError(f"the distribution of {axis.name}: {problem}")


def _typed_choices(keys: CampaignKeys, document: Document) -> Typed:
    typed = {}
    for name, axis in keys.inputs.items():
        if axis.choices:
            place = "inputs", name, "choices"
            written = starmap(as_typed, document.typed(place))
            typed[name] = dict(zip(axis.choices, written, strict=True))
            words = {str(choice).lower() for choice in axis.choices}
            if words in _SWITCHES and not document.is_quoted((*place, 0)):
                problem = "these are words, and both test as true. Write true and false for "
                log.warning("%s", document.error(place, problem + "booleans, or quote the words."))
    return typed


def _spec(keys: CampaignKeys, typed: Typed, path: Path) -> Spec:
    _check_columns(keys)
    space = _space(keys)
    simulators = _simulators(keys, typed)
    budget = keys.budget
    cheapest = min(simulator.cost for simulator in simulators.values())
    if budget.cost and not budget.runs and budget.cost > MAX_RUNS * cheapest:
        budget = budget.model_copy(update={"runs": MAX_RUNS})
    return Spec(
        path=path,
        name=_folder_name(keys.name or path.stem.strip()),
        seed=keys.seed,
        space=space,
        outputs=keys.all_outputs,
        budget=budget,
        design=keys.design,
        model=(keys.model.model_dump(exclude_none=True) or None) if keys.model else None,
        simulators=simulators,
        cluster=_cluster(keys.cluster, path.parent),
        store=keys.store,
        notify=keys.notify,
        stochastic=keys.is_stochastic,
        is_named=keys.name is not None,
        measured=_measured(keys, path.parent),
        typed=typed,
        families=keys.families,
    )


@contextmanager
def _at(*place: str | int) -> Iterator[None]:
    """Give a place in the file to the errors of code that knows nothing of files."""
    try:
        yield
    except Mistake as error:
        raise Mistake(str(error), *place, *error.place) from None
    except SettingsError as error:
        raise Mistake(error.message, *place, *error.path) from None
    except InputError as error:
        raise Mistake(str(error), *place) from None


def _measured(keys: CampaignKeys, home: Path) -> Path | tuple[Observation, ...]:
    if isinstance(keys.observations, str):
        return home / os.path.expanduser(keys.observations)
    found = []
    for index, each in enumerate(keys.observations or ()):
        with _at("observations", index):
            found.append(observation(each, keys.all_outputs))
    return tuple(found)


def _folder_name(name: str) -> str:
    check_name(name, "name")
    if "/" in name or "\\" in name:
        raise Mistake("it names a folder, so it can hold no slash; choose another", "name")
    return unicodedata.normalize("NFC", name)


def _grids(outputs: Mapping[str, Output], with_sds: bool = False) -> dict[str, Grid]:
    grids = {name: output.positions for name, output in outputs.items() if output.grid}
    return grids | {sd_name(name): grid for name, grid in grids.items() if with_sds}


def _check_columns(keys: CampaignKeys) -> None:
    """Inputs and outputs are columns of one table, which is read without regard to case."""
    taken = {name: f"the column {name!r} of emuloop's tables" for name in OUR_COLUMNS}
    if keys.is_stochastic:
        taken[SEED] = "the seed that a stochastic simulator is given"
    for name, output in keys.all_outputs.items():
        taken[column_key(sd_name(name))] = f"the column for the standard deviation of {name!r}"
        further = ["low", "high"] * bool(output.range or output.scale == "log")
        further += ["missing"] * output.optional + ["scatter"] * keys.is_stochastic
        taken |= {column_key(f"{name}_{end}"): "a column of `predict`" for end in further}
    curves = {column_key(name): name for name in _grids(keys.all_outputs)}
    for name in (*keys.inputs, *keys.all_outputs):
        point = point_of(name) or point_of(name.rpartition("_")[0])
        if point and point[0] in curves:
            taken[column_key(name)] = f"the columns of the curve {curves[point[0]]!r}"
    _check_distinct(list(keys.inputs), "inputs", "the input", taken)
    for name in keys.outputs:  # a family's own name is a key of what a function returns
        _check_distinct([name], "outputs", "the output", taken)
        _check_distinct(keys.families.get(name, ()), "outputs", "the output", taken, name)
    _check_distinct(list(keys.fidelities or ()), "fidelities", "the fidelity", {})


def _check_distinct(
    names: Sequence[str], section: str, noun: str, taken: dict[str, str], under: str = ""
) -> None:
    for name in names:
        check_name(name, section, under or name)
        if other := taken.get(column_key(name)):
            problem = f"the name clashes with {other} (tables ignore letter case); rename it"
            raise Mistake(problem, section, under or name)
        taken[column_key(name)] = f"{noun} {name!r}"


def _space(keys: CampaignKeys) -> Space:
    inputs = []
    for name, axis in keys.inputs.items():
        with _at("inputs", name):
            inputs.append(axis.named(name))
    space = Space(tuple(inputs), keys.constraints)
    for index, text in enumerate(keys.constraints):
        with _at("constraints", index):
            Constraint(text, space.names, space.choices)
    with _at("constraints"):
        space.require_room()
    return space


def _simulators(keys: CampaignKeys, typed: Typed) -> dict[str | None, Simulator]:
    optional = [name for name, output in keys.all_outputs.items() if output.optional]
    examples = {name: next(iter(choices.values())) for name, choices in typed.items()}

    def simulator(given: SimulatorKeys, cost: float, *place: str) -> Simulator:
        with _at(*place, "simulator"):
            settings = given.model_extra
            inputs = [*keys.inputs, *[SEED] * given.stochastic]
            outputs, grids = list(keys.all_outputs), _grids(keys.all_outputs, given.stochastic)
            stated = [sd_name(name) for name in outputs if given.stochastic]
            dispensable = [*optional, *map(sd_name, optional * given.stochastic)]
            adapter = settings and build(
                settings, inputs, outputs, dispensable, examples, grids, stated
            )
        return Simulator(
            adapter or None,
            given.timeout,
            given.retries,
            given.keep,
            cost,
            given.retry_delay,
            given.stochastic,
        )

    if keys.simulator:
        return {None: simulator(keys.simulator, 1.0)}
    by_cost = sorted((keys.fidelities or {}).items(), key=lambda item: item[1].cost)
    return {name: simulator(f.simulator, f.cost, "fidelities", name) for name, f in by_cost}


def _cluster(keys: ClusterKeys, home: Path) -> Cluster:
    tls: Tls | Literal[False] | None = False if keys.tls is False else None
    if isinstance(keys.tls, TlsKeys):
        tls = Tls(**{name: home / os.path.expanduser(file) for name, file in keys.tls})
    kind = next((queue for queue in QUEUES if getattr(keys, queue) is not None), None)
    return Cluster(keys.workers, keys.address, tls, kind, getattr(keys, kind) if kind else {})
