"""Space-filling designs (Sobol points, Latin hypercubes, maximin), and sets of sites."""

from collections import Counter
from collections.abc import Callable, Iterable
from itertools import compress

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from orchestrator.method.strategy import Domain
from orchestrator.records import Origin, Run, Site

Filter = Callable[[np.ndarray], np.ndarray]  # from points to the mask of those that will do

_NOWHERE = 1e4
_PARTNERS = 32  # swaps compared at each step of the search for a hypercube
_SWAP_WORK = 3e7  # distances that the whole search may compute


def unit_sites(space: Domain, sites: Iterable[Site]) -> np.ndarray:
    """A value that has no place any more, such as a choice since removed, is put far outside."""
    with np.errstate(all="ignore"):
        U = space.to_unit(space.matrix(site.inputs for site in sites))
    return np.clip(np.nan_to_num(U, nan=-_NOWHERE), -_NOWHERE, _NOWHERE)


def beyond(U: np.ndarray) -> np.ndarray:
    """How far each site lies outside the cube, as after a range was narrowed; inf if nowhere."""
    distance = np.maximum(np.abs(U - 0.5).max(axis=1) - 0.5 - 1e-9, 0)
    return np.where(distance > _NOWHERE - 2, np.inf, distance)


def runnable(space: Domain, U: np.ndarray) -> np.ndarray:
    """Which sites could be run today: within the ranges and constraints, with whole integers."""
    is_on_lattice = np.abs(space.snap(U) - np.clip(U, 0, 1)).max(axis=1) < 1e-9
    return (beyond(U) == 0) & is_on_lattice & space.feasible(U)


def placed(space: Domain, runs: Iterable[Run]) -> list[Run]:
    """Those that have a place in or around the cube."""
    runs = list(runs)
    return list(compress(runs, np.isfinite(beyond(unit_sites(space, runs)))))


def named_sites(
    space: Domain, U: np.ndarray, origin: Origin = "design", fidelity: str | None = None
) -> list[Site]:
    return [Site(space.named(row), origin, fidelity) for row in space.from_unit(U)]


def rounded(U: np.ndarray) -> np.ndarray:
    """Whole numbers, equal for sites that differ only by rounding."""
    return np.rint(U * 2.0**32)


def keys(U: np.ndarray) -> list[bytes]:
    return [row.tobytes() for row in rounded(U).astype(np.int64)]


def fresh(U: np.ndarray, taken: np.ndarray) -> np.ndarray:
    """Which rows of U repeat neither a taken site nor an earlier row."""
    seen, mask = set(keys(taken)), np.zeros(len(U), bool)
    for row, key in enumerate(keys(U)):
        mask[row] = key not in seen
        seen.add(key)
    return mask


def twin_rows(U: np.ndarray, others: np.ndarray) -> np.ndarray:
    """For each site, its row in `others`, or −1."""
    rows = {key: row for row, key in enumerate(keys(others))}
    return np.array([rows.get(key, -1) for key in keys(U)], dtype=int)


