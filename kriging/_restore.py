"""From a stored state back to the model."""

from numpy.typing import ArrayLike

from kriging._kriging import Kriging
from kriging._model import VERSION, Model, State

_MODELS: dict[str, type[Model]] = {"Kriging": Kriging}


def restore(state: State, X: ArrayLike, y: ArrayLike) -> Model:
    """The model whose `to_dict()` gave `state`, from the runs to which it was fitted."""
    if state.get("model") not in _MODELS or not isinstance(state.get("version"), int):
        raise ValueError("this is not a stored model: pass what to_dict() returned")
    if state["version"] > VERSION:
        raise ValueError(
            f"the model was stored in format {state['version']}, and this version reads up to "
            f"{VERSION}: upgrade emuloop"
        )
    model = _MODELS[state["model"]](**state["arguments"])
    data = model._tidy(X, y)
    if (len(data.place), len(data.low)) != (state["runs"], state["inputs"]):
        raise ValueError(
            f"the model was fitted to {state['runs']} runs of {state['inputs']} inputs, "
            f"not {len(data.place)} of {len(data.low)}: pass the same X and y"
        )
    model._adopt(data, state["learnt"])
    return model
