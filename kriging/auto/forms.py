"""One candidate model: its form, and the hyperparameters found for it."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from kriging.auto import _kernels as curves
from kriging.auto._features import Direction, Embedded, Feature, Front, Kink
from kriging.auto._kernels import SPREAD, Anova, Radial, Scaled, Sum
from kriging.core.kernels import Kernel, Matern52
from kriging.core.likelihood import Likelihood
from kriging.core.linalg import Array
from kriging.core.parameters import Name, Values
from kriging.core.transforms import IDENTITY, Logit, Power

_LOCAL_SPREAD = 1.5  # of the prior on the scale of a kernel that is meant to act in one place

BASES: dict[str, Callable[[int], Kernel]] = {
    "gauss": partial(Radial, curve=curves.gauss),
    "cauchy": partial(Radial, curve=curves.cauchy),
    "matern52": partial(Radial, curve=curves.matern52),
    "matern32": partial(Radial, curve=curves.matern32),
    "local matern32": lambda d: Scaled(Radial(d, curves.matern32), spread=_LOCAL_SPREAD),
    "product matern52": partial(Matern52, spread=SPREAD),
    "anova gauss": partial(Anova, curve=curves.gauss),
    "anova matern52": partial(Anova, curve=curves.matern52),
    "anova matern32": partial(Anova, curve=curves.matern32),
}
FEATURES: dict[str, Callable[[int], Feature]] = {
    "direction": Direction,
    "front": partial(Front, curved=False),
    "kink": partial(Kink, curved=False),
    "curved front": partial(Front, curved=True),
    "curved kink": partial(Kink, curved=True),
}
TRANSFORMS = {"": IDENTITY, "logit": Logit(), "power": Power(False), "mirrored power": Power(True)}


@dataclass(frozen=True)
class Form:
    """The structure of a model. Its strings are keys of the tables above, and are stored."""

    base: str
    second: str = ""
    warped: bool = False
    features: tuple[str, ...] = ()
    scaled: bool = False
    transform: str = ""
    noisy: bool = False

    @property
    def is_plain(self) -> bool:
        return self == Form("matern52", noisy=self.noisy)

    @property
    def surfaces(self) -> int:
        """The number of fronts and kinks."""
        return len(self.features) - self.features.count("direction")

    def cost(self, inputs: int) -> float:
        """Of one covariance, by rough timings. A product kernel pays for every input."""
        bases = list(filter(None, (self.base, self.second)))
        per_input = sum(0.15 if base.startswith(("anova", "product")) else 0.02 for base in bases)
        return 0.5 * (1 + len(bases)) + (inputs + len(self.features)) * per_input

    def kernel(self, coordinates: int) -> Kernel:
        """On the inputs and the features, once they are embedded."""
        kernel = BASES[self.base](coordinates)
        if self.second:
            kernel = Sum(kernel, BASES[self.second](coordinates))
        return Scaled(kernel) if self.scaled else kernel

    def likelihood(self, U: Array, z: Array) -> Likelihood:
        d = U.shape[1]
        kernel = self.kernel(d + len(self.features))
        if self.warped or self.features:
            kernel = Embedded(kernel, U, self.warped, [FEATURES[name](d) for name in self.features])
        nugget = None if self.noisy else 0.0
        return Likelihood(
            kernel, U, np.ones((len(U), 1)), z, nugget, True, TRANSFORMS[self.transform]
        )

    def __str__(self) -> str:
        flags = {"warped inputs": self.warped, "varying variance": self.scaled}
        parts = [
            f"{count} {name}s" if count > 1 else name
            for name, count in Counter(self.features).items()
        ]
        parts += [name for name, on in flags.items() if on]
        parts += [f"{self.transform} of output"] if self.transform else []
        kernel = f"{self.base} + {self.second}" if self.second else self.base
        return f"{kernel} ({', '.join(parts)})" if parts else kernel


@dataclass(frozen=True)
class Candidate:
    """A form with its hyperparameters, and the deviance plus a price for each of them."""

    form: Form
    values: Values
    score: float = np.inf

    def to_dict(self) -> dict[str, Any]:
        return {
            "form": asdict(self.form),
            "values": {str(name): x for name, x in self.values.items()},
        }

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        form = Form(**{**stored["form"], "features": tuple(stored["form"]["features"])})
        return cls(form, {Name.parse(name): x for name, x in stored["values"].items()})
