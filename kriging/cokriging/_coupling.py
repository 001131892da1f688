"""Whether a cheap code helps to predict a costly one: a likelihood-ratio test of ρ = 0."""

import numpy as np

from kriging.cokriging._stage import Stage

_MOST_PAIRS = 150  # which are plenty to tell whether a cheap code helps
_SIGNIFICANT = 6.0  # a likelihood ratio; an unrelated code gives about χ²₁


def coupling(U: np.ndarray, cheap: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """ρ, and by what factor knowing the cheap value lowers the error; 1 if chance could do it.

    Plain correlation would not do: a cheap code is of no use if it shares only the broad shape,
    which a few costly runs show anyway. Generalised least squares looks at what is hard to predict.
    """
    U, cheap, y = U[:_MOST_PAIRS], cheap[:_MOST_PAIRS], y[:_MOST_PAIRS]
    n = len(y)

    def likeliest(below: np.ndarray) -> Stage:
        stages = (Stage(kernel, likelihood="ml", nugget=1e-12) for kernel in ("gauss", "matern52"))
        fits = (stage.fit_above(U, below, y, [(0, 1)] * U.shape[1]) for stage in stages)
        return max(fits, key=lambda stage: stage.log_likelihood_)

    helped = likeliest(cheap)
    ratio = 2 * (helped.log_likelihood_ - likeliest(np.zeros(n)).log_likelihood_)
    # The ratio is n log(σ² without / σ² with), and flatters a small design.
    significant = ratio * (n - 3) / n > _SIGNIFICANT
    return helped.rho_, float(np.exp(ratio / n / 2)) if significant else 1.0
