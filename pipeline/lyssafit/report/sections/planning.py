"""The report's sections on model checks, R through time, forecasts, scenarios and levers."""

from __future__ import annotations

import pandas as pd

from lyssafit.report.contents import Contents
from lyssafit.report.pages.blocks import Block, Bullets, Chart, Section, Table, Text
from lyssafit.report.plots import fit as plots_fit
from lyssafit.report.plots import planning as plots_planning
from lyssafit.report.sections.fit import UNCONVERGED
from lyssafit.report.sections.scenarios import cost_effectiveness
from lyssafit.report.wording.numbers import cells, figure, percent, plural, span, within
from lyssafit.report.wording.plan import RC
from lyssafit.results.base import Result
from lyssafit.results.planning import BASELINE, Backtest, ScenarioAnswer


def _share(value: float) -> str:
    return f"{100 * value:.0f} %"


def _marked(title: str, record: Result, blocks: list[Block]) -> Section:
    return Section(title, blocks if record.converged or not blocks else [UNCONVERGED, *blocks])


def model_checks(results: Contents) -> Section:
    record = results.check
    if record is None or results.observed is None:
        return Section("Model checks", [])
    rows = [
        [
            observable.series,
            f"{observable.observations:,}",
            _share(observable.coverage_50),
            _share(observable.coverage_95),
            f"{observable.autocorrelation:z.2f}",
            figure(observable.dispersion, 2),
        ]
        for observable in record.series
    ]
    caption = (
        "A good fit has about half of its observations in the 50 % band and nearly all in the 95 % band (more, "
        "for small "
        "counts), an autocorrelation near 0 and a dispersion near 1."
    )
    loo = record.loo
    text = (
        f"Leave-one-out predictive density (PSIS-LOO): {loo.elpd:,.1f}, with standard error {loo.se:.1f}. It is "
        "for comparing fits of the same data."
    )
    if record.one_step:
        text += " Here, as in every check, each observation is predicted one step ahead, from the earlier ones alone."
    if loo.unreliable:
        text += f" It is unreliable for {plural(loo.unreliable, 'observation')}, on which the fit leans heavily."
    verdict = (
        Bullets(record.warnings, "warning")
        if record.warnings
        else Text(
            "The checks found no sign that the model misfits, though few observations can show little."
            if len(results.observed) < 20
            else "The checks found no sign that the model misfits."
        )
    )
    blocks: list[Block] = [
        verdict,
        Chart(
            "residuals",
            "Observed less expected, in standard deviations. Most should lie in the grey band, with no long runs on "
            "one side.",
            plots_planning.residuals(results.observed, results.time_label),
        ),
        Table(
            "checks",
            caption,
            ["Series", "Observations", "In 50 % band", "In 95 % band", "Autocorrelation", "Dispersion"],
            rows,
        ),
        Text(text, "note"),
    ]
    return _marked("Model checks", record, blocks)


def effective_r(results: Contents) -> Section:
    table = results.effective
    if table is None or len(table) < 2 or results.check is None:
        return Section("R through time", [])
    now = results.check.r_now
    middle, lower, upper = (now.median, now.lower, now.upper) if now else table[["q50", "q2.5", "q97.5"]].iloc[-1]
    # Once the susceptibles are gone, what is left of R is the solver's rounding.
    value = "below 0.001" if upper < 0.001 else f"{within(middle, lower, upper)} (95 % interval {span(lower, upper)})"
    text = (
        "The effective reproduction number is the number of new cases that one case causes, given the immunity, the "
        f"susceptibles and the inputs of the time. At the end of the data it is {value}."
    )
    if results.step is not None:
        text += " At each time it is taken at the state that the data up to then imply, chance included."
    chart = plots_planning.effective_r(
        table.assign(when=results.clock.when(table["time"].to_numpy())), results.time_label
    )
    return _marked(
        "R through time",
        results.check,
        [Text(text), Chart("effective_r", "Infection grows while R is above the dashed line.", chart)],
    )


def compartments(results: Contents) -> Section:
    if (table := results.states) is None or table.empty or results.check is None:
        return Section("Compartments", [])
    caption = "Every compartment, observed or not: the posterior median, with 50 % and 95 % intervals."
    caption += " Each time's state is filtered from the data up to then." * (results.step is not None)
    table = table.assign(series=table["compartment"], when=results.clock.when(table["time"].to_numpy()))
    chart = Chart("compartments", caption, plots_fit.compartments(table, results.time_label))
    return _marked("Compartments", results.check, [chart])


