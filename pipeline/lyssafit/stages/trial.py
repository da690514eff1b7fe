"""Trying programmes of vaccination, each on the same draws and with the same random numbers."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp

from lyssafit.engine.schedule import Change, values_at
from lyssafit.inference.likelihood.prediction import Series
from lyssafit.inference.priors import Prior
from lyssafit.model.numeric import Formula
from lyssafit.planning.burden import DEATH_FACTOR, WORST_YEAR, Course, Ledger, Outcomes, assumptions, drawn
from lyssafit.planning.futures import Future
from lyssafit.planning.headline import Campaign
from lyssafit.planning.immunity import Programme
from lyssafit.planning.scenarios import control_number
from lyssafit.results.campaigns import Spread
from lyssafit.results.inference import SampleResult
from lyssafit.stages.programmes import Programmes, Rollout
from lyssafit.stages.workspace import Workspace
from lyssafit.study.campaigns import Campaigns, year_in
from lyssafit.support.arrays import Array, Values, batch_size
from lyssafit.surveillance.observations import Periods

PATHS = 8  # For each draw of a chain.
_SHARES = np.linspace(0, 1, 21)
_OVERRULED = 2.0  # Standard scores of a prior.


def years_between(start: float, end: float, year: float) -> Periods:
    edges = np.append(np.arange(start, end - 1e-9, year), end)
    return Periods(edges[:-1], edges[1:])


def timetable(work: Workspace, plan: Campaigns, end: float) -> tuple[float, Periods, Series]:
    """The first campaign, the years of the horizon, and the cases. Bad times are refused here."""
    clock, entry = work.observations.clock, plan.node["from"]
    start = clock.time_of(entry) if entry.given else end
    if not end - 1e-9 <= start < end + plan.horizon:
        entry.fail(
            f"the first campaign must come from the end of the data, {clock.label(end)}, to before "
            f"{clock.label(end + plan.horizon)}. Past campaigns go under `inputs`."
        )
    flows = plan.flows or next((observable.flows for observable in work.study.series if observable.flows), ())
    if not flows:
        plan.node.fail("the data count no flow, so it is not clear what a case is. Name one under `flow`.")
    years = years_between(end, end + plan.horizon, year_in(work.study.model))
    return max(start, end), years, Series("cases", None, flows, sp.S.One, "poisson", sp.S.One)


@dataclass(frozen=True, eq=False)
class Trial:
    """The data stop at `end`, new campaigns begin at `start`, and the `periods` are the years of the horizon.

    Each draw's deaths for a case are multiplied by any `death_factors`.
    """

    work: Workspace
    plan: Campaigns
    future: Future
    end: float
    start: float
    periods: Periods
    cases: Series
    death_factors: Array | None = None

    @property
    def year(self) -> float:
        return year_in(self.work.study.model)

    @property
    def draws(self) -> int:
        return batch_size(self.future.values)

    @cached_property
    def programmes(self) -> Programmes:
        edges = np.append(self.end, self.periods.closes)
        return Programmes(self.work, self.plan.lever, self.plan.immunity, edges, self.future.values)

    def scales(self, series: Series) -> Array | None:
        """What a series counts for each case, by draw and period of the data. None if it counts something else."""
        return self.work.scales(series, self.future.values) if series.flows == self.cases.flows else None

    @cached_property
    def worst(self) -> Array:
        """The cases behind the most that the first series counted in a year. Zero if it counts no cases."""
        first = self.work.series[0]
        if (scales := self.scales(first)) is None:
            return np.zeros(1)
        return self.work.most_in_a_year(
            self.work.observations.columns[first.name] / np.where(scales > 0, scales, np.nan)
        )

    def prior_scores(self, names: Collection[str]) -> dict[str, float]:
        """For those that are estimated, the mean of the draws' normal scores under the prior."""
        return {
            unknown.name: float(np.mean(unknown.prior.normal_scores(np.asarray(self.future.values[unknown.name]))))
            for unknown in self.work.unknowns
            if unknown.name in names
        }

    @property
    def anchored(self) -> bool:
        """Whether a parameter sets the incidence with no control, and the fit has not raised it beyond its prior."""
        scores = self.prior_scores([self.plan.node["baseline"].text("")])
        return self.plan.anchored and not any(score > _OVERRULED for score in scores.values())

    @cached_property
    def assumed(self) -> dict[str, float | Prior]:
        """Not what the fit itself used, which must keep the values that it had."""
        plan, fitted = self.plan, self.work.study.used
        found = {
            name: assumption for name, assumption in assumptions(plan.people, plan.costs).items() if name not in fitted
        }
        if plan.assumed and plan.worst_year is not None and self.worst.max() > 0:
            found[WORST_YEAR] = plan.worst_year
        return found

    @cached_property
    def values(self) -> Values:
        now = self.work.values_at(self.end - 1e-9, self.future.values)
        prices = self.plan.costs.prices if self.plan.costs else {}
        # All places take the same draws of what is assumed, since its errors do not cancel between them.
        assumed = drawn(self.assumed, self.draws, np.random.default_rng([self.work.study.seed, *b"people"]))
        assumed |= {} if self.death_factors is None else {DEATH_FACTOR: self.death_factors}
        return {**now, **assumed, **{name: now[own] for name, own in prices.items() if isinstance(own, str)}}

    @cached_property
    def ledger(self) -> Ledger:
        return Ledger(self.values, self.plan.people, self.plan.costs)

    @cached_property
    def population(self) -> Array:
        if WORST_YEAR in self.assumed:
            return self.worst / self.values[WORST_YEAR]
        size = np.nan if self.plan.population is None else Formula([self.plan.population])(self.values)[:, 0]
        return np.broadcast_to(size, self.draws)

    def simulate(self, changes: Sequence[Change], periods: Periods) -> tuple[Array, float]:
        """The cases, by draw, path and period; and the share of the paths that were held at the ceiling."""
        return self._capped(self.future.runs(self.cases, periods, changes, PATHS), periods)

    def _capped(self, free: Array, periods: Periods) -> tuple[Array, float]:
        cases = free
        if self.plan.ceiling and self.plan.population is not None:
            most = np.maximum(self.plan.ceiling * self.population, self.worst)
            cases = np.minimum(free, most[:, None, None] * (periods.closes - periods.opens) / self.year)
        return cases, float(np.mean((cases < free).any(axis=2)))

    def course(self, rollout: Rollout, cases: Array | None = None) -> Course:
        """A population that grows has the same incidence, so its cases and doses grow with it.

        The `cases` may have been simulated elsewhere.
        """
        cases, held = (
            self.simulate(rollout.changes, self.periods) if cases is None else self._capped(cases, self.periods)
        )
        edges, ahead = ((times - self.end) / self.year for times in (self.programmes.edges, rollout.shares.times))
        grown, hosts = (1 + self.plan.growth) ** ((edges[:-1] + edges[1:]) / 2), self.population[:, None]
        doses = hosts * rollout.shares.doses * (1 + self.plan.growth) ** ahead
        return Course(cases * grown, doses, hosts * grown, edges, ahead, held)

    def summarised(self, outcomes: Outcomes) -> dict[str, Spread]:
        return {name: Spread.of(outcome, self._ess) for name, outcome in outcomes.items()}

    @cached_property
    def _ess(self) -> float:
        return float(np.nan_to_num(self.work.require(SampleResult).worst.ess_bulk, nan=np.inf))

    @cached_property
    def _walked(self) -> list[Values]:
        """The draws as they stand, and as any random walk has been at its lowest and highest."""
        walks = any(source.walk for source in self.work.study.inputs)
        return self.future.walked(self.end) if walks else [self.future.values]

    @cached_property
    def _numbers_by_share(self) -> Array:
        """R for each of `_SHARES` and each draw, at the worst that a random walk has been."""
        model, ways = self.work.study.forced, [self.work.values_at(self.end - 1e-9, walked) for walked in self._walked]
        return np.array(
            [
                np.max([control_number(model, {**way, self.plan.lever: share}) for way in ways], axis=0)
                for share in _SHARES
            ]
        )

    def _controlled(self, shares: Array, weights: Array) -> float:
        """The probability that R is below 1 on average. `shares` has a column for each of the `weights`."""
        nearness = np.maximum(1 - np.abs(np.minimum(shares, 1.0)[..., None] - _SHARES) / _SHARES[1], 0.0)
        return float(np.mean(np.sum(weights @ nearness * self._numbers_by_share.T, axis=-1) < 1))

    def _settled(self, programme: Programme, reach: str | None) -> float:
        shares, record = programme.settled(), self.programmes.record
        factor, decay = (
            np.reshape(self._walked[0][name] if name else 1.0, (-1, 1)) for name in (reach, record and record.decay)
        )
        return self._controlled(
            factor * shares.mean * np.exp((1 - decay) * shares.mean_ages), programme.weights(shares)
        )

    def controlled(self, campaign: Campaign) -> float:
        """The probability that R is below 1 on average, once such campaigns have settled into their cycle."""
        return self._settled(Programme(self.plan.immunity, {0.0: campaign.coverage}, campaign.every), None)

    @property
    def controlled_now(self) -> float:
        """The same for the present programme."""
        now = self.programmes
        if now.record:
            return (
                self._settled(now.ongoing, now.record.reach) if now.ongoing else self.controlled(Campaign(0, self.year))
            )
        level = values_at(self.end, self._walked[0], [now.level])[self.plan.lever]
        return self._controlled(np.reshape(level, (-1, 1)), np.ones(1))
