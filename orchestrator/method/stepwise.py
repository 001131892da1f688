"""Least squares by steps: the Student test of section 4.2, and the trend of section 8.2."""

from itertools import combinations_with_replacement

import numpy as np
from scipy.stats import t as student

_SIGNIFICANCE = 0.01
_MOST_CROSSED = 20  # inputs whose products may enter a trend


def linear_inputs(U: np.ndarray, y: np.ndarray) -> list[int]:
    """The inputs whose linear effect passes the Student test."""
    return stepwise(2 * U - 1, y, most=len(y) - 3)


def quadratic_terms(U: np.ndarray, y: np.ndarray) -> list[list[int]]:
    """The constant and the significant monomials of degree 1 and 2, as `Kriging` takes them."""
    centred, d = 2 * U - 1, U.shape[1]
    strongest = np.argsort(-np.abs((y - y.mean()) @ centred), kind="stable")[:_MOST_CROSSED]
    products = combinations_with_replacement(sorted(strongest.tolist()), 2)
    terms = [[j] for j in range(d)] + [list(pair) for pair in products]
    F = np.column_stack([centred[:, term].prod(axis=1) for term in terms])
    return [[], *(terms[k] for k in stepwise(F, y, most=len(y) // 3))]


def stepwise(F: np.ndarray, y: np.ndarray, most: int) -> list[int]:
    """Columns of F that enter one by one while significant, less those that then cease to be."""
    F, y = F - F.mean(axis=0), y - y.mean()
    negligible = 1e-20 * (y @ y)
    chosen: list[int] = []
    rest, residual = F.copy(), y.copy()  # both kept orthogonal to the chosen columns
    while len(chosen) < most and residual @ residual > negligible:
        norms = np.sum(rest**2, axis=0)
        explained = (residual @ rest) ** 2 / np.where(norms > 1e-12, norms, np.inf)
        best = int(explained.argmax())
        unexplained = residual @ residual - explained[best]
        if not _significant(explained[best], unexplained, len(y) - len(chosen) - 2):
            break
        chosen.append(best)
        direction = rest[:, best] / np.sqrt(norms[best])
        residual -= direction * (direction @ residual)
        rest -= np.outer(direction, direction @ rest)
    while chosen:
        inverse = np.linalg.pinv(F[:, chosen])
        beta = inverse @ y
        explained = beta**2 / np.sum(inverse**2, axis=1)
        unexplained = max(np.sum((y - F[:, chosen] @ beta) ** 2), negligible)
        if _significant(explained.min(), unexplained, len(y) - len(chosen) - 1):
            break
        del chosen[explained.argmin()]
    return sorted(chosen)


def _significant(explained: float, unexplained: float, freedom: int) -> bool:
    """t² = explained / (unexplained / freedom), against Student's two-sided quantile."""
    return bool(explained * freedom > student.isf(_SIGNIFICANCE / 2, freedom) ** 2 * unexplained)
