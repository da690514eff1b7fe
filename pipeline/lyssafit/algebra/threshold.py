"""The disease-free state and R0 in closed form (van den Driessche and Watmough, 2002)."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import sympy as sp

from lyssafit.algebra.expressions import (
    Holder,
    NoClosedForm,
    blocks,
    conserved,
    filled_in,
    shortest,
    signed,
    solve_in_turn,
    standard,
    value_of,
)
from lyssafit.dynamics.reproduction import Reproduction

AGREEMENT = 1e-7  # A formula is given only if it has the value that was found numerically.
LONG = 30  # Operations. The parts of a longer formula get names.

Meanings = dict[sp.Expr, sp.Expr]


@dataclass(frozen=True)
class ClosedForm:
    """An expression with names for its `parts`, each of which may use the earlier ones."""

    short: sp.Expr
    parts: Meanings

    @property
    def whole(self) -> sp.Expr:
        return filled_in(self.short, self.parts)


def starred(name: str) -> sp.Expr:
    """A compartment at the disease-free state."""
    return sp.Symbol(f"{name}*")


def disease_free(numbers: Reproduction) -> dict[str, sp.Expr]:
    """Of several steady states, it is the one that is reached."""
    model, free = numbers.model, numbers.disease_free
    if model.disease_free is not None:
        return {name: standard(model.disease_free[name]) for name in model.compartments}
    state = dict.fromkeys(model.infected, sp.S.Zero) | {n: standard(model.compartments[n]) for n in free.tallies}
    reached = dict(zip(model.compartments, free.require(model.values), strict=True))
    holder, unknowns = Holder(), [starred(name) for name in free.names]
    at_rest = {sp.Symbol(name): starred(name) for name in model.compartments}
    rates = [standard(rate).xreplace(at_rest) for rate in free.rates]
    moved = sp.Matrix([starred(name) - standard(model.compartments[name]) for name in free.names])
    equations = [*filter(None, rates), *(weights.dot(moved) for weights in (conserved(rates) if rates else ()))]
    equations = [holder.hold_decimals(equation) for equation in equations]
    size = max(reached.values())
    for solution in _solutions(equations, unknowns):
        found = {name: holder.released(solution[starred(name)]) for name in free.names}
        if all(abs(value_of(own, model.values) - reached[name]) <= AGREEMENT * size for name, own in found.items()):
            return state | {name: shortest(own) for name, own in found.items()}
    raise NoClosedForm("no closed form was found")


def _solutions(equations: list[sp.Expr], unknowns: list[sp.Expr]) -> list[Meanings]:
    """Those that fix every unknown. Groups of unknowns that share no equation are solved apart."""
    if not unknowns:
        return [{}]
    group = {unknowns[0]}
    for _ in unknowns:
        group |= {s for own in equations if own.free_symbols & group for s in own.free_symbols if s in unknowns}
    mine, own = [symbol for symbol in unknowns if symbol in group], [e for e in equations if e.free_symbols & group]
    holder = Holder()
    own = [_with_held_coefficients(equation, mine, holder) for equation in own]
    try:
        found = sp.solve(own, mine, dict=True, simplify=False, check=False, cubics=False, quartics=False)
    except NotImplementedError:
        return []
    whole = [one for one in found if set(one) == group and not any(v.free_symbols & group for v in one.values())]
    others = _solutions([e for e in equations if not e.free_symbols & group], [s for s in unknowns if s not in group])
    return [{key: holder.released(value) for key, value in one.items()} | rest for one in whole for rest in others]


def _with_held_coefficients(equation: sp.Expr, unknowns: list[sp.Expr], holder: Holder) -> sp.Expr:
    terms = sp.collect(sp.numer(sp.together(equation)).expand(), unknowns, evaluate=False).items()
    return sp.Add(*(power * (own if own.has(*unknowns) else holder.hold(own)) for power, own in terms))


def reproduction_number(infections: sp.Matrix, transitions: sp.Matrix, point: dict[str, float]) -> ClosedForm:
    """The spectral radius of F V⁻¹. The `point` has a value for each symbol, and chooses between equal forms."""
    entries = [row for row in range(infections.rows) if any(infections.row(row))]
    outflows = {own: sp.Symbol(f"@k[{row}]") for row, own in enumerate(transitions.diagonal(), 1) if own.is_Add}
    named = sp.Matrix(*transitions.shape, lambda i, j: outflows.get(own := transitions[i, j], own))
    matrix = _next_generation(infections, named, entries)
    cells = sp.Matrix(*matrix.shape, lambda i, j: sp.Symbol(f"@K[{i + 1},{j + 1}]") if matrix[i, j] else 0)
    parts: Meanings = {symbol: own for own, symbol in outflows.items()}
    parts |= {cell: own for cell, own in zip(cells, matrix, strict=True) if cell}
    radii = [_perron_root(cells.extract(block, block), parts, point) for block in blocks(matrix)]
    radii = [radius for radius in radii if radius != 0] or [sp.S.Zero]
    short = radii[0] if len(radii) == 1 else sp.Max(*radii, evaluate=False)
    # The fewest names that leave it short: none, those of V's diagonal, or all.
    for kept in ({}, {symbol: parts[symbol] for symbol in outflows.values()}):
        written = filled_in(short, {symbol: own for symbol, own in parts.items() if symbol not in kept})
        if sp.count_ops(written) <= LONG or (kept and short.is_Symbol):
            return ClosedForm(shortest(written), {symbol: own for symbol, own in kept.items() if written.has(symbol)})
    used = short.free_symbols
    for symbol, own in reversed(parts.items()):
        used |= own.free_symbols if symbol in used else set()
    return ClosedForm(short, {symbol: own for symbol, own in parts.items() if symbol in used})


def _next_generation(infections: sp.Matrix, transitions: sp.Matrix, entries: list[int]) -> sp.Matrix:
    holder, size = Holder(), transitions.rows
    infections, transitions = infections.applyfunc(holder.hold), transitions.applyfunc(holder.hold)
    stays, matrix = [sp.Symbol(f"@stay{index}") for index in range(size)], sp.zeros(len(entries))
    for column, entry in enumerate(entries):
        solved = solve_in_turn(transitions, sp.eye(size).col(entry), stays)
        for row, target in enumerate(entries):
            paths = filled_in(infections.row(target).dot(stays), solved)
            matrix[row, column] = signed(holder.released(min(sp.factor(paths), paths, key=sp.count_ops)))
    return matrix


def _perron_root(block: sp.Matrix, parts: Meanings, point: dict[str, float]) -> sp.Expr:
    """There is a formula if the rank is at most 3, or if infection goes round a cycle of hosts. A point in general
    position shows which coefficients of the characteristic polynomial vanish. New names are added to the `parts`.
    """
    if block.rows == 1:
        return block[0]
    generic = dict(zip(point, np.random.default_rng(0).uniform(0.2, 0.8, len(point)), strict=True))
    numbers = np.array([value_of(filled_in(entry, parts), generic) for entry in block]).reshape(block.shape)
    roots = np.linalg.eigvals(numbers)
    present = set(np.flatnonzero(np.abs(np.poly(roots / (np.abs(roots).max() or 1.0))) > 1e-12).tolist()) - {0}
    if len(present) == 1:
        (order,) = present
        return sp.root((block**order).trace().expand() / order, order)
    if (degree := max(present, default=block.rows)) > 3:
        raise NoClosedForm(f"it is the largest root of a polynomial of degree {degree}")
    if block.rows == 2:
        square = (block[0, 0] - block[1, 1]) ** 2 + 4 * block[0, 1] * block[1, 0]
        return sp.Mul(sp.S.Half, block.trace() + sp.sqrt(square), evaluate=False)

    def named(meaning: sp.Expr) -> sp.Expr:
        count = sum(symbol.name.startswith("@c") for symbol in parts)
        parts[symbol := sp.Symbol(f"@c[{count + 1}]")] = meaning
        return symbol

    def minors(size: int) -> sp.Expr:
        chosen = map(list, combinations(range(block.rows), size))
        return named(sp.Add(*(block.extract(rows, rows).det(method="berkowitz").expand() for rows in chosen)))

    first, second = minors(1), minors(2)
    if degree == 2:
        return sp.Mul(sp.S.Half, first + sp.sqrt(first**2 - 4 * second), evaluate=False)
    # Viète's solution of the cubic. The root under `reach` is real for any matrix with no negative entry.
    third, reach = minors(3), named(sp.sqrt(first**2 - 3 * second))
    cosine = named((2 * first**3 - 9 * first * second + 27 * third) / (2 * reach**3))
    there, back = (sp.acos, sp.cos) if value_of(filled_in(cosine, parts), point) <= 1 else (sp.acosh, sp.cosh)
    return sp.Mul(sp.Rational(1, 3), first + 2 * reach * back(there(cosine) / 3), evaluate=False)


def elasticity(number: sp.Expr, parameter: sp.Expr) -> sp.Expr:
    """d log R0 / d log parameter, as a sum over R0's factors."""
    powers = (factor.as_base_exp() for factor in sp.Mul.make_args(number) if factor.has(parameter))
    terms = [
        parameter * (power * base.diff(parameter) / base + power.diff(parameter) * sp.log(base))
        for base, power in powers
    ]
    return shortest(total) if sp.count_ops(total := sp.Add(*terms)) < 3 * LONG else total
