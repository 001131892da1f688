"""Conditions on the inputs, such as `k_poor < k_good`.

The text is parsed, and the tree is walked here over whole columns. It is never executed.
"""

import ast
import re
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from adapters.hints import suggestion
from orchestrator.errors import InputError
from orchestrator.records import Value

MAX_LENGTH = 5000

_WORD = re.compile(r"""'[^']*'|"[^"]*"|(?<![\w.])[^\W\d][\w.]*""")
_SPELLINGS = str.maketrans({"^": "**", "≤": "<=", "≥": ">=", "−": "-", "\n": " "})
_OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.UAdd: np.positive,
    ast.USub: np.negative,
}
_COMPARISONS: dict[type, np.ufunc] = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
_FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    name: getattr(np, name) for name in ("abs", "sqrt", "exp", "log", "log10", "sin", "cos", "tan")
}
_EXTREMES: dict[str, np.ufunc] = {"min": np.minimum, "max": np.maximum}
_KNOWN_WORDS = {"and", "or", "not", "in", "pi", *_FUNCTIONS, *_EXTREMES}


class Constraint:
    """One condition on the inputs called `names`. Text that is not one raises InputError."""

    def __init__(
        self, text: str, names: Sequence[str], choices: Mapping[int, Sequence[Value]] | None = None
    ) -> None:
        """`choices` are by column. X holds their codes."""
        if len(text) > MAX_LENGTH:
            raise InputError(f"a constraint may have {MAX_LENGTH} characters at most; split it")
        self.text, self._names, self._choices = text, names, choices or {}
        self.columns: set[int] = set()
        source = _WORD.sub(lambda word: self._rename(word[0], names), text.translate(_SPELLINGS))
        try:
            self._tree = ast.parse(source.strip(), mode="eval").body
            self.holds(np.ones((1, len(names))))  # visits, and so vets, every node
        except InputError:
            raise
        except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError):
            raise self._not_arithmetic() from None

    def holds(self, X: np.ndarray) -> np.ndarray:
        """Which rows of X, in the user's units, meet the condition."""
        with np.errstate(all="ignore"):
            return np.broadcast_to(self._truth(self._tree, X), len(X))

    def _rename(self, word: str, names: Sequence[str]) -> str:
        """Input j becomes `_j`, so that `lambda` and `body.mass` are names like any other."""
        if word in names:
            self.columns.add(names.index(word))
            return f"_{names.index(word)}"
        if word in _KNOWN_WORDS or word[0] in "'\"":
            return word
        if any(word in choices for choices in self._choices.values()):
            return repr(word)
        cure = suggestion(word, names, "inputs", others=_KNOWN_WORDS)
        raise InputError(f"{word!r} in {self.text!r} is not an input or a known function; {cure}")

    def _truth(self, node: ast.expr, X: np.ndarray) -> Any:
        match node:
            case ast.Compare(left, [ast.In() | ast.NotIn() as op], [ast.Tuple(of) | ast.List(of)]):
                among = (self._truth(ast.Compare(left, [ast.Eq()], [each]), X) for each in of)
                return reduce(np.logical_or, among, False) ^ isinstance(op, ast.NotIn)
            case ast.Compare(left, [ast.Eq() | ast.NotEq() as op], [right]) if any(
                map(self._is_worded, (left, right))
            ):
                return self._same_choice(left, right, X) ^ isinstance(op, ast.NotEq)
            case ast.Compare(left, ops, rest) if all(type(op) in _COMPARISONS for op in ops):
                terms = [self._number(term, X) for term in (left, *rest)]
                links = (_COMPARISONS[type(op)](*terms[i : i + 2]) for i, op in enumerate(ops))
                return reduce(np.logical_and, links)
            case ast.BoolOp(op, parts):
                join = np.logical_and if isinstance(op, ast.And) else np.logical_or
                return reduce(join, (self._truth(part, X) for part in parts))
            case ast.UnaryOp(ast.Not(), operand):
                return np.logical_not(self._truth(operand, X))
        raise self._not_arithmetic()

    def _number(self, node: ast.expr, X: np.ndarray) -> Any:
        match node:
            case ast.Constant(int() | float() as value):
                return float(value)  # so that 9**9**9 overflows at once
            case ast.Name("pi"):
                return np.pi
            case ast.Name(name) if name.startswith("_"):
                if self._is_worded(node):
                    raise InputError(
                        f"{self._names[int(name[1:])]} in {self.text!r} is a word; compare it "
                        "with ==, != or `in`"
                    )
                return self._column(int(name[1:]), X, float)
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](self._number(operand, X))
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](self._number(left, X), self._number(right, X))
            case ast.Call(ast.Name(name), [argument], []) if name in _FUNCTIONS:
                return _FUNCTIONS[name](self._number(argument, X))
            case ast.Call(ast.Name(name), [_, _, *_] as arguments, []) if name in _EXTREMES:
                return reduce(_EXTREMES[name], (self._number(term, X) for term in arguments))
        raise self._not_arithmetic()

    def _column(self, j: int, X: np.ndarray, kind: type) -> np.ndarray:
        if j not in self._choices:
            return X[:, j]
        values: np.ndarray = np.array([*self._choices[j], np.nan], kind)
        known = np.isin(X[:, j], range(len(self._choices[j])))
        return values[np.where(known, X[:, j], -1).astype(int)]

    def _is_worded(self, node: ast.expr) -> bool:
        """Whether it is an input with a word among its choices."""
        is_input = isinstance(node, ast.Name) and node.id.startswith("_")
        choices = self._choices.get(int(ast.unparse(node)[1:]), ()) if is_input else ()
        return any(isinstance(choice, str) for choice in choices)

    def _same_choice(self, left: ast.expr, right: ast.expr, X: np.ndarray) -> np.ndarray:
        left, right = (left, right) if self._is_worded(left) else (right, left)
        j = int(ast.unparse(left)[1:])
        if self._is_worded(right):
            other = self._column(int(ast.unparse(right)[1:]), X, object)
        elif (other := ast.literal_eval(right)) not in self._choices[j]:
            cure = suggestion(str(other), map(str, self._choices[j]), "choices")
            raise InputError(f"{self._names[j]} in {self.text!r} is never {other!r}; {cure}")
        return self._column(j, X, object) == other

    def _not_arithmetic(self) -> InputError:
        return InputError(
            f"{self.text!r} is not a comparison; write arithmetic (+ - * / ** and functions such "
            "as sqrt) on both sides of <, <=, > or >=, as in 'a + 2 * b < 1'"
        )
