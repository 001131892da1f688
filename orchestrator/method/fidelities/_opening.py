"""The first design of a campaign with fidelities, which is nested."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from orchestrator.method.design.opening import first_design
from orchestrator.method.fidelities._budget import Budget, allowance, fewest_pairs
from orchestrator.method.sampling import fresh, keys, named_sites, optimised_hypercube, unit_sites
from orchestrator.method.strategy import Domain, Strategy
from orchestrator.records import Run, Site

# At most, of each fidelity's design over that of the next costlier. It is modest because a cheap
# code may be useless, and only the sites that both have run can show it.
_GROWTH = 1.5


def nested_design(space: Domain, strategy: Strategy, runs: Sequence[Run]) -> list[Site]:
    """What `runs` lack of it, site by site, so that any first part of the list is nested too."""
    if len({run.level for run in runs if run.origin == "design"}) > 1:
        return []
    *cheaper, costliest = strategy.costs
    imported = sum(run.origin == "imported" and run.fidelity == costliest for run in runs)
    sizes = _sizes(strategy, len(space.names), imported)
    size = sizes[costliest]
    costly = [run for run in runs if run.fidelity == costliest]
    missing = {costliest: first_design(space, strategy, size, costly)}
    held = unit_sites(space, (run for run in costly if run.origin != "validation"))
    validation = unit_sites(space, (run for run in costly if run.origin == "validation"))
    design = np.vstack([held, missing[costliest]])[:size]
    for depth, name in enumerate(reversed(cheaper)):
        wanted = sizes[name]
        more = optimised_hypercube(
            space, wanted - len(design), design, strategy.random(2, depth, 0)
        )
        own = unit_sites(space, (run for run in runs if run.fidelity == name))
        twins = design[fresh(design, own)]
        extras = more[fresh(more, np.vstack([own, validation]))]
        missing[name] = np.vstack([twins, extras[: max(wanted - len(own) - len(twins), 0)]])
        design = np.vstack([design, more[~fresh(more, np.vstack([own, missing[name]]))]])

    places = {key: place for place, key in enumerate(keys(design))}
    ordered = [
        (places[key], site)
        for name in strategy.costs
        for key, site in zip(keys(missing[name]), at(space, missing[name], name), strict=True)
    ]
    ordered.sort(key=lambda pair: pair[0])
    return Budget(strategy, runs).buy(site for _, site in ordered)


def at(space: Domain, U: np.ndarray, fidelity: str) -> list[Site]:
    return [replace(site, fidelity=fidelity) for site in named_sites(space, U)]


def _sizes(strategy: Strategy, inputs: int, imported: int) -> dict[str, int]:
    """The sites of each fidelity, of which `imported` costliest ones are free."""
    names, budget_left = list(strategy.costs)[::-1], Budget(strategy, [])
    if strategy.method == "lhs":  # with no later level, the fidelities share the cost
        mix = {name: budget_left.costs[names[0]] / budget_left.costs[name] for name in names}
        return {
            name: int(max(budget_left.affords(mix), 1) * mix[name]) + imported for name in names
        }

    budget = budget_left.affords({name: _GROWTH**depth for depth, name in enumerate(names)})
    size = strategy.first_size(inputs, budget)
    size = max(min(size, budget_left.affords(dict.fromkeys(names, 1)) + imported), 1)
    allowed = [round(allowance(strategy) / budget_left.costs[name]) for name in names[1:]]
    if strategy.initial is None and fewest_pairs(inputs) < allowed[0] <= size:
        size = allowed[0] - 1
    sizes = [size]
    for most in allowed:
        sizes.append(max(min(int(_GROWTH * sizes[-1]), most), sizes[-1] + 1))
    return dict(zip(names, sizes, strict=True))
