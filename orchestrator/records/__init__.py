"""The plain records that pass between the design, the store and whatever presents them.

Values are in the user's units. Whatever is typed as a dictionary is stored as strict JSON, so a
number that is unknown or not finite is None.
"""

from orchestrator.records._campaigns import (
    Change,
    Description,
    Jobs,
    Observation,
    OutputDescription,
)
from orchestrator.records._levels import (
    ANSWERED,
    MUCH_DOUBT,
    Cell,
    Detail,
    Errors,
    FidelityUse,
    LeaveOneOut,
    Level,
    Marginal,
    OutputSummary,
    Screening,
    Standing,
    Summary,
    error_bound,
    no_emulator,
)
from orchestrator.records._runs import (
    SEED,
    Attempt,
    Origin,
    Response,
    Run,
    Site,
    Status,
    Value,
    extremes,
    is_finite,
)

__all__ = [
    "ANSWERED",
    "MUCH_DOUBT",
    "SEED",
    "Attempt",
    "Cell",
    "Change",
    "Description",
    "Detail",
    "Errors",
    "FidelityUse",
    "Jobs",
    "LeaveOneOut",
    "Level",
    "Marginal",
    "Observation",
    "Origin",
    "OutputDescription",
    "OutputSummary",
    "Response",
    "Run",
    "Screening",
    "Site",
    "Standing",
    "Status",
    "Summary",
    "Value",
    "error_bound",
    "extremes",
    "is_finite",
    "no_emulator",
]
