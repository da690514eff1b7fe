"""Trying programmes of vaccination in many places at once, each on the same draws and random numbers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import sympy as sp

from lyssafit.planning.burden import Course, Ledger, Outcomes, Ratio
from lyssafit.planning.headline import Campaign
from lyssafit.planning.immunity import Programme
from lyssafit.planning.together import Together
from lyssafit.results.campaigns import Spread, Totals
from lyssafit.stages.programmes import Rollout
from lyssafit.stages.spread import system_r
from lyssafit.stages.trial import Trial
from lyssafit.stages.workspace import Workspace
from lyssafit.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Country:
    """The `trials` have each place's rules, and `places` simulates the `rows` of their draws.

    A `Course` has a row for each of those draws in each place, with the places running fastest.
    """

    work: Workspace
    trials: Sequence[Trial]
    places: Together
    rows: slice
    _rollouts: dict[tuple[int, Campaign], Rollout] = field(default_factory=dict)

    def some(self, rows: slice) -> Country:
        return replace(self, places=self.places.some(rows), rows=rows)

    def rollouts(self, coverages: Sequence[float], every: float) -> list[Rollout]:
        keys = [(index, Campaign(float(coverage), every)) for index, coverage in enumerate(coverages)]
        for index, campaign in (key for key in keys if key not in self._rollouts):
            own = self.trials[index].programmes
            self._rollouts[index, campaign] = (
                own.new(campaign, self.trials[index].start) if campaign.coverage else own.none
            )
        return [self._rollouts[key] for key in keys]

    def _stacked(self, each: Sequence[Array | float]) -> Array:
        """From each place's rows for all draws."""
        whole = [np.broadcast_to(own, (self.trials[0].draws, *np.shape(own)[1:]))[self.rows] for own in each]
        return np.stack(whole, axis=1).reshape(-1, *whole[0].shape[1:])

    @cached_property
    def ledger(self) -> Ledger:
        first = self.trials[0]
        values = {name: self._stacked([trial.values[name] for trial in self.trials]) for name in first.values}
        return Ledger(values, first.plan.people, first.plan.costs)

    @cached_property
    def _periods(self) -> tuple[Array, Array]:
        """The edges of the data's own periods over the horizon, and the year of each."""
        first, clock = self.trials[0], self.work.observations.clock
        years, length = (
            first.periods.closes + first.work.began,
            np.diff(clock.following(self.places.start, 1).closes, prepend=self.places.start)[0],
        )
        usual = clock.following(self.places.start, int(1.2 * first.plan.horizon / length) + 1).closes
        apart = np.abs(usual[:, None] - years).min(axis=1) > 0.2 * min(length, first.year)
        closes = np.union1d(usual[apart & (usual < years[-1])], years)
        return np.append(self.places.start, closes), np.searchsorted(years, closes - 1e-9)

    def simulate(self, rollouts: Sequence[Rollout], held: Array | None = None) -> tuple[Course, Array]:
        """Also gives what each place showed to the others on average, in each draw."""
        (edges, years), links, first = self._periods, self.places.links, self.trials[0]
        recorded = [self.places.amount(first.cases), self.places.amount(links.shown) if links else sp.S.Zero]
        found = self.places.run(recorded, [own.changes for own in rollouts], edges, years, self.work.mapper, held)
        span = edges[-1] - edges[0] if links and links.shown.flows else len(years)
        return self.course(rollouts, found[..., 0]), np.nanmean(found[..., 1].sum(axis=3), axis=2) / span

    def course(self, rollouts: Sequence[Rollout], cases: Array | None = None) -> Course:
        """`cases` has shape (draws, places, paths, years). With none, only doses and their cost mean anything."""
        first = self.trials[0]
        whole = np.zeros(
            (first.draws, len(self.trials), 1 if cases is None else cases.shape[2], len(first.periods.closes))
        )
        whole[self.rows] = 0.0 if cases is None else cases
        each = [
            trial.course(own, whole[:, index])
            for index, (trial, own) in enumerate(zip(self.trials, rollouts, strict=True))
        ]
        parts = (self._stacked([getattr(own, name) for own in each]) for name in ("cases", "doses_by_period", "hosts"))
        return Course(next(parts), next(parts), next(parts), each[0].edges, each[0].edges[:-1])

    def outcomes(self, course: Course, base: Course) -> Outcomes:
        return self.ledger.totals(course) | self.ledger.gains(course, base)

    def by_place(self, outcome: Array) -> Array:
        """With shape (draws, places, paths)."""
        count = len(self.places.sets) * len(self.trials)
        return np.broadcast_to(outcome, (count, outcome.shape[1])).reshape(-1, len(self.trials), outcome.shape[1])

    def in_all(self, outcomes: Outcomes) -> Totals:
        def added(own: Array | Ratio) -> Array | Ratio:
            if isinstance(own, Ratio):
                return Ratio(self.by_place(own.cost).sum(axis=1), self.by_place(own.effect).sum(axis=1))
            return np.asarray(self.by_place(own).sum(axis=1))

        return self.trials[0].summarised({name: added(own) for name, own in outcomes.items()})

    def in_each(self, outcomes: Outcomes, names: Sequence[str]) -> list[Totals]:
        tables = {name: self.by_place(own) for name in names if isinstance(own := outcomes.get(name), np.ndarray)}
        return [{name: Spread.of(own[:, index]) for name, own in tables.items()} for index in range(len(self.trials))]

    def controlled(self, coverages: Sequence[float], every: float) -> float:
        """The probability that the system's R is below 1 at the mean immunity of such campaigns, once settled."""
        plan, values = self.trials[0].plan, []
        shares = {own: Programme(plan.immunity, {0.0: own}, every).mean_share for own in set(coverages)}
        for index, (trial, coverage) in enumerate(zip(self.trials, coverages, strict=True)):
            own = {name: np.asarray(column)[index :: len(self.trials)] for name, column in self.ledger.values.items()}
            for walk in self.places.process.walks if self.places.process else ():
                own[walk.parameter] = own[walk.parameter] * np.exp(self.places.states[walk.level.name][:, index, 0])
            values.append(own | {trial.plan.lever: np.array(shares[coverage])})
        return float(np.mean(system_r(self.work, values) < 1))
