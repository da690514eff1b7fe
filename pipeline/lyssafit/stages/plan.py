"""The planning questions: forecast.csv, its back-test, scenarios.csv and the levers."""

from __future__ import annotations

from dataclasses import asdict

import numpy as np
import pandas as pd
import sympy as sp

from lyssafit.arrays import Values
from lyssafit.chance.fitness import obstacle
from lyssafit.engine.schedule import Change, values_at
from lyssafit.errors import listed, quoted
from lyssafit.inference import noise
from lyssafit.inference.checks import BANDS, bands_of
from lyssafit.inference.posterior import Draws
from lyssafit.inference.prediction import Predictor, Series
from lyssafit.planning.doubts import Doubts, advise
from lyssafit.planning.futures import Future, OdeFuture
from lyssafit.report.advice import reasons
from lyssafit.report.answers import lever_sentence, scenario_sentence
from lyssafit.report.results import ranked
from lyssafit.stages.backtest import backtest, held_out
from lyssafit.stages.outlook import doubts_about, future_of
from lyssafit.stages.records import Record, write_table
from lyssafit.stages.workspace import UNCONVERGED, Outcome, Workspace, solved
from lyssafit.surveillance.observations import Periods
from lyssafit.uncertainty.distributions import summarise
from lyssafit.uncertainty.ranges import latin_hypercube
from lyssafit.uncertainty.scenarios import control_number, share_below_1, with_scenario

DRAWS = 4000
BASELINE = "No change"
_SCENARIO_COLUMNS = [
    "scenario",
    "series",
    "from",
    "until",
    "without",
    "averted",
    "averted_lower",
    "averted_upper",
    "p_r_below_1",
    "p_eliminated",
]


def schedule(work: Workspace) -> tuple[float, Periods, dict[str, float]]:
    """When the data end, the periods to forecast, and when each scenario starts. Bad times are refused here."""
    planning, clock = work.study.planning, work.observations.clock
    end = float(work.observations.periods.closes[work.problem.predictor.rows.max()])
    future, starts = clock.following(end, planning.forecast), {}
    for name, scenario in planning.scenarios.items():
        starts[name] = clock.time_of(scenario.start) if scenario.start.given else end
        if not 0 <= starts[name] < future.closes[-1] or name == BASELINE:
            scenario.start.fail(
                f"a scenario needs its own name, and a start from {clock.label(0)} to before the forecast ends, at "
                f"{clock.label(future.closes[-1])}. Change {quoted(name)}, or raise `planning.forecast`."
            )
    if planning.backtest:
        held_out(work, planning.backtest)
    return end, future, starts


