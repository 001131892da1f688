"""From runs to training data, and from that to a model whose every prediction has one form."""

from orchestrator.method.models._chain import (
    base_regression,
    carried_over,
    fit_model,
    leaned_on,
    restore,
    restore_through,
    stored_points,
    tested,
    through,
)
from orchestrator.method.models._cross_validated import CrossValidated
from orchestrator.method.models._regression import Regression, indicators
from orchestrator.method.models.data import Data, TrainingData, joined, training_data, training_runs
from orchestrator.method.models.interface import OutputModel, Part, Prediction

__all__ = [
    "CrossValidated",
    "Data",
    "OutputModel",
    "Part",
    "Prediction",
    "Regression",
    "TrainingData",
    "base_regression",
    "carried_over",
    "fit_model",
    "indicators",
    "joined",
    "leaned_on",
    "restore",
    "restore_through",
    "stored_points",
    "tested",
    "through",
    "training_data",
    "training_runs",
]
