"""The model of an output that is partly direct, and partly through other outputs.

Those are the parts of its formula, or a sibling: another scalar that the same runs gave.
"""

from orchestrator.method.derived._fitting import fit_through_parts
from orchestrator.method.derived._model import Derived, Operand
from orchestrator.method.derived._siblings import (
    ThroughSibling,
    fit_through_sibling,
    most_promising,
)

__all__ = [
    "Derived",
    "Operand",
    "ThroughSibling",
    "fit_through_parts",
    "fit_through_sibling",
    "most_promising",
]
