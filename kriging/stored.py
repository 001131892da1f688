"""From a stored state back to the model."""

from numpy.typing import ArrayLike

from kriging.auto import AutoKriging, StochasticKriging
from kriging.core.model import VERSION, Model, State
from kriging.core.numerics import one_quiet_thread
from kriging.universal import Kriging

_MODELS: dict[str, type[Model]] = {
    kind.__name__: kind for kind in (Kriging, AutoKriging, StochasticKriging)
}


def restore(state: State, X: ArrayLike, y: ArrayLike) -> Model:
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
    model = _MODELS[state["model"]](**state["arguments"])
    data = model._tidy(X, y)
    if len(data.low) != state["inputs"]:
        raise ValueError(f"X has {len(data.low)} inputs, but the model had {state['inputs']}")
    with one_quiet_thread():
        model._adopt(data, state["learnt"])
    return model