def planning(results: Contents) -> Section:
    record, title = results.plan, "Forecasts, scenarios and levers"
    if record is None or results.observed is None:
        return Section(title, [])
    blocks: list[Block] = [Text(answer) for answer in record.answers]
    blocks += [Text(RC, "note")] * any("Rc" in answer for answer in record.answers)
    if record.levers:
        caption = "How likely Rc is to be below 1 at each value of the lever, once the population has adjusted to it."
        if any(lever.basis == "priors" for lever in record.levers):
            caption += " Where the fit cannot tell, the curve is that of the priors alone."
        blocks.append(Chart("levers", caption, plots_planning.levers(record.levers)))
    forecast = record.forecast.copy()
    if not forecast.empty:
        forecast["when"] = forecast["when"].to_numpy().astype("datetime64[D]" if results.clock.calendar else float)
        caption = (
            "Medians and 95 % predictive bands, noise included. Inputs keep their last value unless a scenario "
            "changes them."
        )
        if results.step is not None:
            caption += " Paths go on by chance from the filtered state at their start."
        blocks.append(
            Chart(
                "forecast",
                caption,
                plots_planning.forecasts(results.observed, forecast, results.time_label, results.units),
            )
        )
    if record.scenarios:
        blocks += [_scenario_table(record.scenarios), _elimination(results, record.scenarios)]
        for first in list(record.scenarios[0].series)[:1]:
            options = {own.name: (own.cost, own.series[first].averted.mean) for own in record.scenarios}
            blocks += cost_effectiveness(options, f"expected {first}")
    if record.backtest:
        blocks += _backtest(results, results.observed, record.backtest)
    if blocks and record.fit_warnings:
        blocks[:0] = [
            Text("These answers are only as good as the fit, and carry its warnings:"),
            Bullets(record.fit_warnings, "warning"),
        ]
    return _marked(title, record, blocks)


def _scenario_table(scenarios: list[ScenarioAnswer]) -> Table:
    rows = [
        [scenario.name, name, figure(effect.without, 2), *cells(effect.averted), percent(scenario.p_below_1)]
        for scenario in scenarios
        for name, effect in scenario.series.items()
    ]
    caption = "Expected totals, on the scale of the data. Each posterior draw is compared with itself under no change."
    return Table(
        "scenarios",
        caption,
        ["Scenario", "Series", "With no change", "Averted", "95 % interval", "Probability that Rc < 1"],
        rows,
    )


def _elimination(results: Contents, scenarios: list[ScenarioAnswer]) -> Block:
    if (first := scenarios[0].elimination) is None:
        return Text(scenarios[0].no_elimination or "", "note")
    curves = {BASELINE: first.without} | {
        scenario.name: scenario.elimination.changed for scenario in scenarios if scenario.elimination
    }
    drawn = {name: (results.clock.when(curve.times), curve.by_then) for name, curve in curves.items()}
    caption = (
        f"The time to elimination, the first moment with no infection: {first.without.paths:,} paths of the "
        f"Markov chain from the posterior's {'ODE' if results.step is None else 'filtered'} states, by tau-leaping "
        "that is exact at small numbers. They count infections whether or not they are reported."
    )
    return Chart("elimination", caption, plots_planning.elimination(drawn, results.time_label))


def backtest_scores(results: Contents, record: Backtest) -> Table:
    rows = [
        [series, name, figure(score.wis), _share(score.coverage_50), _share(score.coverage_95)]
        for series, scores in record.scores.items()
        for score, name in zip(scores, ("The model", "The last value, repeated"), strict=True)
    ]
    caption = "A lower weighted interval score is better."
    if results.many:
        caption = (
            f"Back-test: the model was fitted again without each place's last {plural(record.periods, 'period')}, and "
            f"forecast them. These are means over the places. {caption}"
        )
    return Table("backtest", caption, ["Series", "Forecast", "Score", "In 50 % band", "In 95 % band"], rows)


def _backtest(results: Contents, observed: pd.DataFrame, record: Backtest) -> list[Block]:
    table = pd.concat(
        pd.DataFrame(
            {
                "series": observable.series,
                "time": observable.time,
                "q2.5": observable.lower,
                "q50": observable.median,
                "q97.5": observable.upper,
            }
        )
        for observable in record.series
    )
    table = table.assign(when=results.clock.when(table["time"].to_numpy()), scenario="Held-out forecast")
    caption = (
        f"Back-test: the model was fitted again without the last {plural(record.periods, 'period')}, and forecast them."
    )
    if record.approximate:
        caption += " That fit's posterior is the approximate one, since the correction hardly moved the whole fit's."
    if results.inputs:
        caption += " It was given the true inputs of those periods."
    return [
        Chart("backtest", caption, plots_planning.forecasts(observed, table, results.time_label, results.units)),
        backtest_scores(results, record),
    ]
