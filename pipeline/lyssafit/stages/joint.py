"""Going on from a fit of many places with all of them together."""

from __future__ import annotations

import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import sympy as sp

from lyssafit.dynamics.trajectories import solve
from lyssafit.engine.lanes import WIDTH
from lyssafit.engine.schedule import Change
from lyssafit.engine.status import NOT_FINITE, SOLVED, failures
from lyssafit.inference.likelihood.base import PlaceLikelihood
from lyssafit.inference.likelihood.ctmc import CtmcLikelihood
from lyssafit.inference.likelihood.estimates import FilterFailure
from lyssafit.inference.likelihood.filter_size import FilterSize
from lyssafit.inference.likelihood.prediction import Prediction, Series
from lyssafit.model.numeric import Formula
from lyssafit.planning.futures import filtered_states
from lyssafit.planning.together import Links, Schedules, Together
from lyssafit.results.base import LeftOut
from lyssafit.stages.outlook import Draws
from lyssafit.stages.workspace import Workspace
from lyssafit.stochastic.frequencies import Clearing, clearing
from lyssafit.support.arrays import Array, as_matrix
from lyssafit.support.progress import progress
from lyssafit.support.tasks import on_threads
from lyssafit.support.threads import map_threads
from lyssafit.surveillance.entries import places_in
from lyssafit.surveillance.observations import Periods

Fitted = Mapping[str, tuple[PlaceLikelihood, Draws]]
_UNTUNED = 256  # Particles, in a place for which the fit chose none.


