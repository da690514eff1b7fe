"""The R0 of a model with periodic rates or regular events (Wang and Zhao, 2008).

It is the number by which transmission must be divided for infection to return to its own size after each period,
along the periodic disease-free state. Unlike the R0 of the mean rates, it is the true threshold of invasion.
"""

from functools import lru_cache

import numpy as np
import scipy
import sympy as sp

from lyssafit.dynamics.reproduction import prepared, reproduction, spectral_radius
from lyssafit.engine.ode.solver import Accuracy, Solver
from lyssafit.engine.schedule import Timeline
from lyssafit.engine.system import Jump, System
from lyssafit.model.definition import Definition, names_of
from lyssafit.model.events import Event, Times
from lyssafit.model.functions import TIME, floor
from lyssafit.model.next_generation import next_generation
from lyssafit.model.numeric import Formula
from lyssafit.model.seasons import cycle, turns_in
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
            return sp.Add(*(slope.xreplace(cleared) * name for slope, name in zip(row, infected, strict=True)))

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
        fixed = {TIME: period * TIME} | {sp.Symbol(name): model.compartments[name] for name in free.tallies}
        jumps = tuple(_jump(event, period, states, cleared, fixed) for event in model.events.values())
        system = System(states, parameters, starts, scaled, states, (), len(states), 0, jumps).watched()
        self._turns, self._pulsed = Formula(turns_in(period, periodic)), bool(jumps)
        felt = names_of([*rates, *(change for jump in jumps for change in jump.changes.values())])
        self._felt = np.array([name in felt for name in free.names], bool)
        self._solver = Solver(system, Timeline(np.ones(1)), Accuracy(0.1 * _PRECISION, 1e-250, 200_000))
        self._moves = self._pulsed or any(TIME in rate.free_symbols for rate in rates[: len(free.names)])

    def _after_a_period(self, values: Values, uninfected: Array, infected: Array, strength: Array) -> Array:
        parameters = np.broadcast_to(as_matrix(values, self._parameters), (len(strength), len(self._parameters)))
        return self._solver.solve(np.column_stack([parameters, uninfected, infected, strength])).results

    def _disease_free(self, values: Values) -> Array:
        """At the start of a period, by Newton's method, damped so that it keeps conserved totals.

        The mean rates' slopes will do, unless there are events.
        """
        free = self._mean.disease_free
        whole = free(values)
        state, nobody = whole[:, free.columns], np.zeros((len(whole), len(self._mean.model.infected)))
        if not self._moves:
            return state
        slopes = np.nan_to_num(free.slopes(free.at(values, whole)) * self._period(values)[:, :, None])
        identity, size = np.eye(len(free.names)), np.abs(state).max(axis=1, keepdims=True, initial=1e-300)
        inverse = np.linalg.pinv((1 + 1e-9) * identity - scipy.linalg.expm(slopes))

        def later(state: Array) -> Array:
            ends = self._after_a_period(values, state, nobody, nobody[:, 0])[:, : len(free.names)]
            return np.where(self._felt, ends, state)

        for _ in range(60):
            drift = later(state) - state
            if not (open_sets := (np.abs(drift) > _PRECISION * size).any(axis=1)).any():
                break
            if self._pulsed:
                moved = np.stack([later(state + 1e-4 * size * row) - state - drift for row in identity], axis=2)
                inverse = np.linalg.pinv((1 + 1e-6) * identity - np.nan_to_num(moved / (1e-4 * size[:, :, None])))
            state = np.maximum(state + open_sets[:, None] * (inverse @ drift[:, :, None])[:, :, 0], 0.0)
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
        turns = self._turns(values)
        mean = np.where((np.abs(turns - np.round(turns)) < 1e-6).all(axis=1), mean, np.nan)
        numbers, todo = np.where(mean == 0, 0.0, np.nan), np.flatnonzero(mean > 0)
        last, strength = 0.98 / mean[todo], 1 / mean[todo]
        before = self._growth(subset(values, todo), uninfected[todo], last) if len(todo) else last
        for _ in range(40):
            if not len(todo):
                break
            growth = self._growth(subset(values, todo), uninfected[todo], strength)
            with np.errstate(all="ignore"):
                step = np.clip(growth * (last - strength) / (growth - before), -0.7 * strength, 2 * strength)
            if self._pulsed:  # Events can leave nobody to infect, and growth then hardly feels the strength.
                step = np.where((growth < 0) & (growth <= before + 1e-6) & (strength > last), 2 * strength, step)
                numbers[todo[spent := (growth < 0) & (strength * mean[todo] > 1e6)]] = 0.0
                step[spent] = np.nan
            done = np.abs(step) < 10 * _PRECISION * strength
            numbers[todo[done]] = 1 / (strength + step)[done]
            going = ~done & np.isfinite(step)
            todo, last, before, strength = todo[going], strength[going], growth[going], (strength + step)[going]
        return numbers


def _jump(
    event: Event, period: sp.Expr, states: tuple[sp.Expr, ...], cleared: dict[sp.Expr, sp.Expr],
    fixed: dict[sp.Expr, sp.Expr],
) -> Jump:  # fmt: skip
    """As if the event had always gone on. One that moves the infected leaves the others alone, as they are few."""
    first, step, source = event.times.listed[0], event.times.step, sp.Symbol(event.source or "")
    assert step is not None
    times = Times(((first - step * (floor(first / step) + 2)) / period,), step / period)
    amount = event.share.xreplace(cleared) * source if source in cleared else event.amount.xreplace(cleared)
    moved = [state for state in states if event.change(state.name) and (state in cleared) == (source in cleared)]
    return Jump(times, {state: event.change(state.name) * amount.xreplace(fixed) for state in moved})


@lru_cache(maxsize=8)
def _periodic(model: Definition) -> Periodic | None:
    return Periodic(model, *found) if (found := cycle(model)) else None


def periodic_r0(model: Definition, values: Values) -> Array | None:
    """None unless the model has periodic rates or regular events, with a common period."""
    if (periodic := _periodic(model)) is None:
        return None
    count = batch_size(values)
    return np.concatenate([periodic(subset(values, slice(first, first + 2000))) for first in range(0, count, 2000)])
