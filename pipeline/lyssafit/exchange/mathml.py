"""libSBML's trees of mathematics as expressions, and back."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import libsbml
import sympy as sp

from lyssafit.model.expression import LONGEST, ExpressionError, parse_expression
from lyssafit.model.functions import TIME
from lyssafit.support.errors import quoted

_JOINED = {
    libsbml.AST_PLUS: (" + ", "0"),
    libsbml.AST_TIMES: (" * ", "1"),
    libsbml.AST_DIVIDE: (" / ", ""),
    libsbml.AST_POWER: ("^", ""),
    libsbml.AST_FUNCTION_POWER: ("^", ""),
    libsbml.AST_LOGICAL_AND: (" and ", "1"),
    libsbml.AST_LOGICAL_OR: (" or ", "0"),
    libsbml.AST_RELATIONAL_LT: (" < ", ""),
    libsbml.AST_RELATIONAL_LEQ: (" <= ", ""),
    libsbml.AST_RELATIONAL_GT: (" > ", ""),
    libsbml.AST_RELATIONAL_GEQ: (" >= ", ""),
}
_CONSTANTS = {
    libsbml.AST_CONSTANT_E: math.e,
    libsbml.AST_CONSTANT_PI: math.pi,
    libsbml.AST_CONSTANT_TRUE: 1.0,
    libsbml.AST_CONSTANT_FALSE: 0.0,
    libsbml.AST_NAME_AVOGADRO: 6.02214179e23,
}
_WRITTEN = {
    **{name: f"{name}({{0}})" for name in ("exp", "sin", "cos", "tanh", "abs", "floor")},
    "ln": "log({0})",
    "log": "log({1}) / log({0})",
    "root": "{1}^(1 / {0})",
    "ceiling": "-floor(-{0})",
    "tan": "sin({0}) / cos({0})",
    "cot": "cos({0}) / sin({0})",
    "sec": "1 / cos({0})",
    "csc": "1 / sin({0})",
    "sinh": "(exp({0}) - exp(-{0})) / 2",
    "cosh": "(exp({0}) + exp(-{0})) / 2",
    "rem": "if({0} < 0, -1, 1) * mod(abs({0}), abs({1}))",
    "quotient": "if({0} / {1} < 0, -1, 1) * floor(abs({0} / {1}))",
    "not": "if({0}, 0, 1)",
    "xor": "if({0}, if({1}, 0, 1), if({1}, 1, 0))",
    "implies": "if({0}, if({1}, 1, 0), 1)",
    "eq": "{0} <= {1} and {0} >= {1}",
    "neq": "{0} < {1} or {0} > {1}",
}


def read_math(tree: Any, names: Callable[[str], sp.Expr], functions: Mapping[str, Any]) -> sp.Expr:
    """`names` gives what each identifier stands for. An `ExpressionError` completes a sentence about the formula."""
    scope: dict[str, sp.Expr] = {}

    def text(node: Any, bound: Mapping[str, str], depth: int) -> str:
        if node is None or depth > 200:
            raise ExpressionError("is empty, or calls a function that never ends.")
        kind, name = node.getType(), node.getName() or ""
        if kind == libsbml.AST_NAME_TIME:
            return "t"
        if kind in _CONSTANTS or node.isNumber():
            if not math.isfinite(value := _CONSTANTS[kind] if kind in _CONSTANTS else _number(node)):
                raise ExpressionError("has a number that is not finite.")
            return f"({value!r})"
        if kind == libsbml.AST_NAME and name in bound:
            return bound[name]
        if kind == libsbml.AST_NAME:
            scope[key := f"x{len(scope)}"] = names(name)
            return key
        parts = [text(node.getChild(index), bound, depth + 1) for index in range(node.getNumChildren())]
        tests = range(1, len(parts), 2) if name == "piecewise" else range(len(parts)) if node.isLogical() else ()
        for index in (index for index in tests if not node.getChild(index).isBoolean()):
            parts[index] = f"abs({parts[index]})"  # In SBML any number but 0 is true.
        if kind == libsbml.AST_FUNCTION:
            if name not in functions or functions[name].getNumArguments() != len(parts):
                raise ExpressionError(f"calls {quoted(name)}, which is not defined with so many arguments.")
            arguments = [functions[name].getArgument(index).getName() for index in range(len(parts))]
            return text(functions[name].getBody(), dict(zip(arguments, parts, strict=True)), depth + 1)
        # Each step is folded at once, so that nesting and repeated calls meet the limits on an expression's size.
        scope[key := f"x{len(scope)}"] = parse_expression(_applied(node, parts), scope)
        if len(scope) > LONGEST:
            raise ExpressionError(f"has more than {LONGEST:,} terms once its functions are filled in.")
        return key

    return parse_expression(text(tree, {}, 0), scope)


def _number(node: Any) -> float:
    if node.getType() == libsbml.AST_REAL_E:  # libSBML's own product of the two parts is off in the last digit.
        return float(f"{node.getMantissa():.17f}e{node.getExponent()}")
    return float(node.getValue())


def _applied(node: Any, parts: list[str]) -> str:
    kind, name = node.getType(), node.getName() or ""
    if kind == libsbml.AST_MINUS and parts:
        return " - ".join(parts) if len(parts) > 1 else f"-{parts[0]}"
    if kind in _JOINED:
        return _JOINED[kind][0].join(parts) or _JOINED[kind][1] or "()"
    if name == "piecewise" and parts:
        result = parts[-1] if len(parts) % 2 else "0"
        for value, condition in list(zip(parts[::2], parts[1::2], strict=False))[::-1]:
            result = f"if({condition}, {value}, {result})"
        return result
    if name in ("min", "max") and parts:
        return f"{name}({', '.join(parts * 2 if len(parts) == 1 else parts)})"
    parts = [{"log": "10", "root": "2"}[name], *parts] if name in ("log", "root") and len(parts) == 1 else parts
    if kind == libsbml.AST_FUNCTION_DELAY or name not in _WRITTEN or len(parts) != 1 + ("{1}" in _WRITTEN[name]):
        known = {libsbml.AST_FUNCTION_DELAY: "delay", libsbml.AST_FUNCTION_RATE_OF: "rateOf"}
        raise ExpressionError(f"uses the function {quoted(known.get(kind, name))}, which a model file cannot hold.")
    return _WRITTEN[name].format(*parts)


_KINDS = {
    "Add": libsbml.AST_PLUS,
    "Mul": libsbml.AST_TIMES,
    "Pow": libsbml.AST_POWER,
    "exp": libsbml.AST_FUNCTION_EXP,
    "log": libsbml.AST_FUNCTION_LN,
    "sin": libsbml.AST_FUNCTION_SIN,
    "cos": libsbml.AST_FUNCTION_COS,
    "floor": libsbml.AST_FUNCTION_FLOOR,
    "maximum": libsbml.AST_FUNCTION_MAX,
    "minimum": libsbml.AST_FUNCTION_MIN,
}


def tree_of(kind: int, *children: Any) -> Any:
    node = libsbml.ASTNode(kind)
    for child in children:
        node.addChild(child)
    return node


def write_math(expression: sp.Expr, ids: Mapping[str, str]) -> Any:
    if expression.is_Atom:
        node = libsbml.ASTNode(libsbml.AST_NAME_TIME if expression == TIME else libsbml.AST_NAME)
        if expression.is_Symbol:
            node.setName("time" if expression == TIME else ids[expression.name])
        else:
            node.setValue(float(expression))
        return node
    name, parts = type(expression).__name__, [write_math(part, ids) for part in expression.args]
    if name == "choose":
        test = tree_of(libsbml.AST_RELATIONAL_GT, parts[0], write_math(sp.S.Zero, ids))
        return tree_of(libsbml.AST_FUNCTION_PIECEWISE, parts[1], test, parts[2])
    if name == "modulo":
        whole = tree_of(libsbml.AST_FUNCTION_FLOOR, tree_of(libsbml.AST_DIVIDE, *(part.deepCopy() for part in parts)))
        return tree_of(libsbml.AST_MINUS, parts[0], tree_of(libsbml.AST_TIMES, parts[1], whole))
    return tree_of(_KINDS[name], *parts)
