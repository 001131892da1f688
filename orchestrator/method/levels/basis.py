"""A digest of what a result was worked out from, by which it is known to hold still."""

import hashlib
import json
from typing import Any

import numpy as np

from orchestrator.method.models import TrainingData


def basis(*parts: Any) -> str:
    """Of training data, arrays and JSON values."""
    return hashlib.sha256(json.dumps(parts, default=_plain).encode()).hexdigest()[:16]


def _plain(part: TrainingData | np.ndarray) -> Any:
    if isinstance(part, np.ndarray):
        return hashlib.sha256(part.tobytes()).hexdigest()
    fidelities = (part.costliest, *part.cheaper.values())
    own = [(x.U, x.Y, x.sd, x.used, x.limits, list(x.counts.items())) for x in fidelities]
    return own, list(part.cheaper), vars(part.scale)