def run(work: Workspace) -> Outcome:
    planning, problem = work.study.planning, work.problem
    converged = work.require("sample")["converged"]
    earlier = [{"grave": work.observations.warnings}, *(work.read(stage) or {} for stage in ("check", "sample", "fit"))]
    grave, carried = ranked(earlier, ("grave",)), ranked(earlier, ("grave", "warnings"))
    draws = Draws(work.some_draws(DRAWS), converged, work.filter_size() if work.study.process else None)
    values, doubts = problem.values(draws.sets), doubts_about(work)
    end, ahead, starts = schedule(work)
    warnings: list[str] = []
    walks = planning.levers and any(source.walk for source in work.study.inputs)
    future: Future = OdeFuture(work.study.forced, values, work.study.seed, work.threads)
    if planning.forecast or walks:
        future = future_of(work, problem, draws, [end, *starts.values()], ahead, warnings)
    forecasts, scenarios = [], []
    if planning.forecast:
        forecasts.append(_forecast(work, future, ahead, work.changes, end, BASELINE, warnings))
    for name, scenario in planning.scenarios.items():
        work.progress(f"scenario {name}")
        start = starts[name]
        changes = with_scenario(work.changes, scenario.changes, start)
        forecasts.append(_forecast(work, future, ahead, changes, min(start, end), name, warnings))
        effect = _effect(work, future, values, ahead, changes, start, warnings)
        scenarios.append({"name": name, "description": scenario.description, "doubted": doubts.serious, **effect})
    levers = _levers(work, future.walked(end) if walks else [values], end, doubts)
    tested = backtest(work, planning.backtest, warnings) if planning.backtest else None
    converged = converged and (tested is None or tested["converged"])
    answers = [*map(lever_sentence, levers), *map(scenario_sentence, scenarios)]

    forecast = (
        pd.concat(forecasts) if forecasts else pd.DataFrame(columns=["scenario", "time", "when", "series", *BANDS])
    )
    rows = [
        [
            one["name"],
            series,
            one["from"],
            one["until"],
            effect["without"],
            *(effect["averted"][q] for q in ("q50", "q2.5", "q97.5")),
            one["p_below_1"],
            one["elimination"] and one["elimination"]["with"]["probability"],
        ]
        for one in scenarios
        for series, effect in one["series"].items()
    ]
    for name, table in (("forecast", forecast), ("scenarios", pd.DataFrame(rows, columns=_SCENARIO_COLUMNS))):
        write_table(work.folder / f"{name}.csv", table if converged else table.assign(converged=False))
    record = {
        "converged": converged,
        "warnings": warnings,
        "fit_warnings": carried,
        "answers": answers,
        "doubts": doubts,
    }
    work.write(
        "plan",
        record | {"forecast": forecast.to_dict("list"), "scenarios": scenarios, "levers": levers, "backtest": tested},
    )
    caution = [f"These answers carry the fit's warnings: {' '.join(grave)}"] if grave and answers else []
    return Outcome(answers, warnings + caution + [UNCONVERGED] * (not converged), converged)


def _forecast(
    work: Workspace, future: Future, ahead: Periods, changes: list[Change], start: float, name: str, warnings: list[str]
) -> pd.DataFrame:
    predictor = Predictor(work.study.forced, work.series, ahead, changes)
    prediction, failures = solved(future.predict(work.series, ahead, changes, start), f"the forecast ({name})")
    warnings += failures
    draws = noise.draw(predictor.kinds, prediction.means, prediction.arguments, work.rng("forecast"))
    for index, series in enumerate(work.series):
        largest = np.nanmax(np.abs(work.observations.columns[series.name]))
        if np.median(draws[:, predictor.owners == index], axis=0).max() > 10 * largest > 0:
            warnings.append(
                f"The forecast of {series.name} ({name}) reaches ten times anything observed. The data cannot "
                "vouch for "
                "the model that far out: take its direction, and not its size."
            )
    times = ahead.times[predictor.rows]
    when = [work.observations.clock.label(time) for time in times]
    return pd.DataFrame(
        {"scenario": name, "time": predictor.times, "when": when, "series": predictor.labels, **bands_of(draws)}
    )


