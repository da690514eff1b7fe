"""Going on from a fit: along each draw's ODE, or by paths of the chain from each draw's filtered states."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from lyssafit.engine.filters.particles import ParticleFilter
from lyssafit.engine.filters.system import CtmcSystem
from lyssafit.engine.ode.solver import Accuracy
from lyssafit.engine.schedule import Change
from lyssafit.engine.status import RUNAWAY, Failures
from lyssafit.inference.check.hindcast import Hindcast, hindcast
from lyssafit.inference.likelihood.ctmc import CtmcLikelihood, CtmcProcess
from lyssafit.inference.likelihood.estimates import Seed
from lyssafit.inference.likelihood.filter_size import FilterSize
from lyssafit.inference.likelihood.prediction import Prediction, Predictor, Series
from lyssafit.model.definition import Definition
from lyssafit.stochastic.frequencies import Clearing, clearing, elimination
from lyssafit.support.arrays import Array, Values, as_matrix, subset
from lyssafit.support.tasks import Mapper
from lyssafit.surveillance.observations import Periods

_ELIMINATION_PATHS = 2000
_STATES = 128  # Filtered states of each draw. A path goes on from each.
_FORECAST_PATHS = 4000
_RECENT = 24  # The observations before a start, which matter most to its state.


class Outlook(Protocol):
    """`start` is the latest time up to which the data may be taken as known: the scenario's start, or their end."""

    def predict(
        self, series: Sequence[Series], periods: Periods, changes: Sequence[Change], start: float,
        rows: Mapping[str, Array] | None = None,
    ) -> Prediction:  # fmt: skip
        """The observations of periods from `start` on, before their noise."""

    def totals(self, series: Sequence[Series], periods: Periods, changes: Sequence[Change]) -> Array:
        """Each draw's expected total of each series over the periods. NaN for a draw that fails."""

    def elimination(self, series: Sequence[Series], periods: Periods, changes: Sequence[Change]) -> Clearing:
        """When infection is first gone, over the same periods."""


class Future(Outlook, Protocol):
    """Of a place that can be simulated alone."""

    @property
    def values(self) -> Values: ...

    def fewer(self, draws: int) -> Future: ...

    def runs(self, series: Series, periods: Periods, changes: Sequence[Change], count: int) -> Array:
        """Before noise, with shape (draws, paths, periods). A chain has `count` paths. NaN for one that fails."""

    def elimination(
        self, series: Sequence[Series], periods: Periods, changes: Sequence[Change], count: int = _STATES
    ) -> Clearing:
        """A chain has `count` paths for each draw."""

    def walked(self, time: float) -> list[Values]:
        """The draws' values: as random walks have moved them by `time`, and then at their lowest and highest."""


@dataclass(frozen=True, eq=False)
class OdeFuture:
    model: Definition
    values: Values
    seed: Seed
    threads: int | None

    def predict(
        self, series: Sequence[Series], periods: Periods, changes: Sequence[Change], start: float,
        rows: Mapping[str, Array] | None = None,
    ) -> Prediction:  # fmt: skip
        return Predictor(self.model, series, periods, changes, rows)(self.values, Accuracy(), self.threads)

    def totals(self, series: Sequence[Series], periods: Periods, changes: Sequence[Change]) -> Array:
        means = self.predict(series, periods, changes, 0.0).means
        return means.reshape(len(means), len(series), -1).sum(axis=2)

    def fewer(self, draws: int) -> Future:
        return replace(self, values=subset(self.values, slice(draws)))

    def runs(self, series: Series, periods: Periods, changes: Sequence[Change], count: int) -> Array:
        return self.predict([series], periods, changes, 0.0).means[:, None]

    def elimination(
        self, series: Sequence[Series], periods: Periods, changes: Sequence[Change], count: int = _STATES
    ) -> Clearing:
        start, some = float(periods.opens[0]), subset(self.values, slice(_ELIMINATION_PATHS))
        times = np.linspace(start, periods.closes[-1], 61)
        return elimination(self.model, some, changes, start, times, (*self.seed, 2), self.threads)

    def walked(self, time: float) -> list[Values]:
        return [self.values]


