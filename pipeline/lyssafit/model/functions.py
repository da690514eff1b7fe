"""Piecewise functions for expressions, and derivatives that stay finite at their corners.

SymPy's own Min, Max and Abs reason about complex arguments and orderings, which is slow and gives derivatives that
no array library evaluates. These are inert, and know only their slopes.
"""

from __future__ import annotations

from collections.abc import Mapping

import sympy as sp

# No user's name can start with "@", so the clock cannot be shadowed.
TIME = sp.Symbol("@t")


class exp(sp.Function):
    """SymPy's own takes numbers out of the exponent, so that exp(50 t - 1000.5) is zero times an overflow."""

    is_positive = True

    @classmethod
    def eval(cls, x: sp.Expr) -> sp.Expr | None:
        return sp.exp(x).evalf(17) if x.is_Number else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return self

    def _eval_power(self, power: sp.Expr) -> sp.Expr:
        return exp(self.args[0] * power)


class positive(sp.Function):
    """1 where the argument is above zero, else 0."""

    is_nonnegative = True

    @classmethod
    def eval(cls, x: sp.Expr) -> sp.Expr | None:
        return sp.Integer(bool(x > 0)) if _is_plain(x) else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.Zero


class maximum(sp.Function):
    @classmethod
    def eval(cls, a: sp.Expr, b: sp.Expr) -> sp.Expr | None:
        return max(a, b) if _is_plain(a) and _is_plain(b) else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        first = positive(self.args[0] - self.args[1])
        return first if argindex == 1 else 1 - first


class minimum(sp.Function):
    @classmethod
    def eval(cls, a: sp.Expr, b: sp.Expr) -> sp.Expr | None:
        return min(a, b) if _is_plain(a) and _is_plain(b) else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        first = positive(self.args[1] - self.args[0])
        return first if argindex == 1 else 1 - first


class product(sp.Function):
    """a * b, but zero whenever either is zero, even if the other is infinite."""

    @classmethod
    def eval(cls, a: sp.Expr, b: sp.Expr) -> sp.Expr | None:
        return sp.S.Zero if a == 0 or b == 0 else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return self.args[2 - argindex]


def _is_plain(node: sp.Expr) -> bool:
    return bool(node.is_Number and node.is_finite)


def directional(expression: sp.Expr, direction: Mapping[sp.Expr, sp.Expr]) -> sp.Expr:
    """The derivative along `direction`, which gives the rate of change of each symbol that moves."""
    known = dict(direction)

    def change(node: sp.Expr) -> sp.Expr:
        if node not in known:
            known[node] = _chain_rule(node, [change(argument) for argument in node.args])
        return known[node]

    return change(expression)


def _chain_rule(node: sp.Expr, changes: list[sp.Expr]) -> sp.Expr:
    moving = [(index, change) for index, change in enumerate(changes) if change != 0]
    if not moving or node.is_Add:
        return sp.Add(*changes)
    if node.is_Mul:
        return sp.Add(*(sp.Mul(*node.args[:i], change, *node.args[i + 1 :]) for i, change in moving))
    if node.is_Pow:
        base, power = node.args
        if power.is_Integer:
            return power * base ** (power - 1) * changes[0]
        along_base = product(power * base ** (power - 1), changes[0])
        return along_base + product(node * changes[1], sp.log(base))
    return sp.Add(*(node.fdiff(index + 1) * change for index, change in moving))


def partial(expression: sp.Expr, symbol: sp.Expr) -> sp.Expr:
    return directional(expression, {symbol: sp.S.One}) if symbol in expression.free_symbols else sp.S.Zero


def jacobian(expressions: list[sp.Expr], symbols: list[sp.Expr]) -> list[list[sp.Expr]]:
    rows = []
    for expression in expressions:
        present = expression.free_symbols
        rows.append([directional(expression, {s: sp.S.One}) if s in present else sp.S.Zero for s in symbols])
    return rows