def surplus(U: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Which rows of U are left once each known site has struck out one that equals it."""
    left, mask = Counter(keys(known)), np.zeros(len(U), bool)
    for row, key in enumerate(keys(U)):
        mask[row] = left[key] <= 0
        left[key] -= 1
    return mask


def vacancies(space: Domain, taken: np.ndarray) -> float:
    """How many distinct sites are left."""
    if space.size is None:
        return np.inf
    return space.size - len(set(keys(taken[runnable(space, taken)])))


def even_points(space: Domain, count: int, rng: np.random.Generator) -> np.ndarray:
    """Feasible points of a scrambled Sobol sequence, for averages over the domain."""
    exponent = (count - 1).bit_length() + 3 * space.constrained
    U = space.snap(qmc.Sobol(len(space.names), rng=rng).random_base2(exponent))
    U = U[space.feasible(U)][:count]
    return np.vstack([U, space.sample(count - len(U), rng)])


def fill(
    space: Domain,
    count: int,
    taken: np.ndarray,
    rng: np.random.Generator,
    preferred: Filter | None = None,
) -> np.ndarray:
    """`count` new sites, or all that are left, each as far as it can be from those before it."""
    count = int(min(count, vacancies(space, taken)))
    pool = taken[:0]
    if count <= 0:
        return pool
    while len(pool) < count:
        pool = np.vstack([pool, space.sample(4 * count + 1000, rng)])
        pool = pool[fresh(pool, taken)]
    if preferred is not None and (mask := preferred(pool)).sum() >= count:
        pool = pool[mask]
    return farthest(pool, count, taken)


def farthest(pool: np.ndarray, count: int, taken: np.ndarray) -> np.ndarray:
    """Up to `count` points of a pool, each as far as it can be from those taken and before it."""
    gaps = np.full(len(pool), np.inf)
    for first in range(0, len(taken), 256):
        gaps = np.minimum(gaps, cdist(taken[first : first + 256], pool).min(axis=0))
    chosen = []
    for _ in range(min(count, len(pool))):
        chosen.append(best := int(gaps.argmax()))
        gaps = np.minimum(gaps, cdist(pool[[best]], pool)[0])
    return pool[chosen]


def without_repeats(
    space: Domain, U: np.ndarray, taken: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """U, with other sites in place of those that are infeasible or already there."""
    kept = U[space.feasible(U) & fresh(U, taken)]
    return np.vstack([kept, fill(space, len(U) - len(kept), np.vstack([taken, kept]), rng)])


def strata(count: int, taken: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A Latin hypercube of `count` sites in slices of each axis that no taken site occupies."""
    slices = count + len(taken)
    U = np.empty((count, taken.shape[1]))
    for j, column in enumerate(taken.T):
        empty = np.setdiff1d(np.arange(slices), np.minimum(column * slices, slices - 1).astype(int))
        U[:, j] = (rng.permutation(empty)[:count] + rng.uniform(0.25, 0.75, count)) / slices
    return U


def discrete_hypercube(
    space: Domain, count: int, taken: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Section 4.1: each input takes `count` equally spaced values, in random order.

    The centre is left out, since symmetric simulators are often singular there.
    """
    values = np.linspace(0, 1, count)
    U = np.column_stack([rng.permutation(values) for _ in space.names])
    if count > 1 and len(centre := np.flatnonzero(np.isclose(U, 0.5).all(axis=1))):
        U[[centre[0], centre[0] - 1], 0] = U[[centre[0] - 1, centre[0]], 0]
    return without_repeats(space, space.snap(U), taken, rng)


def optimised_hypercube(
    space: Domain, count: int, taken: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """A Latin hypercube whose sites keep clear of each other and of those taken.

    Under constraints no hypercube may exist, and feasible Sobol points are improved instead.
    """
    U = even_points(space, count, rng) if space.constrained else strata(count, taken, rng)
    return without_repeats(space, _repel(space, space.snap(U), taken, rng), taken, rng)


def _repel(space: Domain, U: np.ndarray, taken: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Lowers Σ distance⁻⁸ by swaps within columns, which leave each input its values.

    scipy's optimiser would do, but for the sites that are fixed and the constraints.
    """
    count, d = U.shape
    sites = np.vstack([U, taken])
    steps = min(30 * count, _SWAP_WORK / (_PARTNERS * max(len(sites), 1) * max(d / 8, 1)))
    for step in range(int(steps) if count > 1 else 0):
        i, j = step % count, rng.integers(d)
        partners = (i + 1 + rng.permutation(count - 1)[:_PARTNERS]) % count
        squares = cdist(sites[np.append(i, partners)], sites, "sqeuclidean")
        squares[:, i] = np.inf
        own, theirs = np.tile(squares[0], (len(partners), 1)), squares[1:]
        # A swap keeps the distance between the pair, and moves each along axis j alone.
        own[np.arange(len(partners)), partners] = theirs[np.arange(len(partners)), partners] = (
            np.inf
        )
        column = sites[:, j]
        shift = (column[partners, None] - column) ** 2 - (column[i] - column) ** 2
        gains = _energy(own) + _energy(theirs) - _energy(own + shift) - _energy(theirs - shift)
        pair = [i, partners[gains.argmax()]]
        swapped = sites[pair]
        swapped[:, j] = swapped[::-1, j]
        if gains.max() > 0 and space.feasible(swapped).all():
            sites[pair] = swapped
    return sites[:count]


def _energy(squares: np.ndarray) -> np.ndarray:
    inverse = 1 / (squares + 1e-9)
    inverse *= inverse
    return np.einsum("ij,ij->i", inverse, inverse)
