"""All places simulated together, a period at a time. What one has in a period infects the others in the next."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import sympy as sp

from lyssafit.dynamics.coupling import Network, with_visitors
from lyssafit.dynamics.trajectories import solve
from lyssafit.engine.filters.itinerary import Readings, plan_itinerary
from lyssafit.engine.filters.particles import ParticleFilter
from lyssafit.engine.filters.system import Channel, CtmcSystem
from lyssafit.engine.lanes import WIDTH
from lyssafit.engine.random import streams
from lyssafit.engine.schedule import Change, timeline
from lyssafit.engine.system import total
from lyssafit.inference.likelihood.ctmc import CtmcProcess
from lyssafit.inference.likelihood.estimates import Seed
from lyssafit.inference.likelihood.prediction import Series
from lyssafit.model.definition import Definition, Parameter
from lyssafit.model.events import Times
from lyssafit.model.functions import TIME
from lyssafit.model.numeric import Formula
from lyssafit.support.arrays import Array
from lyssafit.support.tasks import Mapper

_ARRIVING, _ORIGIN = "@arriving", "@origin"
_DRAWS_IN_A_TASK = 8  # Fixed, so that the random numbers do not depend on the number of threads.
Schedules = Sequence[Sequence[Change]]  # The changes of each place, on its own clock.


class Links(NamedTuple):
    """How places infect one another. Arrays have a row for each draw.

    The `weights` are those of the network's kernels. `rates` are what each place has `shown` in the period before.
    """

    network: Network
    weights: Array
    shown: Series
    behind: dict[sp.Expr, sp.Expr]
    rates: Array


def _restartable(model: Definition) -> Definition:
    """Its state at time 0 is given by parameters, and so is the true time then. It also holds what is arriving."""
    origin, start = sp.Symbol(_ORIGIN), dict(zip(model.compartments, model.initial_state(model.values)[0], strict=True))
    moved, start = model.replacing({TIME: TIME + origin}), start | {_ARRIVING: 0.0}
    events = {}
    for name, event in moved.events.items():
        times = model.events[name].times
        shifted = Times(tuple(time - origin for time in times.listed), times.step, times.stop - origin)
        events[name] = replace(event, times=shifted)
    return replace(
        moved,
        events=events,
        compartments={name: sp.Symbol(f"@start {name}") for name in start},
        parameters={
            **model.parameters,
            _ORIGIN: Parameter(0.0, (-np.inf, np.inf)),
            **{f"@start {name}": Parameter(float(amount)) for name, amount in start.items()},
        },
    )


@dataclass(frozen=True, eq=False)
class _Stepper:
    """Takes states with shape (sets, paths, states) over a stretch of time, with a tally of each of `counted`."""

    model: Definition
    process: CtmcProcess | None
    counted: tuple[tuple[str, ...], ...]

    @cached_property
    def system(self) -> CtmcSystem:
        channels = tuple(Channel(None, flows, sp.S.One, sp.S.One) for flows in self.counted)
        process = self.process or CtmcProcess()
        return CtmcSystem(self.model, channels, process.walks, process.step)

    @cached_property
    def names(self) -> list[str]:
        return [state.name for state in (self.system.states if self.process else self.system.changes)]

    @lru_cache(maxsize=64)  # noqa: B019
    def _paths(self, length: float) -> ParticleFilter:
        """They run from the time `length` to twice that, since a random walk steps by the time that has passed."""
        nothing, start = np.empty(0), np.array([length])
        readings = Readings(nothing, nothing, nothing, nothing, nothing, [nothing] * len(self.counted), nothing)
        itinerary = plan_itinerary(self.system, readings, [], start, 2 * start, length)
        return ParticleFilter(self.system, itinerary, predicts=False)

    def __call__(self, sets: Array, states: Array, times: Array, length: float, seed: Seed) -> Array:
        """`sets` lack the parameters that restart the model. Each is at its own one of the `times`. NaN if it fails."""
        size, length = len(self.model.compartments), round(length, 9)
        sets = np.column_stack([sets, times - length * bool(self.process), states[:, 0, :size]])
        if self.process:
            found = self._paths(length).run(sets, streams(seed, len(sets), WIDTH), WIDTH, WIDTH, states).states[:, :, 0]
            return np.where(self.system.ran_away(found)[..., None], np.nan, found)
        outputs = (*self.model.states, *(sp.Add(*map(total, flows)) for flows in self.counted))
        solved = solve(self.model, dict(zip(self.model.parameters, sets.T, strict=True)), np.array([length]), outputs)
        return np.maximum(solved.outputs, 0.0) + states * (np.arange(len(self.names)) >= size)


@dataclass(frozen=True, eq=False)
class Together:
    """The places at the time `start`, from which their own clocks are behind by `began`.

    `sets` has shape (draws, places, parameters), and each of the `states` (draws, places, paths). A chain has `WIDTH`
    paths, and an ODE one. Only the flows that are `counted` can be asked for. Every run takes the same random numbers.
    """

    model: Definition
    process: CtmcProcess | None
    counted: tuple[tuple[str, ...], ...]
    sets: Array
    states: Mapping[str, Array]
    start: float
    began: Array
    links: Links | None
    seed: Seed

    def some(self, rows: slice) -> Together:
        """Of these draws, with random numbers of their own."""
        links = self.links and self.links._replace(weights=self.links.weights[rows], rates=self.links.rates[rows])
        states = {name: own[rows] for name, own in self.states.items()}
        found = replace(self, sets=self.sets[rows], states=states, links=links, seed=(*self.seed, rows.start or 0))
        vars(found)["_stepper"] = self._stepper
        return found

    @cached_property
    def _stepper(self) -> _Stepper:
        model = with_visitors(self.model, self.links.behind, sp.Symbol(_ARRIVING)) if self.links else self.model
        counted = [*self.counted, *([self.links.shown.flows] if self.links else [])]
        return _Stepper(_restartable(model), self.process, tuple(filter(None, dict.fromkeys(counted))))

    def amount(self, series: Series) -> sp.Expr:
        """A series before its scale, in terms that `run` can record."""
        return sp.Symbol(f"@tally{self._stepper.counted.index(series.flows)}") if series.flows else series.value

    def run(
        self,
        recorded: Sequence[sp.Expr],
        schedules: Schedules,
        edges: Array,
        bins: Array,
        mapper: Mapper,
        held: Array | None = None,
    ) -> Array:
        """The `recorded` expressions as each period closes, added up in its one of the `bins`.

        The shape is (draws, places, paths, bins, expressions), with NaN for a path that fails. What arrives in each
        draw and place may be `held` at a given rate.
        """
        columns = tuple(self.model.parameters)
        tables = [timeline(edges, own, columns).changes for own in schedules]
        places = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
        changes = np.column_stack([np.vstack(tables), places])
        changes[:, 0] += self.began[places]
        system, shown = self._stepper.system, self.amount(self.links.shown) if self.links else sp.S.Zero
        formula = Formula([system.walking(self.model.guard(own)) for own in (*recorded, shown)])
        job = _Job(formula, changes[np.argsort(changes[:, 0], kind="stable")], edges, bins)
        parts = [slice(first, first + _DRAWS_IN_A_TASK) for first in range(0, len(self.sets), _DRAWS_IN_A_TASK)]
        tasks = [(self.some(rows), None if held is None else held[rows]) for rows in parts]
        return np.concatenate(mapper(_run_part, job, tasks))

    def _periods(self, job: _Job, held: Array | None) -> Iterator[Array]:
        stepper, links, (draws, places, _) = self._stepper, self.links, self.sets.shape
        paths, sets, done = WIDTH if self.process else 1, self.sets.copy(), 0
        blank = np.zeros((draws, places, paths))
        states = np.stack([self.states.get(name, blank) for name in stepper.names], axis=3)
        tallies = [stepper.names.index(tally.name) for tally in stepper.system.tallies]
        kernel = links.network.kernel(links.weights).swapaxes(1, 2) if links and held is None else None
        shown, failed = blank + (links.rates[..., None] if links else 0.0), np.zeros((draws, 1, paths), bool)
        times = job.changes[:, 0]
        for period, (opens, closes) in enumerate(pairwise(job.edges)):
            arriving = held[..., None] if held is not None else 0.0 if kernel is None else kernel @ shown
            states[..., tallies], states[..., stepper.names.index(_ARRIVING)] = 0.0, arriving
            within = np.unique(np.round(times[(times > opens + 1e-7) & (times < closes - 1e-7)], 7))
            for piece, (now, until) in enumerate(pairwise([opens, *within, closes])):
                due = job.changes[done : (done := int(np.searchsorted(times, now + 1e-7)))]
                column, source, place = (due[:, index].astype(int) for index in (1, 2, 4))
                sets[:, place, column] = due[:, 3] * np.where(source >= 0, self.sets[:, place, source], 1.0)
                flat = sets.reshape(draws * places, -1), states.reshape(draws * places, paths, -1)
                later = stepper(*flat, np.tile(now - self.began, draws), until - now, (*self.seed, period, piece))
                lost = np.isnan(later.sum(axis=2)).reshape(blank.shape)
                states = np.where(lost[..., None], 0.0, later.reshape(states.shape))
                failed |= lost.any(axis=1, keepdims=True)
            point = {name: sets[..., index, None] for index, name in enumerate(self.model.parameters)}
            point |= {name: states[..., index] for index, name in enumerate(stepper.names)}
            point[TIME.name] = (closes - self.began)[:, None]
            values = {name: np.broadcast_to(point[name], blank.shape).ravel() for name in job.formula.names}
            found = job.formula(values | {"": blank.ravel()}).reshape(*blank.shape, -1)
            shown = np.nan_to_num(found[..., -1]) / (closes - opens if links and links.shown.flows else 1.0)
            yield np.where(failed[..., None], np.nan, found[..., :-1])


class _Job(NamedTuple):
    """A row of `changes` is that of a `Timeline`, and then the place. The last of the `formula` is what is shown."""

    formula: Formula
    changes: Array
    edges: Array
    bins: Array


def _run_part(job: _Job, task: tuple[Together, Array | None]) -> Array:
    sums: dict[int, Array] = {}
    for index, found in zip(job.bins.tolist(), task[0]._periods(job, task[1]), strict=True):
        sums[index] = sums.get(index, 0.0) + found
    return np.stack(list(sums.values()), axis=3)
