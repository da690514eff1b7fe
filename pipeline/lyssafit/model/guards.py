"""Rewriting an expression so that floating point gives the limit that its author meant."""

from collections.abc import Collection, Mapping

import sympy as sp

from lyssafit.model.functions import exp, maximum, minimum, positive

# Adding it changes no double above 1e-84, and its inverse can still be cubed.
_TINY = sp.Float(1e-100)
_LARGEST_EXPONENT = sp.Integer(200)
_ROUNDING = 1e-6


def without_overflow(expression: sp.Expr) -> sp.Expr:
    """A steep logistic is flat long before its exponential overflows, so that is held back."""
    capped: dict[sp.Expr, sp.Expr] = {}
    for node in _divisions(expression):
        inside = node.base.atoms(exp)
        if node.base.is_Add and len({frozenset((part.args[0], -part.args[0])) for part in inside}) == 1:
            capped |= {part: exp(minimum(_LARGEST_EXPONENT, part.args[0])) for part in inside}
    for node in expression.atoms(sp.log):
        if isinstance(rest := node.args[0] - 1, exp):
            x = rest.args[0]
            capped[node] = maximum(x, sp.S.Zero) + sp.log(1 + exp(minimum(x, -x)))
    return expression.xreplace(capped)


def without_zero_over_zero(expression: sp.Expr, start: Mapping[str, float], values: Mapping[str, float]) -> sp.Expr:
    """In an empty patch, S I / N is no flow. `start` is the initial state, and `values` are the parameters'.

    A division is changed only if what it divides is zero whenever its divisor is.
    """
    marks = {node: sp.Dummy() for node in _divisions(expression)}
    present = {symbol for symbol in expression.free_symbols if symbol.name in start}
    filled = {}
    for node, mark in marks.items():
        empty = dict.fromkeys(node.base.free_symbols & present, sp.S.Zero)
        given = {symbol: sp.Float(values[symbol.name]) for symbol in node.base.free_symbols if symbol.name in values}
        if not node.base.xreplace(empty).xreplace(given).is_zero:
            continue
        if not empty and len(present) > 1:  # The patch's size is a parameter.
            empty = {symbol: sp.S.Zero for symbol in present if start[symbol.name] == 0}
        marked = expression.xreplace(marks)
        generic = {symbol: sp.S.Half for power in marked.atoms(sp.Pow) for symbol in power.exp.free_symbols}
        if empty and not marked.xreplace(generic | empty).has(mark):
            filled[node] = (node.base + _TINY) ** node.exp
    return expression.xreplace(filled)


def without_negative_roots(expression: sp.Expr, compartments: Collection[str]) -> sp.Expr:
    """What empties in a finite time can end a rounding error below zero, where it has no fractional power."""

    def is_root(node: sp.Expr) -> bool:
        return node.is_Pow and not node.exp.is_Integer and any(s.name in compartments for s in node.base.free_symbols)

    def clamped(node: sp.Expr) -> sp.Expr:
        base, symbols = node.base, {s: sp.Dummy(positive=True) for s in node.base.free_symbols}
        if base.xreplace(symbols).is_nonnegative:
            return maximum(base, sp.S.Zero) ** node.exp
        # A difference that is clearly negative is a fault of the model, and stays one.
        sums = [factor for factor in sp.Mul.make_args(base) if factor.is_Add]
        size = base.xreplace({part: sp.Add(*(maximum(term, -term) for term in part.args)) for part in sums})
        return (maximum(base, sp.S.Zero) + base * positive(-base - _ROUNDING * maximum(size, -size))) ** node.exp

    return expression.replace(is_root, clamped)


def _divisions(expression: sp.Expr) -> list[sp.Expr]:
    return [node for node in expression.atoms(sp.Pow) if node.exp.is_negative]
