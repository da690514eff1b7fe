"""The planning questions: forecast.csv, its back-test, scenarios.csv, the levers, campaigns.csv and freedom."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import sympy as sp

from lyssafit.engine.schedule import Change, values_at
from lyssafit.inference.check.predictive import BANDS, bands_of
from lyssafit.inference.likelihood.prediction import Predictor, Series
from lyssafit.inference.sample.posterior import Draws
from lyssafit.planning.doubts import Doubts, advise
from lyssafit.planning.freedom import Freedom
from lyssafit.planning.futures import CtmcFuture, Future, OdeFuture
from lyssafit.planning.scenarios import (
    control_number,
    level_that_ends,
    share_below_1,
    share_persisting,
    through_events,
    with_scenario,
)
from lyssafit.results.base import LeftOut, Result
from lyssafit.results.inference import CheckResult, FitResult, SampleResult
from lyssafit.results.outcomes import ranked
from lyssafit.results.planning import BASELINE, Effect, Elimination, LeverAnswer, PlanResult, ScenarioAnswer
from lyssafit.stages.backtest import backtest, held_out
from lyssafit.stages.campaigns import compare_campaigns, need_of
from lyssafit.stages.freedom import Silence, freedom, silence
from lyssafit.stages.outlook import doubts_about, future_of
from lyssafit.stages.programmes import Programmes
from lyssafit.stages.trial import timetable
from lyssafit.stages.workspace import Workspace, solved
from lyssafit.stochastic.requirements import obstacle
from lyssafit.study.campaigns import year_in
from lyssafit.support.arrays import Array, Values
from lyssafit.support.errors import listed, quoted
from lyssafit.support.progress import progress
from lyssafit.surveillance.observations import Periods
from lyssafit.uncertainty.distributions import summarise
from lyssafit.uncertainty.ranges import stratified

DRAWS = 4000


def schedule(work: Workspace) -> tuple[float, Periods, dict[str, float]]:
    """When the data end, the periods to forecast, and when each scenario starts. Bad times are refused here."""
    planning, clock = work.study.planning, work.observations.clock
    end = float(work.observations.periods.closes[work.problem.predictor.rows.max()])
    future, starts = clock.following(end, work.forecast_periods), {}
    for name, scenario in planning.scenarios.items():
        starts[name] = clock.time_of(scenario.start) if scenario.start.given else end
        if not 0 <= starts[name] < future.closes[-1] or name == BASELINE:
            scenario.start.fail(
                f"a scenario needs its own name, and a start from {clock.label(0)} to before the forecast ends, at "
                f"{clock.label(future.closes[-1])}. Change {quoted(name)}, or raise `planning.forecast`."
            )
    if planning.campaigns:
        timetable(work, planning.campaigns, end)
    if planning.backtest:
        held_out(work, planning.backtest)
    return end, future, starts


@dataclass(frozen=True, eq=False)
class Drawn:
    """The draws behind a plan, for adding places up.

    By scenario are its `forecasts`, and each series' `totals` without and with it. Levers were solved for the `cases`,
    and for the `priors`.
    """

    left: list[LeftOut] = field(default_factory=list)
    forecasts: dict[str, Array] = field(default_factory=dict)
    totals: dict[str, dict[str, tuple[Array, Array]]] = field(default_factory=dict)
    cases: list[Values] = field(default_factory=list)
    priors: list[Values] = field(default_factory=list)


def run(work: Workspace) -> PlanResult:
    return answer(work, Drawn())


def answer(work: Workspace, drawn: Drawn) -> PlanResult:
    planning, problem, sample = work.study.planning, work.problem, work.require(SampleResult)
    earlier = [Result(grave=work.observations.warnings), work.read(CheckResult), sample, work.read(FitResult)]
    draws = Draws(work.some_draws(DRAWS), sample.converged, work.filter_size())
    values, doubts, left = problem.values(draws.sets), doubts_about(work), drawn.left
    end, ahead, starts = schedule(work)
    walks = planning.levers and any(source.walk for source in work.study.inputs)
    future: Future = OdeFuture(work.study.forced, values, work.seed, work.threads)
    silent = silence(work) if problem.approximate and work.study.document["planning"].value and not work.place else None
    if planning.forecast or walks or planning.campaigns or silent:
        length = work.observations.periods.closes[-1] - work.observations.periods.opens[-1]
        furthest = max(
            len(ahead.closes),
            silent.ahead if silent else 0,
            int(planning.campaigns.horizon / length + 1) if planning.campaigns else 0,
        )
        origins = [end, *starts.values(), *([silent.start] if silent else []), *([0.0] if planning.campaigns else [])]
        future = future_of(work, problem, draws, origins, work.observations.clock.following(end, furthest), left)
    forecasts = [_forecast(work, future, ahead, work.changes, end, BASELINE, drawn)] if planning.forecast else []
    scenarios = []
    for name, scenario in planning.scenarios.items():
        progress(f"scenario {name}")
        changes = with_scenario(work.changes, scenario.changes, starts[name])
        forecasts.append(_forecast(work, future, ahead, changes, min(starts[name], end), name, drawn))
        scenarios.append(_scenario(work, name, future, values, ahead, changes, starts[name], drawn))
    levers = _levers(work, future.walked(end) if walks else [values], end, doubts, drawn)
    own, plan = {lever.name: lever for lever in levers}, planning.campaigns
    campaigns = compare_campaigns(work, plan, future, end, own[plan.lever], doubts) if plan else None
    tested = backtest(work, planning.backtest, left) if planning.backtest else None
    forecast = pd.concat(forecasts or [pd.DataFrame(columns=["scenario", "time", "when", "series", *BANDS])])
    highest = forecast.groupby(["series", "scenario"], sort=False)["q50"].max()
    return PlanResult(
        converged=sample.converged and (tested is None or tested.converged),
        forecast=forecast,
        scenarios=scenarios,
        levers=levers,
        backtest=tested,
        campaigns=campaigns,
        freedom=_freedom(work, future, silent, end) if silent and isinstance(future, CtmcFuture) else None,
        vaccinated=planning.vaccination and planning.vaccination[0],
        doubts=doubts,
        fit_warnings=ranked(earlier),
        fit_grave=tuple(ranked(earlier, slight=False)),
        left_out=left,
        far=[
            key for key, top in highest.items() if top > 10 * np.nanmax(np.abs(work.observations.columns[key[0]])) > 0
        ],
        obstacle=obstacle(work.study.forced) if scenarios else None,
    )


def _freedom(work: Workspace, future: CtmcFuture, silent: Silence, end: float) -> Freedom:
    """Campaigns that have not lapsed are taken to go on."""
    changes, edges = work.changes, np.array([end, end + (silent.ahead + 1) * silent.period])
    for one in (one for one in work.study.inputs if one.campaigns):
        assert one.campaigns is not None
        programmes = Programmes(work, one.parameter, one.campaigns.immunity, edges, future.values)
        changes = programmes.present(year_in(work.study.model)).changes if programmes.ongoing else changes
    return freedom(work, future, silent, changes)


def _forecast(
    work: Workspace, future: Future, ahead: Periods, changes: list[Change], start: float, name: str, drawn: Drawn
) -> pd.DataFrame:
    predictor = Predictor(work.study.forced, work.regular_series, ahead, changes)
    prediction, account = solved(future.predict(work.regular_series, ahead, changes, start), "forecast", name)
    drawn.left.append(account)
    drawn.forecasts[name] = draws = predictor.draw(
        prediction.means, prediction.arguments, work.rng("forecast"), limits=False
    )
    when = [work.observations.clock.label(time) for time in ahead.times[predictor.rows]]
    return pd.DataFrame(
        {"scenario": name, "time": predictor.times, "when": when, "series": predictor.labels, **bands_of(draws)}
    )


def _scenario(
    work: Workspace,
    name: str,
    future: Future,
    values: Values,
    ahead: Periods,
    changes: list[Change],
    start: float,
    drawn: Drawn,
) -> ScenarioAnswer:
    """Cases averted, from the scenario's start to the forecast's end; each draw is compared with itself."""
    model, clock, until = work.study.forced, work.observations.clock, float(ahead.closes[-1])
    counts = [
        observable
        for observable in work.regular_series
        if observable.flows and not observable.trials and model.events.keys().isdisjoint(observable.flows)
    ]
    series = counts or _infections(work)
    # Whole periods, so that a scale which changes through time applies as it does to the data.
    edges = np.unique([start, *(t for t in (*work.observations.periods.closes, *ahead.closes) if start < t <= until)])
    periods, effects, failed, elimination = Periods(edges[:-1], edges[1:]), {}, 0, None
    if series:
        without, changed = (future.totals(series, periods, schedule) for schedule in (work.changes, changes))
        failed = int(np.isnan(changed - without).any(axis=1).sum())
        drawn.totals[name] = {observable.name: (without[:, i], changed[:, i]) for i, observable in enumerate(series)}
        effects = {key: effect_of(*pair) for key, pair in drawn.totals[name].items()}
    values = future.walked(start)[0] if any(source.walk for source in work.study.inputs) else values
    final = work.values_at(until, values, changes)
    bounds = {key: parameter.bounds for key, parameter in model.parameters.items()}
    if outside := [key for key, (low, high) in bounds.items() if np.any((final[key] < low) | (final[key] > high))]:
        work.study.document["planning"]["scenarios"].fail(
            f"a scenario takes {listed(outside)} outside its bounds. Use a smaller multiple."
        )
    if not obstacle(work.study.forced):
        ours, theirs = (future.elimination(series, periods, schedule) for schedule in (changes, work.changes))
        elimination = Elimination(ours, theirs, _has_imports(work), model.time_unit)
    description, span = work.study.planning.scenarios[name].description, (clock.label(start), clock.label(until))
    found = ScenarioAnswer(name, description, *span, effects, elimination, None, None, None, failed)
    if not model.infected:
        return found
    named = [change.parameter for change in work.study.planning.scenarios[name].changes]
    numbers, unchanged = (control_number(model, state, named) for state in (final, work.values_at(until, values)))
    return replace(
        found,
        r=summarise(numbers),
        p_below_1=share_below_1(numbers),
        p_below_1_without=share_below_1(unchanged),
        events=through_events(model, named) if model.events else None,
        p_persists=0.0 if through_events(model, named) else share_persisting(model, final),
    )


def effect_of(without: Array, changed: Array) -> Effect:
    return Effect(summarise(without).median, summarise(without - changed))


def _has_imports(work: Workspace) -> bool:
    return any(flow.role == "import" for flow in work.study.model.flows.values())


def _infections(work: Workspace) -> list[Series]:
    """Where no flow is observed, what a scenario averts is new infections."""
    flows = tuple(name for name, flow in work.study.model.flows.items() if flow.role)
    return [Series("infections", None, flows, sp.S.One, "poisson", sp.S.One)] if flows else []


def _levers(work: Workspace, walked: list[Values], end: float, doubts: Doubts, drawn: Drawn) -> list[LeverAnswer]:
    """With inputs as they stand at the end of the data. A quiet last piece must not hide what the others needed.

    Nor must a random walk's last level, so `walked` has the draws at its extremes as well.
    """
    study, draws = work.study, walked[0]
    model, planning, levers = study.forced, study.planning, []
    pieces = {source.parameter for source in study.inputs if source.kind == "piecewise"}
    stepped = [change for change in work.changes if change.parameter in pieces]
    latest = [work.values_at(end - 1e-9, state) for state in walked[::-1]]
    values, earlier = latest[-1], []
    for time in sorted({change.time for change in stepped if change.time < end}):
        earlier.append(values | {name: values_at(time, draws, stepped)[name] for name in pieces})
    assumed = stratified({unknown.name: unknown.prior for unknown in work.unknowns}, DRAWS, work.rng("prior"))
    priors = work.values_at(end - 1e-9, {**work.problem.fixed, **assumed})
    drawn.cases.extend([*earlier, *latest])
    drawn.priors.append(priors)
    for name, bounds in planning.levers.items():
        progress(f"solving for {name}")
        advice = advise(model, drawn.cases, drawn.priors, name, bounds, planning.confidence, doubts)
        levers.append(
            LeverAnswer(
                **vars(advice.lever),
                name=name,
                description=model.parameters[name].description,
                range=bounds,
                confidence=planning.confidence,
                present=float(np.median(values[name])),
                share=model.parameters[name].bounds == (0, 1),
                imports=_has_imports(work),
                pieces=bool(pieces),
                walks=len(walked) > 1,
                basis=advice.basis,
                cautious=advice.cautious,
                events=through_events(model, [name]) if model.events else None,
            )
        )
    return [with_campaign(work, with_persistence(work, lever, [values])) for lever in levers]


def with_persistence(work: Workspace, lever: LeverAnswer, cases: Sequence[Values]) -> LeverAnswer:
    """For the one of the `cases` in which R < 1 promises least."""
    model = work.study.forced
    if lever.events or lever.outcome in ("nowhere", "unknown"):
        return lever
    shares = [share_persisting(model, {**values, lever.name: lever.value}) for values in cases]
    if not max(shares):
        return replace(lever, p_persists=0.0, to_end=None)
    far = max(lever.range, key=lambda end: abs(end - lever.value))
    span = lever.value, {"at_least": lever.range[1], "at_most": lever.range[0]}.get(lever.outcome, far)
    to_end = level_that_ends(model, cases[int(np.argmax(shares))], lever.name, span, lever.confidence)
    return replace(lever, p_persists=max(shares), to_end=to_end)


def with_campaign(work: Workspace, lever: LeverAnswer) -> LeverAnswer:
    vaccination = work.study.planning.vaccination
    if not vaccination or vaccination[0] != lever.name:
        return lever
    return replace(lever, campaign=need_of(lever, vaccination[1], year_in(work.study.model)))
