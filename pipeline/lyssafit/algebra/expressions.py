"""From the engine's expressions to SymPy's own, and keeping those in the shapes that a paper would print."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction

import numpy as np
import sympy as sp
from scipy.sparse.csgraph import connected_components

from lyssafit.model import functions

_NEGLIGIBLE = 1e-29  # The guards against division by zero add no more.
_PLAIN_DENOMINATOR = 12
_STANDARD: dict[type, Callable[..., sp.Expr]] = {
    functions.exp: sp.exp,
    functions.maximum: sp.Max,
    functions.minimum: sp.Min,
    functions.positive: lambda x: sp.Piecewise((1, x > 0), (0, True)),
    functions.product: sp.Mul,
    functions.choose: lambda test, a, b: sp.Piecewise((a, test > 0), (b, True)),
    functions.blend: lambda share, a, b: b + sp.Min(sp.Max(share, 0), 1) * (a - b),
    functions.finite: lambda x: x,
    functions.floor: sp.floor,
    functions.modulo: sp.Mod,
}


class NoClosedForm(Exception):
    """The message says why."""


def standard(expression: sp.Expr) -> sp.Expr:
    """With SymPy's own functions, plain fractions, and no numerical guards."""
    if expression.is_Float:
        near = Fraction(float(expression)).limit_denominator(_PLAIN_DENOMINATOR)
        return sp.Rational(near) if abs(float(near) - float(expression)) < _NEGLIGIBLE else expression
    if not expression.args:
        return expression
    return _STANDARD.get(expression.func, expression.func)(*map(standard, expression.args))


def value_of(expression: sp.Expr, values: Mapping[str, float]) -> float:
    """NaN if it is not a real number."""
    try:
        return float(expression.xreplace({own: sp.Float(values[own.name], 30) for own in expression.free_symbols}))
    except TypeError:
        return np.nan


def signed(expression: sp.Expr) -> sp.Expr:
    """With 1 - p where SymPy would write -(p - 1)."""

    def turned(product: sp.Expr) -> sp.Expr:
        for factor in product.args if product.is_Mul else ():
            base, power = factor.as_base_exp()
            if not (base.is_Add and power.is_odd and any(term.as_coeff_Mul()[0] < 0 for term in base.args)):
                continue
            constant = base.as_coeff_Add()[0]
            if constant < 0 or (constant == 0 and product.as_coeff_Mul()[0] < 0):
                return turned(
                    sp.Mul(sp.S.NegativeOne, (-base) ** power, *(own for own in product.args if own != factor))
                )
        return product

    return expression.replace(lambda node: node.is_Mul, turned)


class Holder:
    """Stands symbols in for sums, functions and decimals, so that algebra neither expands nor rounds them."""

    def __init__(self) -> None:
        self._held: dict[sp.Expr, sp.Expr] = {}

    def _symbol(self, part: sp.Expr) -> sp.Expr:
        if -part in self._held:
            return -self._held[-part]
        return self._held.setdefault(part, sp.Symbol(f"@held{len(self._held):04}", positive=True))

    def hold(self, expression: sp.Expr) -> sp.Expr:
        factors = (factor.as_base_exp() for factor in sp.Mul.make_args(signed(sp.factor_terms(expression))))
        return sp.Mul(*(self._factor(base, power) for base, power in factors))

    def _factor(self, base: sp.Expr, power: sp.Expr) -> sp.Expr:
        if not power.is_Integer:
            return self._symbol(base**power)
        return (base if base.is_Symbol or base.is_Rational else self._symbol(base)) ** power

    def hold_decimals(self, expression: sp.Expr) -> sp.Expr:
        decimals = sorted(expression.atoms(sp.Float))
        return expression.xreplace({own: sp.sign(own) * self._symbol(abs(own)) for own in decimals})

    def released(self, expression: sp.Expr) -> sp.Expr:
        return expression.xreplace({symbol: part for part, symbol in self._held.items()})


def shortest(expression: sp.Expr) -> sp.Expr:
    """As it is, with common factors taken out, or factored."""
    holder, size = Holder(), sp.count_ops(expression)
    held = holder.hold_decimals(expression)
    forms = [form(held) for form, most in ((sp.factor_terms, 300), (sp.factor, 60)) if size < most] + [held]
    if len(forms) == 1:
        return expression
    return min((signed(holder.released(form)) for form in forms), key=sp.count_ops)


def blocks(matrix: sp.Matrix) -> list[list[int]]:
    """The irreducible blocks of a square matrix. The rows of each use only its own columns, and earlier ones."""
    links = np.array([[entry != 0 for entry in row] for row in matrix.tolist()], bool).reshape(matrix.shape)
    count, labels = connected_components(links, connection="strong")
    left, ordered = [np.flatnonzero(labels == label).tolist() for label in range(count)], []
    while left:
        waiting = [index for block in left for index in block]
        ready = next(own for own in left if not links[own][:, np.setdiff1d(waiting, own)].any())
        ordered.append(ready)
        left.remove(ready)
    return ordered


def solve_in_turn(matrix: sp.Matrix, side: sp.Matrix, unknowns: list[sp.Expr]) -> dict[sp.Expr, sp.Expr]:
    """A linear system, block by block. Each solution may use the earlier unknowns."""
    found: dict[sp.Expr, sp.Expr] = {}
    for block in blocks(matrix):
        holder, earlier = Holder(), sp.Matrix([symbol if symbol in found else 0 for symbol in unknowns])
        own, rest = matrix.extract(block, block).applyfunc(holder.hold), (side - matrix * earlier).extract(block, [0])
        if holder.released(determinant := own.det(method="berkowitz")).expand() == 0:
            raise NoClosedForm("its equations have no single solution")
        solved = own.adjugate() * rest.applyfunc(holder.hold) if len(block) > 1 else rest.applyfunc(holder.hold)
        for index, entry in zip(block, solved, strict=True):
            found[unknowns[index]] = signed(holder.released(sp.factor(entry / determinant)))
    return found


def filled_in(expression: sp.Expr, meanings: Mapping[sp.Expr, sp.Expr]) -> sp.Expr:
    """Each of the `meanings` may use the earlier ones."""
    for symbol, meaning in reversed(list(meanings.items())):
        expression = expression.xreplace({symbol: meaning})
    return expression


def conserved(rates: Iterable[sp.Expr]) -> list[sp.Matrix]:
    """The weights under which these rates of change cancel, whatever the values."""
    holder = Holder()
    terms = [holder.hold_decimals(rate).expand().as_coefficients_dict() for rate in rates]
    kinds = dict.fromkeys(kind for own in terms for kind in own)
    return sp.Matrix([[own.get(kind, 0) for own in terms] for kind in kinds] or [[0] * len(terms)]).nullspace()
