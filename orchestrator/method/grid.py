"""Section 5: equal cells whose sides follow the correlation lengths, and their errors.

A grid can have more cells than memory, so a cell is only ever its index along each input.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np


@dataclass(frozen=True)
class CellGrid:
    shape: tuple[int, ...]

    @classmethod
    def following(cls, lengths: np.ndarray, fewest: int, most: int) -> Self:
        """nᵢ = ⌈1 / λᵢ⌉, or the nearest in proportion that has between `fewest` and `most` cells.

        The side that is longest for its correlation length is split again and again. An input
        of infinite length is never split.
        """
        shape = [1] * len(lengths)
        while True:
            sides = 1 / (lengths * shape)
            j, cells = int(sides.argmax()), math.prod(shape)
            enough = sides[j] <= 1 or cells + cells // shape[j] > most
            if sides[j] == 0 or (cells >= fewest and enough):
                return cls(tuple(shape))
            shape[j] += 1

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def locate(self, U: np.ndarray) -> np.ndarray:
        """The cell of each site, a row of indices."""
        return np.clip((U * self.shape).astype(int), 0, np.array(self.shape) - 1)

    def point(self, cells: np.ndarray, within: np.ndarray | float) -> np.ndarray:
        """The places in cells at which `within` would be in the unit cube."""
        return (cells + within) / self.shape

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """`count` different cells in random order, or all of them."""
        numbers = rng.choice(self.size, min(count, self.size), replace=False)
        cells = np.empty((len(numbers), len(self.shape)), int)
        for j, side in enumerate(self.shape):
            numbers, cells[:, j] = np.divmod(numbers, side)
        return cells

    def errors(self, U: np.ndarray, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cells that hold runs, and (5.1): η_ω = max |residual| in each, by output."""
        cells, place = np.unique(self.locate(U), axis=0, return_inverse=True)
        errors = np.zeros((len(cells), residuals.shape[1]))
        np.maximum.at(errors, place.ravel(), np.abs(residuals))
        return cells, errors
