"""The planner of a campaign with several fidelities. Its emulators are of the costliest."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from kriging.core.numerics import one_quiet_thread
from orchestrator.method.algorithm import Planner
from orchestrator.method.design.opening import validation_sites
from orchestrator.method.fidelities._budget import Budget, allowance, fewest_pairs
from orchestrator.method.fidelities._opening import at, nested_design
from orchestrator.method.fidelities._ranking import FidelitySites, ranked_runs
from orchestrator.method.fitting.coupled import fit_chain, leaned_on
from orchestrator.method.fitting.outputs import Fits, fit_outputs
from orchestrator.method.fitting.state import State
from orchestrator.method.fitting.surrogate import Surrogate
from orchestrator.method.grid import Grid
from orchestrator.method.sampling import beyond, fresh, keys, placed, unit_sites, vacancies
from orchestrator.method.single import SinglePlanner
from orchestrator.method.strategy import Verdict
from orchestrator.records import Cell, FidelityUse, Level, Run, Screening, Site, Summary

_USELESS = "useless cheap code: "
_GROWTH = 0.2  # of the cost so far, spent by the next level
_LAST_STEP = 1.5  # with no more than this many such steps left, one level spends it all
_NEARLY = 0.7  # of the allowance for trying a cheap code, which one more level may overshoot
_FAIR_TRIAL = 4, 10  # pairs of runs for each input, and besides, after which it is judged anyway


class FidelityPlanner(Planner):
    def opening(self, runs: Sequence[Run]) -> list[Site]:
        with one_quiet_thread():
            sites = nested_design(self.space, self.strategy, runs)
        validation = validation_sites(self.space, self.strategy, [*runs, *sites])
        return sites + [replace(site, fidelity=self._costliest) for site in validation]

    def fit_outputs(self, runs: Sequence[Run], previous: Level | None) -> Fits:
        runs = sorted(placed(self.space, runs), key=lambda run: run.number)
        done = {name: _of(runs, name, "done") for name in self.strategy.costs}
        sites = {name: unit_sites(self.space, own) for name, own in done.items()}

        def fit_output(output: str, earlier: Surrogate | None) -> Surrogate:
            scale = self.strategy.scale(output)
            data = {
                name: (sites[name], scale.forward([run.outputs.get(output) for run in own]))
                for name, own in done.items()
            }
            if not all(np.isfinite(y).all() for _, y in data.values()):
                raise ValueError(
                    "with fidelities, every run needs a usable value: discard the rest"
                )
            counts = {j: len(choices) for j, choices in self.space.choices.items()}
            return fit_chain(self.strategy, data, earlier, counts)

        costly, cheap = self._costly(runs), self._telling_cheap_runs(runs)
        fits = fit_outputs(self.space, self.strategy, self.aim, costly, previous, fit_output, cheap)
        if not done[self._costliest]:
            for fit in fits.outputs.values():
                fit.summary["failure"] = f"no run of {self._costliest} has finished"
        return fits

    def level(
        self,
        runs: Sequence[Run],
        previous: Level | None,
        fits: Fits,
        screening: dict[str, Screening],
        grid: Grid,
        cells: list[Cell],
    ) -> Level:
        runs = sorted(placed(self.space, runs), key=lambda run: run.number)
        level = super().level(runs, previous, fits, screening, grid, cells)
        done = {name: _of(runs, name, "done") for name in self.strategy.costs}
        uses = self._uses(runs, level, previous)
        level.state["cheaper"] = {
            name: unit_sites(self.space, done[name]).tolist() for name in uses
        }
        level.summary["runs"] = sum(map(len, done.values()))
        level.summary["fidelities"] = uses
        if useless := [name for name, use in uses.items() if use == "useless"]:
            notice = (
                f"{_USELESS}{', '.join(useless)} did not tell enough about {self._costliest} to "
                "be worth the cost, and is no longer run"
            )
            for output in level.summary["outputs"].values():
                output["warning"] = "; ".join(filter(None, [output["warning"], notice]))
        return level

    def propose(self, runs: Sequence[Run], level: Level | None, count: int | None) -> list[Site]:
        runs = sorted(runs, key=lambda run: run.number)
        level = level and replace(level, summary=_unwarned(level.summary))
        uses = level.summary["fidelities"] if level else {}
        paid = [name for name in self.strategy.costs if uses.get(name) != "useless"]
        budget_left = Budget(self.strategy, runs)
        most = self.strategy.batch if count is None else count
        sites = budget_left.buy(list(self._missing_twins(runs, paid, uses))[:most])
        if not sites and level and "used" in uses.values():
            with one_quiet_thread():
                sites = self._ranked(runs, level, paid, budget_left, most)
        return sites or self._costly_sites(runs, level, paid, budget_left, most)

    def verdict(self, runs: Sequence[Run], levels: Sequence[Summary]) -> Verdict | None:
        summaries = [_unwarned(level) for level in levels]
        if self.strategy.method != "lhs" and self.aim.is_reached(summaries):
            return "target"
        uses = levels[-1]["fidelities"] if levels else {}
        cheapest = next(name for name in self.strategy.costs if uses.get(name, "used") == "used")
        if not Budget(self.strategy, runs).affords({cheapest: 1}):
            return "budget"
        costly = unit_sites(self.space, self._costly(runs))
        return "exhausted" if self.space.size and vacancies(self.space, costly) <= 0 else None

    def affordable(self, runs: Sequence[Run]) -> int:
        return Budget(self.strategy, runs).affords(dict.fromkeys(self.strategy.costs, 1))

    @property
    def _costliest(self) -> str:
        return list(self.strategy.costs)[-1]

    def _costly(self, runs: Sequence[Run]) -> list[Run]:
        return [run for run in runs if run.fidelity == self._costliest]

    def _telling_cheap_runs(self, runs: Sequence[Run]) -> list[Run]:
        """Runs at further sites, of the cheap codes that have failed where the costliest does."""

        def ended(fidelity: str) -> dict[bytes, Run]:
            own = _of(runs, fidelity, "done", "failed")
            return dict(zip(keys(unit_sites(self.space, own)), own, strict=True))

        costly = ended(self._costliest)
        telling: dict[bytes, Run] = {}
        for cheap in map(ended, list(self.strategy.costs)[:-1]):
            pairs = [{cheap[key].status, costly[key].status} for key in cheap.keys() & costly]
            if 2 * pairs.count({"done", "failed"}) <= pairs.count({"failed"}):
                telling |= cheap
        return [run for key, run in telling.items() if key not in costly]

    def _uses(
        self, runs: Sequence[Run], level: Level, previous: Level | None
    ) -> dict[str, FidelityUse]:
        """A cheap code that no emulator leans on is given up once it has had a fair trial."""
        stored = level.state["outputs"].values()
        used = {name for output in stored for name in leaned_on(output)}
        before = previous.summary["fidelities"] if previous else {}
        costly = unit_sites(self.space, _of(runs, self._costliest, "done"))
        budget_left, inputs = Budget(self.strategy, runs), len(self.space.names)
        uses: dict[str, FidelityUse] = {}
        for name in list(self.strategy.costs)[:-1]:
            ended = unit_sites(self.space, _of(runs, name, "done", "failed"))
            pairs = len(set(keys(ended)) & set(keys(costly)))
            dear = budget_left.spent(name) >= _NEARLY * allowance(self.strategy)
            tried = pairs >= (
                fewest_pairs(inputs) if dear else _FAIR_TRIAL[0] * inputs + _FAIR_TRIAL[1]
            )
            given_up = (tried and bool(stored)) or before.get(name) == "useless"
            uses[name] = "used" if name in used else "useless" if given_up else "on trial"
        return uses

    def _missing_twins(
        self, runs: Sequence[Run], paid: list[str], uses: dict[str, FidelityUse]
    ) -> Iterator[Site]:
        """The cheap runs that would nest the design again, as after an import of costly ones."""
        costly = _of(runs, self._costliest, "done", "pending")
        for name in paid[:-1]:
            owed = [run for run in costly if run.origin == "design" or uses.get(name) == "used"]
            U = unit_sites(self.space, owed)
            new = fresh(U, unit_sites(self.space, _of(runs, name))) & (beyond(U) == 0)
            yield from (Site(owed[row].inputs, fidelity=name) for row in np.flatnonzero(new))

    def _ranked(
        self,
        runs: Sequence[Run],
        level: Level,
        paid: list[str],
        budget_left: Budget,
        count: int | None,
    ) -> list[Site]:
        """`count` runs, or else as many as let neither the cost nor the design grow too fast."""
        single, state = SinglePlanner(self.space, self.strategy, self.aim), State(level.state)
        # An emulator with no skill yet gains most from cheap runs, so it steers all the same.
        leaning = [name for name, data in state.data["outputs"].items() if leaned_on(data)]
        steering = single.steering(state, _unwarned(level.summary, leaning))
        if not steering:
            return []
        trained = {**state.data["cheaper"], self._costliest: state.sites}
        records = {name: self._record(runs, name, trained[name]) for name in paid}
        limit, workers = np.inf, self.strategy.workers
        if count is None:
            count = self.strategy.rounds(max(level.summary["runs"] // 2, len(paid)))
            step = max(_GROWTH * budget_left.spent(), budget_left.costs[self._costliest])
            limit = budget_left.spent() + step if budget_left.money > _LAST_STEP * step else np.inf
        rules, sites = single.site_rules(runs, level), []
        for choice in ranked_runs(rules, steering, records, budget_left, count):
            sites += budget_left.buy(at(self.space, site[None], name)[0] for site, name in choice)
            if budget_left.spent() >= limit and len(sites) >= workers:
                break
        return sites

    def _record(self, runs: Sequence[Run], fidelity: str, sites: ArrayLike) -> FidelitySites:
        trained = np.reshape(sites, (-1, len(self.space.names)))
        own = unit_sites(self.space, _of(runs, fidelity))
        return FidelitySites(
            taken=unit_sites(self.space, (run for run in runs if run.fidelity == fidelity)),
            failed=unit_sites(self.space, _of(runs, fidelity, "failed")),
            trained=trained,
            unseen=own[fresh(own, trained)],
        )

    def _costly_sites(
        self,
        runs: Sequence[Run],
        level: Level | None,
        paid: list[str],
        budget_left: Budget,
        count: int | None,
    ) -> list[Site]:
        """With no cheap code to lean on, the sites that one simulator would get, with twins."""
        if not budget_left.affords(dict.fromkeys(paid, 1)):
            paid = paid[-1:]
        costly = self._costly(runs)
        budget = sum(run.origin == "design" for run in costly) + budget_left.affords(
            dict.fromkeys(paid, 1)
        )
        single = SinglePlanner(self.space, replace(self.strategy, runs=budget), self.aim)
        sites = single.propose(costly, level, count and -(-count // len(paid)))
        taken = {name: unit_sites(self.space, _of(runs, name)) for name in paid}
        wanted = [
            replace(site, fidelity=name)
            for site in sites
            for name in paid[::-1]  # a twin that `count` cuts off is made up for next time
            if fresh(unit_sites(self.space, [site]), taken[name]).all()
        ]
        return budget_left.buy(wanted[:count])


def _of(runs: Sequence[Run], fidelity: str, *statuses: str) -> list[Run]:
    """A fidelity's runs of the given statuses, or of any, leaving out the validation runs."""
    return [
        run
        for run in runs
        if run.fidelity == fidelity
        and run.origin != "validation"
        and (not statuses or run.status in statuses)
    ]


def _unwarned(summary: Summary, excused: Sequence[str] = ()) -> Summary:
    """Without the warnings of `excused` outputs, or of a useless code, which casts no doubt."""
    outputs = dict(summary["outputs"])
    for name, output in outputs.items():
        doubt = (output["warning"] or "").partition(_USELESS)[0]
        outputs[name] = {**output, "warning": doubt if doubt and name not in excused else None}
    return {**summary, "outputs": outputs}
