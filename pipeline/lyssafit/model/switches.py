"""Where in time a rate can turn sharply, so that a solver can stop there and step over no pulse."""

from collections.abc import Collection, Iterable

import numpy as np
import sympy as sp

from lyssafit.model.functions import TIME, exp, maximum, minimum, partial, positive
from lyssafit.model.numeric import Formula
from lyssafit.support.arrays import Array, Values, batch_size, subset

_GRID = 4096
_MOST_SETS = 32


def switches(rates: Iterable[sp.Expr], states: Collection[sp.Expr]) -> tuple[sp.Expr, ...]:
    """Functions of time that change sign at each corner, and at the middle of each steep rise or narrow peak.

    Their slopes are among them, since a function crosses zero at most once between two zeros of its slope.
    """
    found: dict[sp.Expr, None] = {}
    for node in _timed_parts(rates):
        if isinstance(node, maximum | minimum):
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
    """The highest angular frequency of a sine or cosine of time, or 0."""
    fastest = sp.S.Zero
    for node in _timed_parts(rates):
        if isinstance(node, sp.sin | sp.cos) and (speed := partial(node.args[0], TIME)).free_symbols.isdisjoint(states):
            fastest = maximum(maximum(speed, -speed), fastest)
    return fastest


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
