"""Optimal designs for correlated errors, after Müller and Stehlík (2007)."""

from kriging.criteria._exchange import exchange, first_design
from kriging.criteria._field import Field
from kriging.criteria._lengths import length_errors
from kriging.criteria._measures import (
    CRITERIA,
    covariance_information,
    efficiency,
    evaluate,
    trend_information,
)

__all__ = [
    "CRITERIA",
    "Field",
    "covariance_information",
    "efficiency",
    "evaluate",
    "exchange",
    "first_design",
    "length_errors",
    "trend_information",
]