def draws_for(work: Workspace) -> int:
    """A total over many places is less a matter of chance, and each of its draws costs more."""
    return int(np.clip(2000 // len(work.places), 128, 400))


def together(
    work: Workspace, fitted: Fitted, starts: Sequence[float], series: Sequence[Series], left: list[LeftOut]
) -> dict[float, Together]:
    """The places at each of these times. One whose data end earlier is carried on to it by the model."""
    study, times, names = work.study, np.unique(starts), tuple(work.study.forced.parameters)
    progress("filtering the states to go on from")
    found = map_threads(lambda place: _states(work, place, *fitted[place], times), list(fitted), work.threads)
    left += [account for _, account in found]
    values = [problem.values(draws.sets) for problem, draws in fitted.values()]
    sets = np.stack([as_matrix(own, names) for own in values], axis=1)
    began, each = np.array([view.began for view in work.places.values()]), {}
    for index, time in enumerate(times.tolist()):
        states = {name: np.stack([own[name][..., index] for own, _ in found], axis=1) for name in found[0][0]}
        links = None
        if coupling := study.coupling:
            network, estimated = work.neighbours.network, Formula([coupling.estimated])(values[0])
            rates = work.neighbours.shown_at(time) / estimated
            links = Links(network, network.weights(values[0]), coupling.shown, coupling.behind, rates)
        counted = tuple(own.flows for own in series)
        each[time] = Together(study.forced, study.process, counted, sets, states, time, began, links, (*work.seed, 9))
    return each


def _states(
    work: Workspace, place: str, problem: PlaceLikelihood, draws: Draws, times: Array
) -> tuple[dict[str, Array], LeftOut]:
    """Each has shape (draws, paths, times). A draw that fails borrows another's, so that the places stay in step."""
    view, index = work.places[place], list(work.places).index(place)
    own, model = np.maximum(times - view.began, 0.0), problem.model
    if not isinstance(problem, CtmcLikelihood):
        solved = solve(model, problem.values(draws.sets), own, changes=problem.predictor.changes)
        return dict(zip(model.compartments, np.moveaxis(solved.outputs[:, None], 3, 0), strict=True)), LeftOut(
            "state to go on from", failures(solved.status), scenario=place
        )
    size = draws.size or FilterSize(np.full(len(problem.observed), _UNTUNED), 1.0, 1.0)
    size, periods = replace(size, work=size.work * len(work.places)), work.observations.periods
    process = view.process_over(Periods(periods.opens - view.began, periods.closes - view.began))
    assert process is not None
    distinct, slots = np.unique(own, return_inverse=True)
    try:
        seed = (*work.seed, 8, index)
        system, past = filtered_states(problem, process, draws.sets, size, distinct, WIDTH, seed, on_threads(1))
    except FilterFailure as failure:
        raise view.explain(failure) from None
    states = past.found.states[np.searchsorted(past.kept, np.arange(len(draws.sets))) % len(past.kept)][:, :, slots]
    named = dict(zip((state.name for state in system.states), np.moveaxis(states, 3, 0), strict=True))
    return named, LeftOut("state to go on from", past.failures, scenario=place)


@dataclass(frozen=True, eq=False)
class Joint:
    """The paths of the `series` under each of several `schedules`, through these `edges` of periods."""

    work: Workspace
    starts: Mapping[float, Together]
    series: Sequence[Series]
    schedules: Sequence[Schedules]
    edges: Array
    _known: dict[tuple[int, float], tuple[Array, Array]] = field(default_factory=dict)
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def paths(self, schedule: int, start: float) -> tuple[Array, Array]:
        """The times, and at each the means, then the arguments, and then the number infected.

        The first period has no length, so that the state at the start is there too.
        """
        start = min(self.starts, key=lambda time: abs(time - start))
        with self._lock:
            if (schedule, start) not in self._known:
                places, times = self.starts[start], np.append(start + 1e-6, self.edges[self.edges > start + 1e-5])
                recorded = [own.scale * places.amount(own) for own in self.series]
                recorded += [*(own.argument for own in self.series), sp.Add(*map(sp.Symbol, places.model.infected))]
                edges, bins = np.append(start, times), np.arange(len(times))
                found = places.run(recorded, self.schedules[schedule], edges, bins, self.work.mapper)
                self._known[schedule, start] = times, found
        return self._known[schedule, start]


@dataclass(frozen=True, eq=False)
class Among:
    """The `Outlook` of the place at `index`. Its own changes show which of the schedules is meant."""

    joint: Joint
    index: int
    began: float

    def _paths(self, changes: Sequence[Change], start: float) -> tuple[Array, Array]:
        schedule = [list(each[self.index]) for each in self.joint.schedules].index(list(changes))
        times, found = self.joint.paths(schedule, start + self.began)
        return times - self.began, found[:, self.index]

    def _column(self, series: Series) -> int:
        return [own.name for own in self.joint.series].index(series.name)

    def predict(
        self, series: Sequence[Series], periods: Periods, changes: Sequence[Change], start: float,
        rows: Mapping[str, Array] | None = None,
    ) -> Prediction:  # fmt: skip
        (times, found), parts = self._paths(changes, start), []
        for own in series:
            read = (periods.closes if own.flows else periods.times)[rows[own.name] if rows else slice(None)]
            parts.append(found[:, :, places_in(times, read), self._column(own) :: len(self.joint.series)][..., :2])
        means, arguments = np.moveaxis(np.concatenate(parts, axis=2), 3, 0).reshape(2, found[..., 0, 0].size, -1)
        return Prediction(means, arguments, np.where(np.isnan(means).any(axis=1), NOT_FINITE, SOLVED))

    def totals(self, series: Sequence[Series], periods: Periods, changes: Sequence[Change]) -> Array:
        found = self._paths(changes, float(periods.opens[0]))[1]
        return np.asarray(found[..., list(map(self._column, series))].sum(axis=2).mean(axis=1))

    def elimination(self, series: Sequence[Series], periods: Periods, changes: Sequence[Change]) -> Clearing:
        """As seen at the ends of periods."""
        times, found = self._paths(changes, float(periods.opens[0]))
        infected = found[..., -1].reshape(-1, len(times))
        cleared = np.where(infected == 0, times, np.inf).min(axis=1)
        return clearing(cleared, infected[:, -1], times, int(np.isnan(infected[:, -1]).sum()))
