"""From a numpy function to an ONNX model, by calling it with a symbol in place of its array.

numpy hands each operation on a `Symbol` back to it (NEP 13 and 18), and ndonnx writes it down. So
the mathematics stands once, and what is exported is what `predict` does.
"""

import json
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import partialmethod, reduce
from typing import Any

import ndonnx as ndx
import numpy as np
import onnx
from numpy.lib.mixins import NDArrayOperatorsMixin
from spox.opset.ai.onnx import v21 as operators

_IR_VERSION = 10  # the oldest that has ndonnx's operators, for the sake of older runtimes
_ARRAY_API_NAMES = {"absolute": "abs", "power": "pow", "rint": "round"}


class NoOperator(Exception):
    """The function does something that cannot be written down. The message names it."""


def traced(formula: Callable[[Any], Any], inputs: int, facts: Mapping[str, Any]) -> bytes:
    """A model from `X` (sites, inputs) to `mean`, in float64, with the facts as JSON metadata."""
    X = ndx.argument(shape=("sites", inputs), dtype=ndx.float64)
    with np.errstate(all="ignore"):
        model = ndx.build({"X": X}, {"mean": formula(Symbol(X)).array})
    model.graph.output[0].type.tensor_type.shape.dim[0].dim_param = "sites"
    model.producer_name, model.ir_version = "emuloop", _IR_VERSION
    onnx.helper.set_model_props(model, {key: json.dumps(fact) for key, fact in facts.items()})
    return model.SerializeToString()


class Symbol(NDArrayOperatorsMixin):
    """An array whose values, and whose number of sites, are not known."""

    is_symbolic = True

    def __init__(self, array: ndx.Array) -> None:
        self.array = array

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: Any, out: Sequence[Any] = ()
    ) -> "Symbol":
        result = _apply(ufunc.__name__ if method == "__call__" else method, *inputs)
        if not out:
            return result
        out[0].array = result.array
        return out[0]

    def __array_function__(
        self, function: Callable[..., Any], types: Any, arguments: Any, options: Any
    ) -> "Symbol":
        return _apply(function.__name__, *arguments, **options)

    def __array__(self, *arguments: Any, **options: Any) -> Any:
        raise NoOperator("a step that needs the inputs' values")

    __bool__ = __array__

    def __getitem__(self, key: Any) -> "Symbol":
        key, axis, indices = self._parsed(key)
        if indices is None:
            return Symbol(self.array[key])
        taken = ndx.take(self.array, ndx.asarray(indices.ravel()), axis=axis)
        shape = [-1 if size is None else size for size in taken.shape]
        shape[axis : axis + 1] = indices.shape
        return Symbol(taken if indices.ndim == 1 else ndx.reshape(taken, tuple(shape)))

    def __setitem__(self, key: Any, values: "Symbol") -> None:
        """Along one axis. The new values are put behind the old, and each place takes its own."""
        parts = key if isinstance(key, tuple) else (key,)
        axis = self.ndim - 1 if parts[0] is ... else len(parts) - 1
        order, new = np.arange(self.shape[axis]), values.array
        new = ndx.expand_dims(new, axis=axis) if new.ndim < self.ndim else new
        places = np.atleast_1d(order[parts[-1]]).copy()
        order[places] = len(order) + np.arange(len(places))
        both = ndx.concat([self.array, new], axis=axis)
        self.array = ndx.take(both, ndx.asarray(order), axis=axis)

    def __iter__(self) -> Any:
        return (self[k] for k in range(self.shape[0]))

    @property
    def ndim(self) -> int:
        return self.array.ndim

    @property
    def shape(self) -> tuple[Any, ...]:
        """With None for the number of sites."""
        return self.array.shape

    @property
    def T(self) -> "Symbol":
        return self.transpose(tuple(range(self.ndim))[::-1])

    def copy(self) -> "Symbol":
        return Symbol(self.array)

    def reshape(self, *shape: int) -> "Symbol":
        return Symbol(ndx.reshape(self.array, shape))

    def astype(self, kind: type) -> "Symbol":
        return Symbol(self.array.astype(ndx.float64 if kind is float else ndx.int64))

    def _method(self, name: str, *arguments: Any, **options: Any) -> "Symbol":
        return _apply(name, self, *arguments, **options)

    sum, mean = partialmethod(_method, "sum"), partialmethod(_method, "mean")
    prod = partialmethod(_method, "prod")

    def transpose(self, axes: tuple[int, ...]) -> "Symbol":
        return Symbol(ndx.permute_dims(self.array, axes))

    def _parsed(self, key: Any) -> tuple[Any, int, np.ndarray | None]:
        """The key as the array API wants it; and its axis and indices, if it ends in an array."""
        parts = key if isinstance(key, tuple) else (key,)
        if isinstance(parts[-1], list | np.ndarray):
            axis = self.ndim - 1 if parts[0] is ... else len(parts) - 1
            return key, axis, np.arange(self.shape[axis])[parts[-1]]
        return parts if any(part is ... for part in parts) else (*parts, ...), 0, None


def _apply(name: str, *arguments: Any, **options: Any) -> Symbol:
    function = _OTHERWISE.get(name) or getattr(ndx, _ARRAY_API_NAMES.get(name, name), None)
    if function is None:
        raise NoOperator(f"numpy's {name}")
    return Symbol(function(*map(_unwrapped, arguments), **options))


def _unwrapped(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(_unwrapped, value))
    if isinstance(value, np.ndarray | np.generic | float):
        return ndx.asarray(np.array(value, order="C"))
    return value.array if isinstance(value, Symbol) else value


def _product(array: ndx.Array, axis: int) -> ndx.Array:
    """Older runtimes have no ReduceProd of doubles."""
    return reduce(operator.mul, ndx.unstack(array, axis=axis))


def _matmul(a: ndx.Array, b: ndx.Array) -> ndx.Array:
    """ndonnx's own branches on empty arrays, and so forgets the shape."""
    return ndx.asarray(operators.matmul(a.unwrap_spox(), b.unwrap_spox()))


def _cos(array: ndx.Array) -> ndx.Array:
    """ONNX Runtime has only the sine in double precision."""
    return ndx.sin(array + np.pi / 2)


def _clip(array: ndx.Array, low: Any, high: Any) -> ndx.Array:
    array = array if low is None else ndx.maximum(array, low)
    return array if high is None else ndx.minimum(array, high)


# Where ndonnx will not do as it is.
_OTHERWISE: dict[str, Callable[..., ndx.Array]] = {
    "clip": _clip,
    "concatenate": lambda arrays, axis=0: ndx.concat(arrays, axis=axis),
    "cos": _cos,
    "tan": lambda a: ndx.sin(a) / _cos(a),
    "matmul": _matmul,
    "ones_like": lambda a: 0 * a + 1,  # ndonnx's own forget the shape
    "zeros_like": lambda a: 0 * a,
    "prod": _product,
    "vecdot": lambda a, b: ndx.sum(a * b, axis=-1),
}
