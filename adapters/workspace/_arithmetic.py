"""Making Jinja's arithmetic that of mathematics, and its real numbers look real."""

import math
from contextlib import suppress
from typing import Any

from jinja2 import Environment, nodes, pass_context
from jinja2.parser import Parser
from jinja2.visitor import NodeTransformer

from adapters.choices import Flag
from adapters.tables import parse_number


class Real(float):
    """Written with a decimal point: Fortran's F format reads 1e-05 as 1e-11."""

    def __repr__(self) -> str:
        text = super().__repr__()
        return text if "." in text else text.replace("e", ".0e")


def parse(environment: Environment, source: str) -> nodes.Template:
    return _Parser(environment, source).parse()


def with_reals(tree: nodes.Template, environment: Environment) -> nodes.Template:
    """The tree with a check around every expression. It is changed in place."""
    environment.filters |= {"_real": _real, "_result": _result, "_operand": _operand}
    return _Checks().visit(tree).set_environment(environment)


class _Parser(Parser):
    def parse_pow(self) -> nodes.Expr:
        """Jinja takes -x**2 for (-x)**2, and a**b**c for (a**b)**c."""
        first = self.stream.current
        base = self.parse_unary()
        if not self.stream.skip_if("pow"):
            return base
        if not first.test_any("sub", "add"):
            return nodes.Pow(base, self.parse_pow(), lineno=first.lineno)
        if not isinstance(base, nodes.UnaryExpr):
            self.fail("brackets must say whether the sign or the power comes first", first.lineno)
        base.node = nodes.Pow(base.node, self.parse_pow(), lineno=first.lineno)
        return base


class _Checks(NodeTransformer):
    def visit_CallBlock(self, node: nodes.CallBlock) -> nodes.Node:  # its call must stay one
        node.body = [self.visit(child) for child in node.body]
        return node

    def generic_visit(self, node: nodes.Node, *_: Any, **__: Any) -> nodes.Node:
        node = super().generic_visit(node)
        if isinstance(node, nodes.Mul):
            node.left, node.right = (
                _through("_operand", node.left),
                _through("_operand", node.right),
            )
        if isinstance(node, nodes.BinExpr) and not isinstance(node, nodes.And | nodes.Or):
            return _through("_result", node)
        is_filtered = isinstance(node, nodes.Filter) and _has_operand(node)
        is_value = isinstance(node, nodes.Const | nodes.Call | nodes.Neg | nodes.Pos)
        return _through("_real", node) if is_value or is_filtered else node


def _has_operand(node: nodes.Node | None) -> bool:
    """The filters of a {% filter %} block have none."""
    return _has_operand(node.node) if isinstance(node, nodes.Filter) else node is not None


def _through(name: str, node: Any) -> nodes.Filter:
    return nodes.Filter(node, name, [], [], None, None, lineno=node.lineno)


# Asking for the context keeps Jinja from folding constants, which turns (-2) ** x into -2 ** x.


@pass_context
def _real(_: object, value: object) -> object:
    return Real(value) if isinstance(value, float) else value


@pass_context
def _result(context: object, value: object) -> object:
    if isinstance(value, complex) or (isinstance(value, float) and not math.isfinite(value)):
        raise ValueError(f"the arithmetic gives {value}, which is not a real number")
    return _real(context, value)


@pass_context
def _operand(_: object, value: object) -> object:
    """A text is repeated, not multiplied. That is meant for "0 " * n, but never for "1.5" * n."""
    if isinstance(value, str) and value == value.rstrip() and not isinstance(value, Flag):
        with suppress(ValueError):
            parse_number(value)
            raise TypeError(f"{value!r} is text and would be repeated; format a value last of all")
    return value
