"""The planning questions: forecast.csv, its back-test, scenarios.csv, the levers, campaigns.csv and freedom."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
import sympy as sp

from lyssafit.engine.schedule import Change, values_through
from lyssafit.inference.check.predictive import BANDS, bands_of
from lyssafit.inference.likelihood.prediction import Predictor, Series
from lyssafit.model.functions import TIME
from lyssafit.model.numeric import Formula
from lyssafit.planning.alerts import Expected
from lyssafit.planning.freedom import Freedom
from lyssafit.planning.futures import CtmcFuture, Future, OdeFuture, Outlook
from lyssafit.planning.scenarios import (
    control_number,
    share_below_1,
    share_persisting,
    through_events,
)
from lyssafit.results.base import LeftOut, Result
from lyssafit.results.inference import CheckResult, FitResult, SampleResult
from lyssafit.results.outcomes import ranked
from lyssafit.results.planning import BASELINE, Effect, Elimination, PlanResult, ScenarioAnswer
from lyssafit.stages.backtest import backtest, held_out
from lyssafit.stages.campaigns import compare_campaigns
from lyssafit.stages.freedom import Silence, freedom, silence
from lyssafit.stages.joint import Among, Joint, draws_for, together
from lyssafit.stages.levers import solve_levers
from lyssafit.stages.outlook import Drawn, Draws, doubts_about, future_of
from lyssafit.stages.programmes import Programmes
from lyssafit.stages.totals import over_places
from lyssafit.stages.trial import timetable
from lyssafit.stages.view import each_place
from lyssafit.stages.workspace import Workspace, solved
from lyssafit.stochastic.requirements import obstacle
from lyssafit.study.campaigns import year_in
from lyssafit.support.arrays import Array, Values
from lyssafit.support.errors import listed, quoted
from lyssafit.support.progress import progress
from lyssafit.surveillance.observations import Periods
from lyssafit.uncertainty.distributions import summarise

DRAWS = 4000


def schedule(work: Workspace) -> tuple[float, Periods, dict[str, float]]:
    """When the data end, the periods to forecast, and when each scenario starts. Bad times are refused here."""
    planning, clock = work.study.planning, work.observations.clock
    end = work.end
    future, starts = clock.following(end, work.forecast_periods), {}
    for name, scenario in planning.scenarios.items():
        starts[name] = clock.time_of(scenario.start) if scenario.start.given else end
        if not 0 <= starts[name] < future.closes[-1] or name == BASELINE:
            scenario.start.fail(
                f"a scenario needs its own name, and a start from {clock.label(0)} to before the forecast ends, at "
                f"{clock.label(future.closes[-1])}. Change {quoted(name)}, or raise `planning.forecast`."
            )
        work.study.under(name, work.changes, starts[name])
    if planning.campaigns:
        timetable(work, planning.campaigns, work.place.ended if work.place else end)
    if planning.backtest:
        held_out(work, planning.backtest)
    return end, future, starts


def run(work: Workspace) -> PlanResult:
    result = _of_places(work) if work.is_many else answer(work, Drawn())
    if not (periods := work.study.planning.backtest):
        return result
    tested = backtest(work, periods, left := list(result.left_out))
    return replace(result, backtest=tested, converged=result.converged and tested.converged, left_out=left)


def _of_places(work: Workspace) -> PlanResult:
    views, planning, left = each_place(work), work.study.planning, list[LeftOut]()
    if not (work.study.coupling and planning.forecast):
        return over_places(work, views, answer)
    times, first = [schedule(view) for view in views.values()], next(iter(views.values()))
    schedules = [[view.changes for view in views.values()]] + [
        [
            work.study.under(name, view.changes, starts[name])
            for view, (_, _, starts) in zip(views.values(), times, strict=True)
        ]
        for name in planning.scenarios
    ]
    (end, ahead, starts), series = times[0], [*first.regular_series, *_infections(first)]
    origins = [end, *starts.values()]
    fitted = {
        place: (view.own_problem, Draws(view.some_draws(draws_for(work)), view.size)) for place, view in views.items()
    }
    places = together(work, fitted, [time + first.began for time in origins], series, left)
    edges = np.union1d(work.observations.periods.closes, ahead.closes + first.began)
    joint = Joint(work, places, series, schedules, edges)
    found = over_places(work, views, lambda view, drawn: answer(view, drawn, Among(joint, view.index, view.began)))
    return replace(found, left_out=[*left, *found.left_out])


def answer(work: Workspace, drawn: Drawn, among: Outlook | None = None) -> PlanResult:
    """For one place. If others infect it, its forecasts come from `among` them."""
    planning, problem, sample = work.study.planning, work.problem, work.require(SampleResult)
    planning = replace(planning, campaigns=None) if work.place else planning  # They are planned for all at once.
    earlier = [Result(grave=work.observations.warnings), work.read(CheckResult), sample, work.read(FitResult)]
    draws = Draws(work.some_draws(DRAWS), work.filter_size())
    values, doubts, left = problem.values(draws.sets), doubts_about(work), drawn.left
    end, ahead, starts = schedule(work)
    walks = (planning.levers or planning.scenarios) and any(source.walk for source in work.study.inputs)
    future: Future = OdeFuture(work.study.forced, values, work.seed, work.threads)
    silent = silence(work) if problem.approximate and work.study.document["planning"].value else None
    if (planning.forecast and not among) or walks or planning.campaigns or silent:
        length = work.observations.periods.closes[-1] - work.observations.periods.opens[-1]
        furthest = max(
            len(ahead.closes),
            silent.ahead if silent else 0,
            int(planning.campaigns.horizon / length + 1) if planning.campaigns else 0,
        )
        origins = [end, *starts.values(), *([silent.start] if silent else []), *([0.0] if planning.campaigns else [])]
        future = future_of(work, problem, draws, origins, work.observations.clock.following(end, furthest), left)
    outlook = among or future
    forecasts = [_forecast(work, outlook, ahead, work.changes, end, BASELINE, drawn)] if planning.forecast else []
    scenarios = []
    for name in planning.scenarios:
        progress(f"scenario {name}")
        changes = work.study.under(name, work.changes, starts[name])
        forecasts.append(_forecast(work, outlook, ahead, changes, min(starts[name], end), name, drawn))
        then = future.walked(starts[name])[0] if walks else values
        scenarios.append(_scenario(work, name, outlook, then, ahead, changes, starts[name], drawn))
    levers = solve_levers(work, future.walked(end) if walks else [values], end, doubts, drawn)
    own, plan = {lever.name: lever for lever in levers}, planning.campaigns
    campaigns = compare_campaigns(work, plan, future, end, own[plan.lever], doubts) if plan else None
    forecast = pd.concat(forecasts or [pd.DataFrame(columns=["scenario", "time", "when", "series", *BANDS])])
    highest = forecast.groupby(["series", "scenario"], sort=False)["q50"].max()
    return PlanResult(
        converged=sample.converged,
        forecast=forecast,
        expected=_expected(work, ahead, drawn.forecasts[BASELINE]) if planning.forecast else None,
        scenarios=scenarios,
        levers=levers,
        backtest=None,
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
    work: Workspace, future: Outlook, ahead: Periods, changes: list[Change], start: float, name: str, drawn: Drawn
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


def _expected(work: Workspace, ahead: Periods, draws: Array) -> dict[str, dict[str, Expected]]:
    periods, rng = work.observations.clock.names(ahead), work.rng("limits")
    columns = draws.T.reshape(len(work.regular_series), len(periods), -1)
    return {
        series.name: {
            period: Expected.of(column, rng if series.kind.values == "count" else None)
            for period, column in zip(periods, own, strict=True)
        }
        for series, own in zip(work.regular_series, columns, strict=True)
    }


def _scenario(
    work: Workspace,
    name: str,
    future: Outlook,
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
        effects = {key: Effect.of(*pair) for key, pair in drawn.totals[name].items()}
    final = work.values_at(until, values, changes)
    bounds = {key: parameter.bounds for key, parameter in model.parameters.items()}
    if outside := [key for key, (low, high) in bounds.items() if np.any((final[key] < low) | (final[key] > high))]:
        work.study.document["planning"]["scenarios"].fail(
            f"a scenario takes {listed(outside)} outside its bounds. Use a smaller multiple."
        )
    if not obstacle(work.study.forced) and (work.study.process or not work.study.coupling):
        ours, theirs = (future.elimination(series, periods, schedule) for schedule in (changes, work.changes))
        elimination = Elimination(ours, theirs, model.has_imports, model.time_unit)
    description, span = work.study.planning.scenarios[name].description, (clock.label(start), clock.label(until))
    found = ScenarioAnswer(name, description, *span, effects, elimination, None, None, None, failed)
    if (cost := work.study.planning.scenarios[name].cost) is not None:
        found = replace(found, cost=_expected_cost(cost, values, changes, start, until))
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


def _expected_cost(rate: sp.Expr, values: Values, changes: list[Change], start: float, until: float) -> float:
    """By the midpoint rule, between the changes."""
    edges = np.union1d(np.linspace(start, until, 257), [own.time for own in changes if start < own.time < until])
    times, formula = (edges[:-1] + edges[1:]) / 2, Formula([rate])
    in_force = zip(times, values_through(times, values, changes), strict=True)
    return float(np.diff(edges) @ [formula({**own, TIME.name: time}).mean() for time, own in in_force])


def _infections(work: Workspace) -> list[Series]:
    """Where no flow is observed, what a scenario averts is new infections."""
    flows = tuple(name for name, flow in work.study.model.flows.items() if flow.role)
    return [Series("infections", None, flows, sp.S.One, "poisson", sp.S.One)] if flows else []
