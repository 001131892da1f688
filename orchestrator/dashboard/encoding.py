"""Numbers and documents as compact, strict JSON."""

import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

Document = dict[str, Any]


def rounded(values: Sequence[Any] | np.ndarray, digits: int = 4) -> list[Any]:
    """Nested lists in which what is not finite is None.

    Each number keeps `digits` significant digits, and more where a large offset would otherwise
    hide how the numbers differ.
    """
    array = np.asarray(values, float)
    finite = array[np.isfinite(array)]
    if finite.size and (spread := np.ptp(finite)):
        digits += max(math.floor(math.log10(np.abs(finite).max() / spread)), 0)
    flat = [float(f"{x:.{digits}g}") if math.isfinite(x) else None for x in array.ravel().tolist()]
    return np.array(flat, object).reshape(array.shape).tolist()


def encode(document: object) -> str:
    """JSON that is also safe inside a <script> element, where only `<` can end the text."""
    return json.dumps(document, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
