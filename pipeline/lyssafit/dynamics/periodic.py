"""The R0 of a model with periodic rates (Wang and Zhao, 2008).

It is the number by which transmission must be divided for infection to return to its own size after each period,
along the periodic disease-free state. Unlike the R0 of the mean rates, it is the true threshold of invasion.
"""

from functools import lru_cache

import numpy as np
import scipy.linalg
import sympy as sp

from lyssafit.dynamics.reproduction import prepared, reproduction, spectral_radius
from lyssafit.engine.ode.solver import Accuracy, Solver
from lyssafit.engine.schedule import Timeline
from lyssafit.engine.system import System
from lyssafit.model.definition import Definition
from lyssafit.model.functions import TIME
from lyssafit.model.next_generation import next_generation
from lyssafit.model.numeric import Formula
from lyssafit.model.seasons import cycle
from lyssafit.model.switches import fastest_wave, switches
from lyssafit.support.arrays import Array, Values, as_matrix, batch_size, subset

_STRENGTH = sp.Symbol("@strength")
_PRECISION = 1e-8


class Periodic:
    """One solve takes the uninfected and a few infected through one period, which is scaled to last from 0 to 1."""

    def __init__(self, given: Definition, periodic: Definition, period: sp.Expr) -> None:
        self._mean, self._period = reproduction(given), Formula([period])
        model, free = prepared(periodic)[0], self._mean.disease_free
        matrices, infected = next_generation(model), [sp.Symbol(name) for name in model.infected]
        cleared = dict.fromkeys(infected, sp.S.Zero)

        def times_infected(row: list[sp.Expr]) -> sp.Expr:
            return sp.Add(*(slope.xreplace(cleared) * one for slope, one in zip(row, infected, strict=True)))

        growth = [-times_infected(row) for row in matrices.transitions]
        for index, row in zip(matrices.entries, matrices.infections["R0"], strict=True):
            growth[index] += _STRENGTH * times_infected(row)
        derivatives = model.derivatives(imports=False)
        rates = [*(derivatives[column].xreplace(cleared) for column in free.columns), *growth]
        scaled = tuple(period * rate.xreplace({TIME: period * TIME}) for rate in rates)
        states = (*map(sp.Symbol, free.names), *infected)
        starts = tuple(sp.Symbol(f"@start_{state.name}") for state in states)
        self._parameters = tuple(model.parameters)
        parameters = (*self._parameters, *(start.name for start in starts), _STRENGTH.name)
        system = System(
            states, parameters, starts, scaled, states, (), len(states), 0, switches(scaled, states),
            fastest_wave(scaled, states),
        )  # fmt: skip
        self._solver = Solver(system, Timeline(np.ones(1)), Accuracy(0.1 * _PRECISION, 1e-250, 200_000))
        self._moves = any(TIME in rate.free_symbols for rate in rates[: len(free.names)])

    def _after_a_period(self, values: Values, uninfected: Array, infected: Array, strength: Array) -> Array:
        parameters = np.broadcast_to(as_matrix(values, self._parameters), (len(strength), len(self._parameters)))
        return self._solver.solve(np.column_stack([parameters, uninfected, infected, strength])).results

    def _disease_free(self, values: Values) -> Array:
        """At the start of a period, by Newton's method with the mean rates' slopes, which keeps conserved totals."""
        free = self._mean.disease_free
        whole = free(values)
        state, nobody = whole[:, free.columns], np.zeros((len(whole), len(self._mean.model.infected)))
        if not self._moves:
            return state
        slopes = np.nan_to_num(free.slopes(free.at(values, whole)) * self._period(values)[:, :, None])
        inverse = np.linalg.pinv((1 + 1e-9) * np.eye(len(free.names)) - scipy.linalg.expm(slopes))
        for _ in range(60):
            drift = self._after_a_period(values, state, nobody, nobody[:, 0])[:, : len(free.names)] - state
            open_sets = (np.abs(drift) > _PRECISION * np.abs(state).max(axis=1, keepdims=True)).any(axis=1)
            if not open_sets.any():
                break
            state = state + open_sets[:, None] * (inverse @ drift[:, :, None])[:, :, 0]
        return np.where(open_sets[:, None], np.nan, state)

    def _growth(self, values: Values, uninfected: Array, strength: Array) -> Array:
        """The log of the factor by which infection grows in a period."""
        size = len(self._mean.model.infected)
        basis, rows = np.eye(size) + 1.0, np.repeat(np.arange(len(strength)), size)
        starts = np.tile(basis, (len(strength), 1))
        ends = self._after_a_period(subset(values, rows), uninfected[rows], starts, strength[rows])[:, -size:]
        with np.errstate(all="ignore"):
            return np.log(spectral_radius(np.linalg.inv(basis) @ ends.reshape(-1, size, size)))

    def __call__(self, values: Values) -> Array:
        """By the secant method on the strength of transmission. NaN where it fails."""
        mean, uninfected = self._mean(values, ("R0",))["R0"], self._disease_free(values)
        numbers, todo = np.where(mean == 0, 0.0, np.nan), np.flatnonzero(mean > 0)
        last, strength = 0.98 / mean[todo], 1 / mean[todo]
        before = self._growth(subset(values, todo), uninfected[todo], last) if len(todo) else last
        for _ in range(40):
            if not len(todo):
                break
            growth = self._growth(subset(values, todo), uninfected[todo], strength)
            with np.errstate(all="ignore"):
                step = np.clip(growth * (last - strength) / (growth - before), -0.7 * strength, 2 * strength)
            done = np.abs(step) < 10 * _PRECISION * strength
            numbers[todo[done]] = 1 / (strength + step)[done]
            going = ~done & np.isfinite(step)
            todo, last, before, strength = todo[going], strength[going], growth[going], (strength + step)[going]
        return numbers


@lru_cache(maxsize=8)
def _periodic(model: Definition) -> Periodic | None:
    return Periodic(model, *found) if (found := cycle(model)) else None


def periodic_r0(model: Definition, values: Values) -> Array | None:
    """None unless the model has periodic rates with a common period."""
    if (periodic := _periodic(model)) is None:
        return None
    count = batch_size(values)
    return np.concatenate([periodic(subset(values, slice(first, first + 2000))) for first in range(0, count, 2000)])
