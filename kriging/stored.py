"""From a stored state back to the model."""

from typing import Any

from numpy.typing import ArrayLike

from kriging.auto import AutoKriging, BriefKriging, StochasticKriging
from kriging.core.data import sites
from kriging.core.model import VERSION, Model, State
from kriging.curves import CurveKriging, WeightedKriging
from kriging.universal import Kriging

_MODELS: dict[str, type[Model | CurveKriging | WeightedKriging]] = {
    kind.__name__: kind
    for kind in (
        Kriging,
        AutoKriging,
        BriefKriging,
        StochasticKriging,
        CurveKriging,
        WeightedKriging,
    )
}


def restore(state: State, X: ArrayLike, y: ArrayLike) -> Any:
    """The model whose `to_dict()` gave `state`, from the runs to which it was fitted.

    With other runs, it is the model of those with the same hyperparameters.
    """
    if state.get("model") not in _MODELS or not isinstance(state.get("version"), int):
        raise ValueError("this is not a stored model: pass what to_dict() returned")
    if state["version"] > VERSION:
        raise ValueError(
            f"the model was stored in format {state['version']}, and this version reads up to "
            f"{VERSION}: upgrade emuloop"
        )
    if (inputs := sites(X).shape[1]) != state["inputs"]:
        raise ValueError(f"X has {inputs} inputs, but the model had {state['inputs']}")
    return _MODELS[state["model"]].from_dict(state, X, y)