def _effect(
    work: Workspace, future: Future, values: Values, ahead: Periods, changes: list[Change], start: float,
    warnings: list[str],
) -> Record:  # fmt: skip
    """Cases averted, from the scenario's start to the forecast's end; each draw is compared with itself."""
    model, clock, until = work.study.model, work.observations.clock, float(ahead.closes[-1])
    series = [one for one in work.series if one.flows] or _infections(work)
    # Whole periods, so that a scale which changes through time applies as it does to the data.
    edges = np.unique([start, *(t for t in (*work.observations.periods.closes, *ahead.closes) if start < t <= until)])
    periods, effects = Periods(edges[:-1], edges[1:]), {}
    if series:
        without, changed = (future.totals(series, periods, one) for one in (work.changes, changes))
        if failed := int(np.isnan(changed - without).any(axis=1).sum()):
            warnings.append(
                f"A scenario cannot be solved, or grows without limit, for {failed:,} draws. Its cases averted leave "
                "those out."
            )
        effects = {
            one.name: {"without": summarise(without[:, i])["q50"], "averted": summarise(without[:, i] - changed[:, i])}
            for i, one in enumerate(series)
        }
    values = future.walked(start)[0] if any(source.walk for source in work.study.inputs) else values
    final = values_at(until, values, changes)
    if outside := [
        name
        for name, one in model.parameters.items()
        if np.any((final[name] < one.bounds[0]) | (final[name] > one.bounds[1]))
    ]:
        work.study.document["planning"]["scenarios"].fail(
            f"a scenario takes {listed(outside)} outside its bounds. Use a smaller multiple."
        )
    numbers = control_number(model, final) if model.infected else None
    return {
        "from": clock.label(start),
        "until": clock.label(until),
        "series": effects,
        **_elimination(work, future, series, periods, changes, warnings),
        "r": None if numbers is None else summarise(numbers),
        "p_below_1": None if numbers is None else share_below_1(numbers),
        "p_below_1_without": None
        if numbers is None
        else share_below_1(control_number(model, values_at(until, values, work.changes))),
    }


def _elimination(
    work: Workspace, future: Future, series: list[Series], periods: Periods, changes: list[Change], warnings: list[str]
) -> Record:
    """By the Markov chain, with the scenario and without it."""
    model = work.study.forced
    if reason := obstacle(model):
        return {"elimination": None, "no_elimination": f"The chance of elimination is not given: {reason}"}
    found = {
        key: future.elimination(series, periods, own) for key, own in (("with", changes), ("without", work.changes))
    }
    if stopped := max(one["stopped"] for one in found.values()):
        warnings.append(f"{stopped:,} paths of a scenario ran away or could not start, and count as not eliminated.")
    return {
        "elimination": found
        | {"imports": any(flow.role == "import" for flow in model.flows.values()), "unit": model.time_unit}
    }


def _infections(work: Workspace) -> list[Series]:
    """Where no flow is observed, what a scenario averts is new infections."""
    flows = tuple(name for name, flow in work.study.model.flows.items() if flow.role)
    return [Series("infections", None, flows, sp.S.One, "poisson", sp.S.One)] if flows else []


def _levers(work: Workspace, walked: list[Values], end: float, doubts: Doubts) -> list[Record]:
    """With inputs as they stand at the end of the data. A quiet last piece must not hide what the others needed.

    Nor must a random walk's last level, so `walked` has the draws at its extremes as well.
    """
    study, draws = work.study, walked[0]
    model, planning, levers = study.model, study.planning, []
    pieces = {source.parameter for source in study.inputs if source.kind == "piecewise"}
    stepped = [change for change in work.changes if change.parameter in pieces]
    latest = [values_at(end - 1e-9, one, work.changes) for one in walked[::-1]]
    values, earlier = latest[-1], []
    for time in sorted({change.time for change in stepped if change.time < end}):
        earlier.append(values | {name: values_at(time, draws, stepped)[name] for name in pieces})
    assumed = latin_hypercube({one.name: one.prior for one in study.unknowns}, DRAWS, work.rng("prior"))
    priors = values_at(end - 1e-9, {**model.values, **assumed}, work.changes)
    for name, bounds in planning.levers.items():
        work.progress(f"solving for {name}")
        advice = advise(model, [*earlier, *latest], priors, name, bounds, planning.confidence, doubts)
        levers.append(
            {
                "name": name,
                "description": model.parameters[name].description,
                "range": bounds,
                "confidence": planning.confidence,
                "present": float(np.median(values[name])),
                "share": model.parameters[name].bounds == (0, 1),
                "imports": any(flow.role == "import" for flow in model.flows.values()),
                "pieces": bool(pieces),
                "walks": len(walked) > 1,
                "basis": advice.basis,
                "cautious": advice.cautious,
                "reasons": reasons(doubts),
                **asdict(advice.lever),
            }
        )
    return levers
