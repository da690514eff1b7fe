"""The coefficients a and b of Castillo-Chavez and Song (2004), for the direction of the bifurcation at R0 = 1."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import sympy as sp
from scipy.linalg import eig

from lyssafit.algebra.expressions import NoClosedForm, blocks, conserved, shortest, signed, value_of
from lyssafit.algebra.threshold import AGREEMENT, Meanings

_NO_BRANCH = "no single branch of endemic equilibria leaves the disease-free state"


@dataclass(frozen=True)
class Bifurcation:
    """Where the `parameter` has its `critical` value. `vectors` are the components of the Jacobian's left and right
    null vectors, v and w; each is written in the others. `values` has theirs, and those of `a` and `b`.
    """

    parameter: str
    critical: float
    vectors: Meanings
    a: sp.Expr
    b: sp.Expr
    values: dict[str, float]


def centre_manifold(
    rates: dict[str, sp.Expr], infected: tuple[str, ...], at_rest: Meanings, parameter: str, point: dict[str, float]
) -> Bifurcation:
    """`rates` are the rates of change. `at_rest` puts in the disease-free state, and the `point` has R0 = 1.

    Both vectors are scaled to 1 in the compartment that matters most. That leaves the signs of a and b as they are.
    """
    names, states = list(rates), sp.Matrix([sp.Symbol(name) for name in rates])
    slopes = sp.Matrix(list(rates.values())).jacobian(states)
    jacobian = slopes.xreplace(at_rest)
    numbers = np.array([value_of(entry, point) for entry in jacobian]).reshape(jacobian.shape)
    if not np.isfinite(numbers).all():
        raise NoClosedForm("the rates have no finite slopes at the disease-free state")
    sick = [index for index, name in enumerate(names) if name in infected]
    roots, left, right = eig(numbers[np.ix_(sick, sick)], left=True)
    pivot = sick[int(np.argmax(np.abs(left * right)[:, np.argmax(roots.real)]))]

    balance = jacobian.copy()
    for weights in conserved(rates.values()):  # A conserved total takes the place of one of its members' equations.
        members = [
            i for i, weight in enumerate(weights) if weight and i not in sick and balance[i, :] == jacobian[i, :]
        ]
        for row in members[-1:]:
            balance[row, :] = weights.T
    values = dict(point)
    w = _null_vector(balance, pivot, "w", names, values)
    v = _null_vector(jacobian.extract(sick, sick).T, sick.index(pivot), "v", [names[index] for index in sick], values)
    shift = np.array([values[f"@w[{name}]"] for name in names])
    if not np.abs(numbers @ shift).max() <= AGREEMENT * (np.abs(numbers) @ np.abs(shift)).max():
        raise NoClosedForm(_NO_BRANCH)

    def plain(vector: Meanings, letter: str, rows: list[int]) -> sp.Matrix:
        symbols = [sp.Symbol(f"@{letter}[{names[row]}]") for row in rows]
        return sp.Matrix([vector[symbol] if vector[symbol].is_Integer else symbol for symbol in symbols])

    along, weights = plain(w, "w", list(range(len(names)))), plain(v, "v", sick)
    firsts = [
        (weight * along[i], slopes[k, i]) for weight, k in zip(weights, sick, strict=True) for i in range(len(names))
    ]
    firsts = [(size, slope) for size, slope in firsts if size != 0 and slope != 0]

    def total(directions: list[tuple[sp.Expr, sp.Expr]]) -> sp.Expr:
        terms = (
            signed(size * step * sp.factor_terms(slope.diff(symbol).xreplace(at_rest)))
            for size, slope in firsts
            for symbol, step in directions
            if slope.has(symbol)
        )
        return sp.Add(*terms)

    a, b = total(list(zip(states, along, strict=True))), total([(sp.Symbol(parameter), sp.S.One)])
    values |= {"@a": value_of(a, values), "@b": value_of(b, values)}
    return Bifurcation(parameter, point[parameter], w | v, a, b, values)


def _null_vector(matrix: sp.Matrix, pivot: int, letter: str, names: list[str], values: dict[str, float]) -> Meanings:
    """Each component as its own row of the matrix gives it. Their `values` are added."""
    symbols, rest = [sp.Symbol(f"@{letter}[{name}]") for name in names], [i for i in range(len(names)) if i != pivot]
    numbers = np.array([value_of(entry, values) for entry in matrix]).reshape(matrix.shape)
    if rest and np.linalg.matrix_rank(square := numbers[np.ix_(rest, rest)]) < len(rest):
        raise NoClosedForm(_NO_BRANCH)
    solved = np.insert(np.linalg.solve(square, -numbers[rest, pivot]) if rest else np.empty(0), pivot, 1.0)
    values |= {symbol.name: float(own) for symbol, own in zip(symbols, solved, strict=True)}
    found = {symbols[pivot]: sp.S.One}
    for block in blocks(matrix.extract(rest, rest)):
        plain, rows = {key: own for key, own in found.items() if own.is_number}, [rest[index] for index in block]
        known = sp.Matrix(symbols).xreplace(plain)
        fed = any(matrix[row, i] * known[i] != 0 for row in rows for i in range(len(names)) if i not in rows)
        for row in rows:
            others = sp.Add(*(matrix[row, i] * known[i] for i in range(len(names)) if i != row))
            own = shortest(-others / matrix[row, row]) if matrix[row, row] != 0 else sp.Float(solved[row])
            found[symbols[row]] = own if fed else sp.S.Zero
    return found
