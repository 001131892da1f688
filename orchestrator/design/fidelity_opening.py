"""The first design of a campaign with fidelities, which is nested."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from orchestrator.design.fidelity_budget import Purse
from orchestrator.design.opening import first_design
from orchestrator.design.sampling import fresh, keys, named_sites, optimised_hypercube, unit_sites
from orchestrator.design.strategy import Domain, Strategy
from orchestrator.records import Run, Site

# Of each fidelity's design over that of the next costlier. It is modest because a cheap code may
# be useless, and only the sites that both have run can show it.
_GROWTH = 1.5


def nested_design(space: Domain, strategy: Strategy, runs: Sequence[Run]) -> list[Site]:
    """What `runs` lack of it, site by site, so that any first part of the list is nested too."""
    if len({run.level for run in runs if run.origin == "design"}) > 1:
        return []
    *cheaper, costliest = strategy.costs
    mix = _mix(strategy)
    imported = sum(run.origin == "imported" and run.fidelity == costliest for run in runs)
    budget = max(Purse(strategy, []).affords(mix), 1)
    size = strategy.first_size(len(space.names), budget) + imported * (strategy.method == "lhs")
    size = min(size, Purse(strategy, []).affords(dict.fromkeys(mix, 1)) + imported) or 1

    costly = [run for run in runs if run.fidelity == costliest]
    missing = {costliest: first_design(space, strategy, size, costly)}
    held = unit_sites(space, (run for run in costly if run.origin != "validation"))
    validation = unit_sites(space, (run for run in costly if run.origin == "validation"))
    design = np.vstack([held, missing[costliest]])[:size]
    for depth, name in enumerate(reversed(cheaper)):
        wanted = int(size * mix[name])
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
    return Purse(strategy, runs).buy(site for _, site in ordered)


def at(space: Domain, U: np.ndarray, fidelity: str) -> list[Site]:
    return [replace(site, fidelity=fidelity) for site in named_sites(space, U)]


def _mix(strategy: Strategy) -> dict[str, float]:
    """Runs of each fidelity for one of the costliest. With no later level, they share the cost."""
    dearest = max(strategy.costs.values())
    return {
        name: max(_GROWTH**depth, dearest / cost if strategy.method == "lhs" else 1)
        for depth, (name, cost) in enumerate(reversed(list(strategy.costs.items())))
    }
