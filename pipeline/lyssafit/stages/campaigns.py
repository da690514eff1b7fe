"""Comparing campaigns: the cases, deaths and cost of each coverage and interval, against no campaign."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp

from lyssafit.engine.schedule import values_at
from lyssafit.inference.likelihood.prediction import Series
from lyssafit.inference.priors import Prior
from lyssafit.model.definition import names_of
from lyssafit.model.functions import TIME
from lyssafit.model.numeric import Formula
from lyssafit.planning.burden import WORST_YEAR, Course, assumptions, drawn, outcomes
from lyssafit.planning.futures import Future, OdeFuture
from lyssafit.planning.immunity import Immunity, Shares
from lyssafit.planning.scenarios import control_number
from lyssafit.results.campaigns import CampaignNeed, CampaignPlan, Missed, Option, Spread, Worth
from lyssafit.results.inference import SampleResult
from lyssafit.results.planning import LeverAnswer
from lyssafit.stages.workspace import Workspace
from lyssafit.study.campaigns import Campaigns, year_in
from lyssafit.support.arrays import Array, Values, batch_size
from lyssafit.surveillance.observations import Periods
from lyssafit.uncertainty.information import narrowing

_PATHS, _CHAIN_DRAWS = 8, 256
_ODE_DRAWS = 1000
_MISSED_YEAR = 3
_SHARES = np.linspace(0, 1, 21)
_LEARNT = 0.5  # The contraction from which a parameter counts as estimated, and not assumed.


def need_of(lever: LeverAnswer, immunity: Immunity, year: float) -> CampaignNeed | None:
    if lever.outcome != "at_least":
        return None
    above, twice = (immunity.peak_to_stay_above(lever.value, every) for every in (year, year / 2))
    return CampaignNeed(above, immunity.peak_to_average(lever.value, year), twice, float(np.exp(-immunity.loss * year)))


def timetable(work: Workspace, plan: Campaigns, end: float) -> tuple[float, Periods, Series]:
    """The first campaign, the years of the horizon, and the cases. Bad times are refused here."""
    clock, entry, year = work.observations.clock, plan.node["from"], year_in(work.study.model)
    start = clock.time_of(entry) if entry.given else end
    if not end - 1e-9 <= start < end + plan.horizon:
        entry.fail(
            f"the first campaign must come from the end of the data, {clock.label(end)}, to before "
            f"{clock.label(end + plan.horizon)}. Past campaigns go under `inputs`."
        )
    flows = plan.flows or next((one.flows for one in work.study.series if one.flows), ())
    if not flows:
        plan.node.fail("the data count no flow, so it is not clear what a case is. Name one under `flow`.")
    edges = end + np.append(np.arange(0, plan.horizon - 1e-9, year), plan.horizon)
    return max(start, end), Periods(edges[:-1], edges[1:]), Series("cases", None, flows, sp.S.One, "poisson", sp.S.One)


@dataclass(frozen=True, eq=False)
class _Trial:
    """Every plan is tried on the same draws, with the same random numbers."""

    work: Workspace
    plan: Campaigns
    future: Future
    end: float
    start: float
    periods: Periods
    cases: Series

    @cached_property
    def assumed(self) -> dict[str, float | Prior]:
        """Not what the fit itself used, which must keep the values that it had."""
        fitted = self.work.study.forced.used.union(*(one.names for one in self.work.series))
        found = {
            name: one for name, one in assumptions(self.plan.people, self.plan.costs).items() if name not in fitted
        }
        guessed = self.plan.assumed and self.plan.worst_year is not None and self.worst.max() > 0
        return found | ({WORST_YEAR: self.plan.worst_year} if guessed and self.plan.worst_year else {})

    @cached_property
    def now(self) -> Values:
        return values_at(self.end - 1e-9, self.future.values, self.work.changes)

    @cached_property
    def worst(self) -> Array:
        """The cases behind the most that the first series counted in a year. Zero if it counts no cases."""
        first, periods, year = self.work.series[0], self.work.observations.periods, year_in(self.work.study.model)
        if (scale := _scale(self, first)) is None:
            return np.zeros(1)
        totals = np.append(0.0, np.nancumsum(self.work.observations.columns[first.name]))
        edges = np.append(periods.opens[0], periods.closes)
        return np.max(totals - np.interp(edges - year, edges, totals)) / scale

    @cached_property
    def values(self) -> Values:
        return {**self.now, **drawn(self.assumed, batch_size(self.future.values), self.work.rng("people"))}

    @cached_property
    def population(self) -> Array:
        if WORST_YEAR in self.assumed:
            return self.worst / self.values[WORST_YEAR]
        size = (
            np.full(1, np.nan) if self.plan.population is None else Formula([self.plan.population])(self.values)[:, 0]
        )
        return np.broadcast_to(size, batch_size(self.future.values))

    def shares(self, coverage: float, every: float, missed: tuple[float, float] = (0.0, 0.0)) -> Shares:
        """No campaign falls between the two times `missed`."""
        past = self.work.past_campaigns.get(self.plan.lever)
        now = (
            past[0].before(self.end, self.plan.immunity.loss)
            if past
            else float(np.median(self.values[self.plan.lever]))
        )
        times = np.arange(self.start, self.periods.closes[-1] - 1e-9, every).tolist()
        campaigns = {time: coverage for time in times if not missed[0] - 1e-9 <= time < missed[1] - 1e-9}
        return self.plan.immunity.course(now, np.append(self.end, self.periods.closes), campaigns)

    def course(self, shares: Shares) -> Course:
        lever, year, periods = self.plan.lever, year_in(self.work.study.model), self.periods
        changes = [one for one in self.work.changes if one.parameter != lever or one.time < self.end - 1e-9]
        cases = free = self.future.runs(self.cases, periods, [*changes, *shares.changes(lever)], _PATHS)
        if self.plan.ceiling and self.plan.population is not None:
            most = np.maximum(self.plan.ceiling * self.population, self.worst)
            cases = np.minimum(free, most[:, None, None] * (periods.closes - periods.opens) / year)
        middles, ahead = (periods.opens + periods.closes) / 2 - self.end, shares.times - self.end
        return Course(
            cases,
            self.population[:, None] * shares.doses,
            middles / year,
            ahead / year,
            float(np.mean((cases < free).any(axis=2))),
        )

    def numbers(self, share: float) -> Array:
        """R at this share, at the worst that a random walk has been."""
        model, ways = self.work.study.forced, self.future.walked(self.end) if self.work.study.process else [self.values]
        points = [{**values_at(self.end - 1e-9, one, self.work.changes), self.plan.lever: share} for one in ways]
        return np.max([control_number(model, one) for one in points], axis=0)

    @cached_property
    def _numbers_by_share(self) -> Array:
        """Between these shares R is taken as a straight line."""
        return np.array([self.numbers(share) for share in _SHARES])

    def controlled(self, coverage: float, every: float) -> float:
        """The probability that R is below 1 on average, once the campaigns have settled into their cycle."""
        immunity, share = self.plan.immunity, 0.0
        for _ in range(200):
            share = immunity.after(share, coverage) * np.exp(-immunity.loss * every)
        levels = immunity.after(share, coverage) * np.exp(-immunity.loss * every * (np.arange(12) + 0.5) / 12)
        nearness = np.maximum(1 - np.abs(levels[:, None] - _SHARES) / _SHARES[1], 0.0)
        return float(np.mean(nearness.mean(axis=0) @ self._numbers_by_share < 1))

    def outcomes(self, course: Course, none: Course) -> dict[str, Array]:
        return outcomes(course, none, self.values, self.plan.people, self.plan.costs)


def compare_campaigns(work: Workspace, plan: Campaigns, future: Future, end: float, lever: LeverAnswer) -> CampaignPlan:
    future = future.fewer(_ODE_DRAWS if isinstance(future, OdeFuture) else _CHAIN_DRAWS)
    trial, year = _Trial(work, plan, future, end, *timetable(work, plan, end)), year_in(work.study.model)
    none, courses, options = trial.course(trial.shares(0.0, year)), [], list[Option]()
    detection = _detection(trial)
    for every in plan.intervals:
        for coverage in plan.coverages:
            work.progress(f"campaign {len(options) + 1} of {len(plan.intervals) * len(plan.coverages)}")
            courses.append(trial.course(trial.shares(coverage, every)) if coverage else none)
            found = trial.outcomes(courses[-1], none)
            found |= {} if detection is None else {"counted_cases": detection[0][:, None] * found["cases"]}
            totals = {name: Spread.of(one) for name, one in found.items()}
            options.append(Option(coverage, every, trial.controlled(coverage, every), totals))
    chosen, basis = _chosen(options, plan.immunity, lever, year)
    found = trial.outcomes(courses[chosen], none)
    judged = next(name for name in ("cost_per_death_averted", "deaths_averted", "cases_averted") if name in found)
    return CampaignPlan(
        lever=plan.lever,
        kind=plan.immunity.kind,
        start=work.observations.clock.label(trial.start),
        years=plan.horizon / year,
        unit=work.study.model.time_unit,
        options=options,
        chosen=chosen,
        basis=basis,
        missed=_missed(trial, options[chosen], courses[chosen]),
        judged=judged,
        worth=_worth(trial, found[judged][:, 0]),
        assumed=_listed(trial),
        population=None if plan.population is None else Spread.of(trial.population),
        held=none.held,
        ceiling=plan.ceiling,
        beyond=float(np.nanmedian(none.cases.sum(axis=2) * year / plan.horizon / trial.worst[:, None]))
        if trial.worst.max() > 0
        else 0.0,
        population_assumed=plan.assumed,
        detection=None if detection is None else Spread.of(detection[0]),
        detection_learnt=bool(detection and detection[1]),
        currency=plan.costs.currency if plan.costs else "",
        discount=plan.costs.discount if plan.costs else 0.0,
        paths=none.cases[..., 0].size,
        failed=max(int(np.isnan(one.cases).any(axis=2).sum()) for one in courses),
        chance=not isinstance(future, OdeFuture),
        past=_past(trial),
        names={key: one.text() for key, one in plan.node["names"].mapping(("cases", "hosts")).items()},
        note=plan.node["note"].text(""),
        freedom_rule=plan.node["freedom"].text(""),
        counted=first if (first := work.series[0].name) in (plan.people.for_a_case if plan.people else ()) else "",
    )


def _chosen(options: list[Option], immunity: Immunity, lever: LeverAnswer, year: float) -> tuple[int, str]:
    """The least campaign that keeps the share above the level needed, yearly if one will; or else to it on average."""
    real = [index for index, one in enumerate(options) if one.coverage]
    real.sort(
        key=lambda index: (abs(options[index].every - year) > 1e-6, options[index].coverage / options[index].every)
    )
    for basis, peak_for in (("above", immunity.peak_to_stay_above), ("average", immunity.peak_to_average)):
        for index in real if lever.outcome in ("at_least", "everywhere") else ():
            one, level = options[index], lever.value if lever.outcome == "at_least" else 0.0
            if (peak := peak_for(level, one.every)) <= 1 and one.coverage >= immunity.coverage_for(peak, one.every):
                return index, basis
    return max(real, key=lambda index: options[index].coverage / options[index].every), "best"


def _missed(trial: _Trial, option: Option, course: Course) -> Missed | None:
    year = year_in(trial.work.study.model)
    which = min(_MISSED_YEAR, int((trial.periods.closes[-1] - trial.start) / year + 1e-9) - 1)
    gap = trial.start + year * (which - 1), trial.start + year * which
    kept, broken = (trial.shares(option.coverage, option.every, *skip) for skip in ([], [gap]))
    if which < 2 or np.isclose(kept.doses.sum(), broken.doses.sum()):
        return None
    found = trial.outcomes(course, trial.course(broken))
    added = {name: Spread.of(found[key]) for name in ("cases", "deaths") if (key := f"{name}_averted") in found}
    lowest = (one.before(gap[1], trial.plan.immunity.loss) for one in (broken, kept))
    return Missed(which, added, *lowest)


def _scale(trial: _Trial, series: Series) -> Array | None:
    """Of a series that counts the cases, in each draw."""
    if series.flows != trial.cases.flows or not series.scale.free_symbols.isdisjoint(
        [TIME, *trial.work.study.model.states]
    ):
        return None
    return np.broadcast_to(Formula([series.scale])(trial.now)[:, 0], batch_size(trial.now))


def _detection(trial: _Trial) -> tuple[Array, bool] | None:
    """The share of cases that the first series counts, and whether the data told it."""
    first, contraction = trial.work.series[0], trial.work.require(SampleResult).contraction
    if (scale := _scale(trial, first)) is None:
        return None
    return scale, any(contraction.get(name, 0.0) > _LEARNT for name in names_of([first.scale]))


def _past(trial: _Trial) -> dict[str, Spread]:
    """The cases behind the first series' counts, and what they meant for people."""
    first, people = trial.work.series[0], trial.plan.people
    steady = names_of([first.scale]).isdisjoint(one.parameter for one in trial.work.study.inputs)
    if (scale := _scale(trial, first)) is None or not steady:
        return {}
    cases = np.nansum(trial.work.observations.columns[first.name]) / scale
    each = Formula(list(people.for_a_case.values()))(trial.values).T if people else ()
    return {"cases": Spread.of(cases)} | {
        name: Spread.of(cases * own) for name, own in zip(people.for_a_case if people else (), each, strict=True)
    }


