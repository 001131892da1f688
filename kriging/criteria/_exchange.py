"""Fedorov's exchange of sites with candidates, which never repeats a site (section 2)."""

from contextlib import suppress
from functools import cached_property
from itertools import product

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.distance import cdist

from kriging.core.data import sites
from kriging.core.linalg import Array
from kriging.criteria._experiment import Experiment
from kriging.criteria._field import Field, covariances
from kriging.criteria._measures import PREDICTIVE, check, determinant_loss, log_det, loss

Rows = NDArray[np.intp]
Seed = int | np.random.Generator | None

_REGION = 256  # points in the default region
_STARTS = 10
# In multiplications, so that the answer does not depend on the machine.
_WORK_FOR_RESTARTS, _WORK = 1e9, 3e10


def exchange(
    field: Field,
    criterion: str,
    candidates: ArrayLike,
    size: int,
    fixed: ArrayLike | None = None,
    region: ArrayLike | None = None,
    seed: Seed = 0,
) -> Array:
    """The `size` distinct rows of `candidates` that best complete the sites `fixed`.

    Each site in turn gives way to the best candidate, until none does. That is a local optimum,
    so small problems are started several times; very large ones are stopped early.
    `region` is as for `evaluate`, and defaults to at most 256 of the candidates.
    """
    check(criterion)
    rng = np.random.default_rng(seed)
    pool = np.unique(sites(candidates), axis=0)
    inputs = pool.shape[1]
    points = rng.permutation(pool)[:_REGION] if region is None else sites(region, inputs)
    given = pool[:0] if fixed is None or not np.size(fixed) else sites(fixed, inputs)
    pool = pool[cdist(pool, given).min(axis=1, initial=np.inf) > 0]
    if not 0 <= size <= len(pool):
        raise ValueError(f"cannot choose {size} sites from {len(pool)} distinct new candidates")
    if size in (0, len(pool)):
        return pool[:size]

    search = _Search(field, criterion, pool, np.unique(given, axis=0), points)
    designs = [search.improve(search.spread(size, rng))]
    while len(designs) < _STARTS and search.work < _WORK_FOR_RESTARTS:
        designs.append(search.improve(rng.choice(len(pool), size, replace=False)))
    return pool[np.sort(min(designs, key=search.loss))]


def first_design(
    criterion: str, candidates: ArrayLike, size: int, fixed: ArrayLike | None = None, seed: Seed = 0
) -> Array:
    """`exchange` in the unit cube, for a smooth simulator of which nothing is known yet."""
    inputs = sites(candidates).shape[1]
    runs = size + (0 if fixed is None else np.size(fixed) // inputs)
    field = Field(
        "matern",
        length=0.15 * np.sqrt(inputs),  # a typical pair of sites then has a correlation of 0.4
        nugget=0.01,  # without one, the best sites for θ collapse onto each other (section 8)
        trend="linear" if runs > inputs + 1 else "constant",
    )
    return exchange(field, criterion, candidates, size, fixed, seed=seed)


class _Search:
    """Designs are rows of the pool, to which the fixed sites are added."""

    def __init__(self, field: Field, criterion: str, pool: Array, fixed: Array, region: Array):
        self.field, self.criterion = field, criterion
        self.pool, self.fixed, self.region = pool, fixed, region
        self.work = 0.0

    def spread(self, size: int, rng: np.random.Generator) -> Rows:
        """Each site as far as can be from those before it: a fair design even if never improved."""
        gaps = cdist(self.pool, self.fixed).min(axis=1, initial=np.inf)
        rows = np.empty(size, dtype=np.intp)
        for k in range(size):
            rows[k] = gaps.argmax() if np.isfinite(gaps[0]) else rng.integers(len(gaps))
            gaps = np.minimum(gaps, cdist(self.pool, self.pool[rows[k], None])[:, 0])
        return rows

    def improve(self, rows: Rows) -> Rows:
        n = len(rows) + len(self.fixed)
        step = len(self.pool) * (n + 50) * (n + len(self.region) * (self.criterion in PREDICTIVE))
        place = settled = 0
        while settled < len(rows) and self.work + step < _WORK:
            self.work += step
            others = np.delete(rows, place)
            losses = self.extended_losses(others)
            losses[others] = np.inf
            best = losses.argmin()
            if losses[best] + 1e-9 * abs(losses[best]) < losses[rows[place]]:
                rows[place], settled = best, 0
            place, settled = (place + 1) % len(rows), settled + 1
        return rows

    def loss(self, rows: Rows) -> float:
        return loss(self._experiment(rows), self.criterion, self.region)

    def extended_losses(self, rows: Rows) -> Array:
        """The loss with each candidate added in turn, all from one factorisation if possible."""
        if len(rows) + len(self.fixed):
            experiment = self._experiment(rows)
            if self.criterion not in PREDICTIVE:
                return determinant_loss(self.criterion, *experiment.extended_information(self.pool))
            with suppress(np.linalg.LinAlgError):  # too few sites for the trend
                return self._predictive_losses(experiment)
        self.work += 3e6 * len(self.pool)
        return np.array([self.loss(np.append(rows, row)) for row in range(len(self.pool))])

    def _predictive_losses(self, experiment: Experiment) -> Array:
        """A run at x makes ŷ(r) into ŷ(r) + a (Y(x) − ŷ(x)), with a = K(r, x) / K(x, x)."""
        r, x = experiment.predictor(self.region), experiment.predictor(self.pool)
        prior, prior_slopes = self._region_to_pool
        K = prior - r.v.T @ x.v + r.u.T @ x.u
        s = experiment.resolvable(x.variance)
        a = K / s
        variances = r.variance[:, None] - a * K
        if self.criterion == "variance":
            return variances.mean(axis=0)

        # ∂ŷ(r) becomes ∂ŷ(r) − a ∂ŷ(x) + ∂a (Y(x) − ŷ(x)), whose last term is uncorrelated with
        # the rest. With b = s ∂a, that term has variance bbᵀ/s.
        dK = prior_slopes - r.weights.T @ x.pull - r.slopes.transpose(0, 2, 1) @ x.weights
        b = dK - a * x.variance_slopes[:, None, :]
        M = experiment.extended_information(self.pool)[1]
        regular = log_det(M) > -np.inf
        inverse = np.linalg.inv(np.where(regular[:, None, None], M, np.eye(len(b))))
        at_r, at_x = r.drift_variance(), x.drift_variance()
        for j, k in product(range(len(b)), repeat=2):
            cross = a * (a * at_x[:, j, k] - 2 * r.drift[j].T @ x.drift[k])
            variances += inverse[:, j, k] * (at_r[:, j, k, None] + cross + b[j] * b[k] / s)
        self.work += 100 * b.size * len(b)
        return np.where(regular, variances.max(axis=0), np.inf)

    @cached_property
    def _region_to_pool(self) -> tuple[Array, Array]:
        return covariances(self.field, self.region, self.pool)

    def _experiment(self, rows: Rows) -> Experiment:
        return Experiment(self.field, np.vstack([self.fixed, self.pool[rows]]))
