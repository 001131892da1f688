"""The loop that chooses runs, against brute force on a model whose variance is known."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from orchestrator.method.design.budget import Budget
from orchestrator.method.design.integrated_variance import IntegratedVariance, Term
from orchestrator.method.design.selection import select
from orchestrator.method.strategy import Strategy
from orchestrator.records import Site
from tests.method.helpers import cube, rules_on
from tests.method.stand_in import StandIn

U, OFFERED, REFERENCE = np.split(np.random.default_rng(2).random((150, 2)), [8, 30])


def chosen(rules, models, budget, count, offered=OFFERED, **options):
    terms = {name: [Term(model, 1.0, REFERENCE)] for name, model in models.items()}
    found = []
    choices = select(IntegratedVariance(rules, offered, terms, {}), rules, budget, **options)
    for site, names in islice(choices, count):
        assert len(budget.buy(Site({}, fidelity=name) for name in names)) == len(names)
        found.append((site, names))
    return found


def removed(model, site):
    after = replace(model, U=np.vstack([model.U, site]))
    return model.mean_variance(REFERENCE) - after.mean_variance(REFERENCE)


def two_codes(ratio, cost=1e4):
    return Budget(Strategy({}, None, costs={"coarse": 1.0, "fine": ratio}, cost=cost))


@pytest.mark.parametrize("scatter", [0.0, 0.5])
def test_each_run_removes_the_most_variance_in_sight_of_the_pending_and_the_earlier(scatter):
    rules, model = rules_on(cube(2), U), StandIn(U, scatter=scatter)
    pending = OFFERED[[np.argmax([removed(model, site) for site in OFFERED])]] + 0.01
    found = chosen(rules.with_pending(pending, [None]), {None: model}, Budget(Strategy({}, 9)), 4)
    left, model = list(OFFERED), replace(model, U=np.vstack([U, pending]))
    for site, names in found:
        best = left.pop(np.argmax([removed(model, each) for each in left]))
        assert (site.tolist(), names) == (best.tolist(), [None])
        model = replace(model, U=np.vstack([model.U, best]))


@pytest.mark.parametrize("ratio", [1.2, 3.0, 30.0])
@pytest.mark.parametrize("discrepancy", [0.1, 1.0, 5.0])
def test_a_run_is_the_one_that_gains_most_for_its_cost_with_the_cheap_run_that_it_brings(
    ratio, discrepancy
):
    cheap, own = StandIn(U), StandIn(U[:4], discrepancy)
    worths = {(*x, "fine"): removed(own, x) / ratio for x in U[4:]}
    for x in OFFERED:
        worths[*x, "coarse"] = removed(cheap, x)
        worths[*x, "fine", "coarse"] = (removed(cheap, x) + removed(own, x)) / (1 + ratio)
    rules = rules_on(cube(2), U, coarse=U, fine=U[:4])
    [(site, names)] = chosen(rules, {"coarse": cheap, "fine": own}, two_codes(ratio), 1)
    assert (*site, *names) == max(worths, key=worths.get)


def test_a_bridge_that_is_sure_of_itself_is_still_checked_and_the_budget_holds():
    rules, budget = rules_on(cube(2), U, coarse=U, fine=U), two_codes(2.0, cost=15.0)
    models = {"coarse": StandIn(U), "fine": StandIn(U, 1e-3)}
    found = chosen(rules, models, budget, 99, checks_bridge=True)
    assert ["fine" in names for _, names in found[:5]] == [False] * 4 + [True]
    assert budget.spent() == 15
    assert all(names == ["coarse"] for _, names in chosen(rules, models, two_codes(2.0), 8))


def test_only_a_stochastic_simulator_is_given_a_site_again():
    rules, model, budget = rules_on(cube(2), U), StandIn(U, scatter=1.0), Budget(Strategy({}, 99))
    assert chosen(rules, {None: model}, budget, 12, U[:0]) == []
    noisy = replace(rules, fidelities={None: replace(rules.fidelities[None], is_stochastic=True)})
    repeats = [site.tolist() for site, _ in chosen(noisy, {None: model}, budget, 12, U[:0])]
    assert len(repeats) == 12
    assert all(site in U.tolist() for site in repeats)