@dataclass(frozen=True, eq=False)
class CtmcFuture:
    """`states` has shape (draws, particles, `starts`, states). Each was filtered by the data up to its time alone."""

    system: CtmcSystem
    process: CtmcProcess
    values: Values
    starts: Array
    states: Array
    seed: Seed
    mapper: Mapper
    _known: dict[Any, Hindcast] = field(default_factory=dict)

    def fewer(self, draws: int) -> Future:
        return replace(self, values=subset(self.values, slice(draws)), states=self.states[:draws], _known={})

    def _at(self, time: float) -> Array:
        return self.states[:, :, int(np.argmin(np.abs(self.starts - time)))]

    def _paths(self, predictor: Predictor, start: float, count: int) -> Hindcast:
        """Every call takes the same random numbers, so a scenario that changes nothing gives the same paths."""
        paths = self.process.filter(predictor, kept=predictor.periods.closes[-1:], origin=start)
        return self._go_on(paths, start, count, count)

    def _go_on(self, particle_filter: ParticleFilter, start: float, particles: int, shown: int) -> Hindcast:
        system = particle_filter.system
        known = dict(zip(self.system.states, np.moveaxis(self._at(start), 2, 0), strict=True))
        known |= dict.fromkeys(system.tallies, np.zeros(self.states.shape[:2]))
        starts = np.stack([known[state] for state in system.states], axis=2)[:, :: max(_STATES // particles, 1)]
        names = tuple(system.model.parameters)
        sets = np.broadcast_to(as_matrix(self.values, names), (len(starts), len(names)))
        return hindcast(particle_filter, sets, particles, shown, self.seed, self.mapper, starts)

    def predict(
        self, series: Sequence[Series], periods: Periods, changes: Sequence[Change], start: float,
        rows: Mapping[str, Array] | None = None,
    ) -> Prediction:  # fmt: skip
        count = 8 * -(-_FORECAST_PATHS // (8 * len(self.states)))
        paths = self._paths(Predictor(self.system.model, series, periods, changes, rows), start, count)
        found, failed = paths.prediction, count * (len(self.states) - len(paths.kept))
        means, arguments = (
            np.pad(a, ((0, failed), (0, 0)), constant_values=np.nan) for a in (found.means, found.arguments)
        )
        status = np.where(self.system.ran_away(paths.found.states).ravel(), RUNAWAY, found.status)
        return Prediction(means, arguments, np.pad(status, (0, failed)))

    def runs(self, series: Series, periods: Periods, changes: Sequence[Change], count: int) -> Array:
        paths = self._paths(Predictor(self.system.model, [series], periods, changes), float(periods.opens[0]), count)
        found = np.full((len(self.states), count, len(periods.opens)), np.nan)
        found[paths.kept] = np.where(self.system.ran_away(paths.found.states), np.nan, paths.found.predicted[..., 0])
        return found

    def filtered(self, predictor: Predictor, observed: Array) -> tuple[Array, Array]:
        """Filters these observations, from the states at which their periods begin.

        For each draw and period: the log density of its observations given the earlier ones, and the probability that
        no infection is left as it closes. A draw whose filter fails has a density of 0.
        """
        periods, model, start = predictor.periods, self.system.model, float(predictor.periods.opens[0])
        particle_filter = replace(self.process.filter(predictor, observed, periods.closes, start), predicts=False)
        past = self._go_on(particle_filter, start, 2 * _STATES, _STATES // 4)
        infected = past.found.states[..., np.flatnonzero(np.isin(list(model.compartments), model.infected))]
        logs, free = (
            np.full((len(self.states), len(periods.closes)), -np.inf),
            np.zeros((len(self.states), len(periods.closes))),
        )
        logs[past.kept] = past.found.increments.reshape(len(past.kept), len(predictor.series), -1).sum(axis=1)
        free[past.kept] = np.mean(infected.sum(axis=3) == 0, axis=1)
        return logs, free

    def _scenario(
        self, series: Sequence[Series], periods: Periods, changes: Sequence[Change], count: int = _STATES
    ) -> Hindcast:
        key = float(periods.opens[0]), tuple(series), periods.closes.tobytes(), tuple(changes), count
        if key not in self._known:
            self._known[key] = self._paths(Predictor(self.system.model, series, periods, changes), key[0], count)
        return self._known[key]

    def totals(self, series: Sequence[Series], periods: Periods, changes: Sequence[Change]) -> Array:
        paths, totals = self._scenario(series, periods, changes), np.full((len(self.states), len(series)), np.nan)
        means = paths.found.predicted[..., 0].mean(axis=1)
        means[self.system.ran_away(paths.found.states).any(axis=(1, 2))] = np.nan
        totals[paths.kept] = means.reshape(len(means), len(series), -1).sum(axis=2)
        return totals

    def elimination(
        self, series: Sequence[Series], periods: Periods, changes: Sequence[Change], count: int = _STATES
    ) -> Clearing:
        paths, model = self._scenario(series, periods, changes, count), self.system.model
        ends = paths.found.states.reshape(-1, paths.found.states.shape[-1])
        size, start = len(model.compartments), float(periods.opens[0])
        system = self.process.system(Predictor(model, series, periods, changes))
        infected = ends[:, :size][:, np.isin(list(model.compartments), model.infected)].sum(axis=1)
        stopped = count * (len(self.states) - len(paths.kept)) + int(system.ran_away(ends).sum())
        times = np.linspace(start, periods.closes[-1], 61)
        return clearing(system.cleared(ends), infected, times, stopped)

    def walked(self, time: float) -> list[Values]:
        states = self._at(time)[:, ::8]
        values = subset(self.values, np.repeat(np.arange(len(states)), states.shape[1]))
        ways = self.system.walk_factors(states.reshape(-1, states.shape[2]))
        return [values | {name: values[name] * factor for name, factor in factors.items()} for factors in ways]


def filtered_states(
    problem: CtmcLikelihood, process: CtmcProcess, sets: Array, size: FilterSize, starts: Array, shown: int, seed: Seed,
    mapper: Mapper,
) -> tuple[CtmcSystem, Hindcast]:  # fmt: skip
    """So many states are `shown` at each of the sorted times `starts`. `process` reaches into the future."""
    particle_filter = replace(process.filter(problem.predictor, problem.observed, starts), predicts=False)
    # Older observations bear little on a state, so a dear filter spends less on them.
    ranks = np.argsort(particle_filter.order)
    behind = np.searchsorted(np.sort(problem.predictor.ends), starts, "right")[:, None] - ranks
    recent = ((behind >= 0) & (behind <= _RECENT)).any(axis=0)
    spared = np.maximum(size.particles * np.clip(1e6 / size.work, 0.15, 1.0), 32)
    particles = np.where(recent, np.maximum(size.particles, 2 * shown), spared)
    return particle_filter.system, hindcast(particle_filter, problem.whole_sets(sets), particles, shown, seed, mapper)


def filtered_future(
    problem: CtmcLikelihood, process: CtmcProcess, sets: Array, size: FilterSize, starts: Array, seed: Seed,
    mapper: Mapper,
) -> tuple[CtmcFuture, Failures]:  # fmt: skip
    """From the posterior's `sets`, with any that failed."""
    starts = np.unique(starts)
    system, past = filtered_states(problem, process, sets, size, starts, _STATES, (*seed, 0), mapper)
    values = problem.values(sets[past.kept])
    return CtmcFuture(system, process, values, starts, past.found.states, (*seed, 1), mapper), past.failures
