"""Where an autonomous system comes to rest, for a batch of parameter sets and starting states."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from lyssafit.model.functions import jacobian
from lyssafit.model.numeric import Formula
from lyssafit.support.arrays import Array, Values, as_matrix, solve_each, subset

if TYPE_CHECKING:
    from lyssafit.engine.ode.solver import Solver

_ROUNDS = 16


class Settler:
    def __init__(
        self, states: Sequence[sp.Expr], rates: Sequence[sp.Expr], slopes: list[list[sp.Expr]] | None = None
    ) -> None:
        self._states, self._rates = tuple(states), tuple(rates)
        self.names = [state.name for state in states]
        self.rates, self.slopes = Formula(rates), Formula(slopes or jacobian(list(rates), list(states)))
        self._parameters = tuple(name for name in self.rates.names if name not in self.names)

    @cached_property
    def _solver(self) -> Solver:
        """Runs the system from a given state for a given time. Numba is loaded only for a model that needs this."""
        from lyssafit.engine.ode.solver import Accuracy, Solver
        from lyssafit.engine.schedule import Timeline
        from lyssafit.engine.system import System

        starts = tuple(sp.Symbol(f"@start_{name}") for name in self.names)
        parameters = (*self._parameters, *(start.name for start in starts), "@duration")
        rates = tuple(sp.Symbol("@duration") * rate for rate in self._rates)
        system = System(self._states, parameters, starts, rates, self._states, (), len(starts), len(starts))
        return Solver(system.watched(), Timeline(np.ones(1)), Accuracy(1e-6, most_steps=20_000))

    def settle(self, values: Values, start: Array, stable: bool = False) -> Array:
        """Integrate for longer and longer, and finish with Newton's method. NaN where the system never rests.

        With `stable`, a pause beside an unstable equilibrium, such as the trough between two epidemics, is no rest.
        """
        parameters = np.broadcast_to(as_matrix(values, self._parameters), (len(start), len(self._parameters)))
        settled = np.full_like(start, np.nan)
        todo, state = np.arange(len(start)), start
        duration = 30.0 / _pace(self.slopes(self._point(values, state)))
        for _ in range(_ROUNDS):
            state = self._solver.solve(np.column_stack([parameters[todo], state, duration])).results
            polished = self._polish(subset(values, todo), state, start[todo].max(axis=1, keepdims=True))
            if stable:
                slopes = np.nan_to_num(self.slopes(self._point(subset(values, todo), polished)), posinf=0.0, neginf=0.0)
                polished[np.linalg.eigvals(slopes).real.max(axis=1) > 1e-8 * _pace(slopes)] = np.nan
            settled[todo] = polished
            going = np.isnan(polished).any(axis=1) & np.isfinite(state).all(axis=1)
            todo, state, duration = todo[going], state[going], 5 * duration[going]
            if not len(todo):
                break
        size = np.maximum(start, np.abs(settled)).max(axis=1, keepdims=True)
        return np.where(np.abs(settled) <= 1e-13 * size, 0.0, settled)

    def _point(self, values: Values, state: Array) -> dict[str, float | Array]:
        return {**values, **dict(zip(self.names, state.T, strict=True))}

    def _polish(self, values: Values, state: Array, size: Array) -> Array:
        """Very long implicit Euler steps: unlike plain Newton steps, they keep a closed population's total."""
        floor = 1e-6 * np.maximum(size, state.max(axis=1, keepdims=True))
        for limit in (1e-2, 1e-2, 1e-2, 1e-2, 1e-8):
            point = self._point(values, state)
            slopes = self.slopes(point)
            damping = 1e-7 * _pace(slopes)[:, None, None] * np.eye(len(self.names))
            step = solve_each(damping - slopes, self.rates(point)[:, :, None])[:, :, 0]
            near = (np.abs(step) <= limit * (np.abs(state) + floor)).all(axis=1, keepdims=True)
            state = np.where(near, state + step, np.nan)
        return state


def _pace(slopes: Array) -> Array:
    fastest = np.abs(slopes).max(axis=(1, 2))
    return np.where((fastest > 0) & np.isfinite(fastest), fastest, 1.0)
