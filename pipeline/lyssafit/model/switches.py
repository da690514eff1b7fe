"""Where a rate can jump or turn sharply, so that a solver can stop there and step over no pulse."""

import math
from collections.abc import Collection, Iterable, Mapping

import numpy as np
import sympy as sp

from lyssafit.model.functions import (
    STEPS,
    TIME,
    absolute,
    blend,
    choose,
    exp,
    finite,
    floor,
    maximum,
    minimum,
    modulo,
    partial,
    positive,
)
from lyssafit.model.numeric import Formula
from lyssafit.support.arrays import Array, Values, batch_size, subset

_GRID = 4096
_MOST_SETS = 32
# The share of a threshold over which the ODE passes from one side of it to the other.
RAMP = sp.Symbol("@ramp")


def jumps(rates: Iterable[sp.Expr], states: Collection[sp.Expr]) -> tuple[sp.Expr, ...]:
    """Functions of time that change sign where a rate jumps. One that lies within another comes before it."""
    tests = (_test(node) for node in _timed_parts(rates)[::-1] if isinstance(node, STEPS))
    timed = dict.fromkeys(test for test in tests if TIME in test.free_symbols and test.free_symbols.isdisjoint(states))
    return tuple(sorted(timed, key=lambda test: len(test.atoms(*STEPS))))


def _test(node: sp.Expr) -> sp.Expr:
    if isinstance(node, choose):
        return node.args[0]
    return sp.sin(math.pi * (node.args[0] / node.args[1] if isinstance(node, modulo) else node.args[0]))


def switches(rates: Iterable[sp.Expr], states: Collection[sp.Expr]) -> tuple[sp.Expr, ...]:
    """Functions of time that change sign at each corner, and at the middle of each steep rise or narrow peak.

    Their slopes are among them, since a function crosses zero at most once between two zeros of its slope.
    """
    rates = list(rates)
    found = dict.fromkeys(jumps(rates, states))
    for node in _timed_parts(rates):
        if isinstance(node, choose):
            inner = partial(node.args[0], TIME)
        elif isinstance(node, maximum | minimum):
            inner = node.args[0] - node.args[1]
        elif isinstance(node, exp | positive) or node.is_Pow:
            inner = node.args[1] if node.is_Pow and TIME not in node.base.free_symbols else node.args[0]
        else:
            continue
        for _ in range(3):
            if TIME not in inner.free_symbols or not inner.free_symbols.isdisjoint(states):
                break
            found[-inner if inner.could_extract_minus_sign() else inner] = None
            inner = partial(inner, TIME) if not inner.has(exp) else sp.S.Zero
    return tuple(found)


def fastest_wave(rates: Iterable[sp.Expr], states: Collection[sp.Expr]) -> sp.Expr:
    """The highest angular frequency of a sine, cosine, `floor` or `mod` of time, or 0."""
    fastest = sp.S.Zero
    for node in _timed_parts(rates):
        node = _test(node) if isinstance(node, floor | modulo) else node
        if isinstance(node, sp.sin | sp.cos) and (speed := partial(node.args[0], TIME)).free_symbols.isdisjoint(states):
            fastest = maximum(maximum(speed, -speed), fastest)
    return fastest


def ramped(
    rates: Iterable[sp.Expr], typical: Mapping[sp.Expr, sp.Expr]
) -> tuple[tuple[sp.Expr, ...], tuple[sp.Expr, ...]]:
    """The rates with a very short ramp for each jump that the state sets off; and what is zero at the ramps' ends.

    A state that both sides push toward a threshold then rests on it, as in Filippov (1988), where it would otherwise
    cross back and forth without end. `typical` has a size for each state.
    """
    ends: dict[sp.Expr, None] = {}

    def on_state(node: sp.Expr) -> bool:
        return isinstance(node, STEPS) and not _test(node).free_symbols.isdisjoint(typical)

    def ramp(node: sp.Expr) -> sp.Expr:
        if isinstance(node, modulo):
            return node.args[0] - node.args[1] * ramp(floor(node.args[0] / node.args[1]))
        test = node.args[0]
        if isinstance(node, floor):
            width = RAMP * maximum(absolute(test), sp.S.One)
            ends.update({sp.sin(math.pi * edge) / (math.pi * width): None for edge in (test, test + width)})
            return blend((test - node - 1) / width + 1, node + 1, node)
        terms = sp.Add.make_args(test)
        fixed, size = sp.Add(*(term for term in terms if term.free_symbols.isdisjoint(typical))), map(absolute, terms)
        otherwise = sp.Add(*(absolute(term.xreplace(typical)) for term in terms))
        share = test / (RAMP * choose(absolute(fixed), sp.Add(*size), finite(otherwise) + 1e-30))
        ends.update({share: None, share - 1: None})
        return blend(share, *node.args[1:])

    smooth = tuple(rate.replace(on_state, ramp) if rate.has(*STEPS) else rate for rate in rates)
    return smooth, tuple(ends)


def _timed_parts(rates: Iterable[sp.Expr]) -> list[sp.Expr]:
    timed = (rate for rate in rates if TIME in rate.free_symbols)
    parts = dict.fromkeys(node for rate in timed for node in sp.preorder_traversal(rate))
    return [node for node in parts if TIME in node.free_symbols]


def switch_times(functions: tuple[sp.Expr, ...], values: Values, start: float, end: float) -> Array:
    """When `functions` change sign, for the sets in `values`; for a spread of them, if they differ."""
    if not functions or not start < end:
        return np.empty(0)
    formula = Formula(functions)
    used = {name: values[name] for name in formula.names if name != TIME.name}
    table = np.column_stack([np.zeros(batch_size(used)), *np.broadcast_arrays(*used.values(), np.zeros(1))[:-1]])
    rows = np.unique(table, axis=0, return_index=True)[1]
    rows = rows[:: -(-len(rows) // _MOST_SETS)]
    return np.unique(np.concatenate([_crossings(formula, subset(used, row), start, end) for row in rows]))


def _crossings(formula: Formula, values: Values, start: float, end: float) -> Array:
    """The crossings found so far join the grid, since one function's pulse may lie around another's crossing."""

    def signs(times: Array) -> Array:
        return formula({**values, TIME.name: times}) > 0

    grid, found = np.linspace(start, end, _GRID), np.empty(0)
    for _ in range(4):
        grid = np.union1d(grid, found)
        cells, which = np.nonzero(np.diff(signs(grid), axis=0))
        if not len(cells):
            break
        low, high, rows = grid[cells], grid[cells + 1], np.arange(len(cells))
        before = signs(low)[rows, which]
        for _ in range(45):
            same = signs(middle := (low + high) / 2)[rows, which] == before
            low, high = np.where(same, middle, low), np.where(same, high, middle)
        found = np.unique(high)
    return found[np.diff(found, prepend=start) > 1e-11 * (end - start)]
