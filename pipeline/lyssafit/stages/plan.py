"""The planning questions: forecast.csv, its back-test, scenarios.csv and the levers."""

from __future__ import annotations

from dataclasses import asdict

import numpy as np
import pandas as pd
import sympy as sp

from lyssafit.arrays import Values, subset
from lyssafit.chance.fitness import obstacle
from lyssafit.chance.frequencies import elimination
from lyssafit.engine.schedule import Change, values_at
from lyssafit.engine.solver import Accuracy
from lyssafit.errors import listed, quoted
from lyssafit.inference import noise
from lyssafit.inference.checks import BANDS, bands_of
from lyssafit.inference.prediction import Predictor, Series
from lyssafit.report.answers import lever_sentence, scenario_sentence
from lyssafit.stages.backtest import backtest, held_out
from lyssafit.stages.records import Record, write_table
from lyssafit.stages.workspace import UNCONVERGED, Outcome, Workspace, solved
from lyssafit.surveillance.observations import Periods
from lyssafit.uncertainty.distributions import summarise
from lyssafit.uncertainty.scenarios import control_number, share_below_1, solve_lever, with_scenario

DRAWS = 4000
ELIMINATION_PATHS = 2000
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
    carried = work.observations.warnings + [
        warning for stage in ("fit", "sample", "check") for warning in (work.read(stage) or {}).get("warnings", [])
    ]
    values = problem.values(work.some_draws(DRAWS))
    end, future, starts = schedule(work)
    warnings: list[str] = []
    forecasts, scenarios = [], []
    if planning.forecast:
        forecasts.append(_forecast(work, values, future, work.changes, BASELINE, warnings))
    for name, scenario in planning.scenarios.items():
        work.progress(f"scenario {name}")
        start = starts[name]
        changes = with_scenario(work.changes, scenario.changes, start)
        forecasts.append(_forecast(work, values, future, changes, name, warnings))
        scenarios.append(
            {
                "name": name,
                "description": scenario.description,
                **_effect(work, values, future, changes, start, warnings),
            }
        )
    levers = _levers(work, values, end)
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
    record = {"converged": converged, "warnings": warnings, "fit_warnings": carried, "answers": answers}
    work.write(
        "plan",
        record | {"forecast": forecast.to_dict("list"), "scenarios": scenarios, "levers": levers, "backtest": tested},
    )
    caution = [f"These answers carry the fit's warnings: {' '.join(carried)}"] if carried and answers else []
    return Outcome(answers, warnings + caution + [UNCONVERGED] * (not converged), converged)


def _forecast(
    work: Workspace, values: Values, future: Periods, changes: list[Change], name: str, warnings: list[str]
) -> pd.DataFrame:
    predictor = Predictor(work.study.forced, work.series, future, changes)
    prediction, failures = solved(predictor(values, Accuracy(), work.threads), f"the forecast ({name})")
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
    times = future.times[predictor.rows]
    when = [work.observations.clock.label(time) for time in times]
    return pd.DataFrame(
        {"scenario": name, "time": predictor.times, "when": when, "series": predictor.labels, **bands_of(draws)}
    )


def _effect(
    work: Workspace, values: Values, future: Periods, changes: list[Change], start: float, warnings: list[str]
) -> Record:
    """Cases averted, from the scenario's start to the forecast's end; each draw is compared with itself."""
    model, clock, until = work.study.model, work.observations.clock, float(future.closes[-1])
    series = [one for one in work.series if one.flows] or _infections(work)
    effects = {}
    if series:
        # Whole periods, so that a scale which changes through time applies as it does to the data.
        edges = np.unique(
            [start, *(t for t in (*work.observations.periods.closes, *future.closes) if start < t <= until)]
        )
        totals = [
            Predictor(work.study.forced, series, Periods(edges[:-1], edges[1:]), one)(
                values, Accuracy(), work.threads
            ).means
            for one in (work.changes, changes)
        ]
        if failed := int(np.isnan(totals[1] - totals[0]).any(axis=1).sum()):
            warnings.append(f"A scenario cannot be solved for {failed:,} draws, which its cases averted leave out.")
        without, changed = (total.reshape(len(total), len(series), -1).sum(axis=2) for total in totals)
        effects = {
            one.name: {"without": summarise(without[:, i])["q50"], "averted": summarise(without[:, i] - changed[:, i])}
            for i, one in enumerate(series)
        }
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
        **_elimination(work, values, changes, start, until, warnings),
        "r": None if numbers is None else summarise(numbers),
        "p_below_1": None if numbers is None else share_below_1(numbers),
        "p_below_1_without": None
        if numbers is None
        else share_below_1(control_number(model, values_at(until, values, work.changes))),
    }


def _elimination(
    work: Workspace, values: Values, changes: list[Change], start: float, until: float, warnings: list[str]
) -> Record:
    """By the Markov chain, with the scenario and without it."""
    model = work.study.forced
    if reason := obstacle(model):
        return {"elimination": None, "no_elimination": f"The chance of elimination is not given: {reason}"}
    times, some = np.linspace(start, until, 61), subset(values, slice(ELIMINATION_PATHS))
    found = {
        key: elimination(model, some, own, start, times, (work.study.seed, 2), work.threads)
        for key, own in (("with", changes), ("without", work.changes))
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


def _levers(work: Workspace, draws: Values, end: float) -> list[Record]:
    """With inputs as they stand at the end of the data. A quiet last piece must not hide what the others needed."""
    pieces = {source.parameter for source in work.study.inputs if source.kind == "piecewise"}
    stepped, values = (
        [change for change in work.changes if change.parameter in pieces],
        values_at(end - 1e-9, draws, work.changes),
    )
    cases = [
        values | {name: values_at(time, draws, stepped)[name] for name in pieces}
        for time in sorted({c.time for c in stepped if c.time < end})
    ]
    model, planning, levers = work.study.model, work.study.planning, []
    for name, bounds in planning.levers.items():
        work.progress(f"solving for {name}")
        lever = solve_lever(model, cases or [values], name, bounds, planning.confidence)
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
                **asdict(lever),
            }
        )
    return levers
