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


class choose(sp.Function):
    """`a` where the test is above zero, else `b`. The one that is not taken may be undefined."""

    @classmethod
    def eval(cls, test: sp.Expr, a: sp.Expr, b: sp.Expr) -> sp.Expr | None:
        if _is_plain(test):
            return a if test > 0 else b
        return a if a == b else None

    def _eval_is_nonnegative(self) -> bool | None:
        return all(branch.is_nonnegative for branch in self.args[1:]) or None


class blend(sp.Function):
    """From `b` to `a` as the share goes from 0 to 1. If one of them is undefined, the other stands for it."""

    @classmethod
    def eval(cls, share: sp.Expr, a: sp.Expr, b: sp.Expr) -> sp.Expr | None:
        if _is_plain(share) and not 0 < share < 1:
            return a if share > 0 else b
        return a if a == b else None


class finite(sp.Function):
    """The argument, or 0 where that is infinite or undefined."""

    @classmethod
    def eval(cls, x: sp.Expr) -> sp.Expr | None:
        return (x if _is_plain(x) else sp.S.Zero) if x.is_Atom and not x.is_Symbol else None


class floor(sp.Function):
    @classmethod
    def eval(cls, x: sp.Expr) -> sp.Expr | None:
        return sp.Integer(x // 1) if _is_plain(x) else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.Zero


class modulo(sp.Function):
    @classmethod
    def eval(cls, x: sp.Expr, m: sp.Expr) -> sp.Expr | None:
        return x - m * floor(x / m) if _is_plain(x) and _is_plain(m) and not m.is_zero else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.One if argindex == 1 else -floor(self.args[0] / self.args[1])

    def _eval_is_nonnegative(self) -> bool | None:
        return self.args[1].is_positive or None


# The functions that jump.
STEPS = (choose, floor, modulo)


def select(condition: sp.Expr, a: sp.Expr, b: sp.Expr) -> sp.Expr:
    """`a` where the condition is above zero, else `b`; with each comparison in it as a choice of its own."""
    if isinstance(condition, choose):
        return choose(condition.args[0], *(select(branch, a, b) for branch in condition.args[1:]))
    for node in condition.args if condition.is_Add or condition.is_Mul else ():
        if isinstance(node, choose) and all(leaf.is_Number or isinstance(leaf, choose) for leaf in node.args[1:]):
            ways = (select(condition.xreplace({node: branch}), a, b) for branch in node.args[1:])
            return choose(node.args[0], *ways) if len(condition.atoms(choose)) < 7 else choose(condition, a, b)
    return choose(condition, a, b)


def absolute(x: sp.Expr) -> sp.Expr:
    return maximum(x, -x)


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
    if isinstance(node, finite):
        return finite(changes[0])
    if isinstance(node, choose):
        return choose(node.args[0], *changes[1:])
    if isinstance(node, blend):
        share, a, b = node.args
        return blend(share, *changes[1:]) + choose(share * (1 - share), changes[0] * finite(a - b), sp.S.Zero)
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