def _worth(trial: _Trial, result: Array) -> list[Worth]:
    """A higher R0 asks for more coverage, so the one is narrowed as far as the other."""
    study, values = trial.work.study, trial.values
    numbers = np.broadcast_to(control_number(study.forced, {**values, trial.plan.lever: 0.0}), len(result))
    names = [
        *(one.name for one in study.unknowns),
        *(name for name, one in trial.assumed.items() if isinstance(one, Prior)),
    ]
    hints = trial.plan.node["measure"]
    each = {name: np.broadcast_to(values[name], len(result)) for name in names}
    found = [
        Worth(
            name,
            narrowing(numbers, own),
            narrowing(result, own),
            hints[name.replace(WORST_YEAR, "population")].text(""),
        )
        for name, own in each.items()
    ]
    return sorted(found, key=lambda one: -(one.coverage + one.result))


def _listed(trial: _Trial) -> dict[str, str]:
    """What the figures for people and money rest on."""
    people, estimated = trial.plan.people, [one.name for one in trial.work.study.unknowns]
    used = sorted(names_of(people.for_a_case.values()) if people else ())
    fixed = {name: "estimated" if name in estimated else f"{np.median(trial.values[name]):.4g}" for name in used}
    return fixed | {name: str(one) if isinstance(one, Prior) else f"{one:.4g}" for name, one in trial.assumed.items()}
