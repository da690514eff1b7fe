"""The sections of a report on many places."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from lyssafit.report.contents import Contents
from lyssafit.report.pages.blocks import Block, Bullets, Chart, Section, Table, Text
from lyssafit.report.plots import places as plots
from lyssafit.report.plots import planning as plots_planning
from lyssafit.report.sections import fit
from lyssafit.report.sections.planning import backtest_scores
from lyssafit.report.sections.summary import opening, prior_sentences, warning_blocks
from lyssafit.report.wording import advice, doubts, national, rank, spread
from lyssafit.report.wording.campaigns import prevented, years
from lyssafit.report.wording.common import holding
from lyssafit.report.wording.numbers import MISSING, cells, figure, percent, plural, with_interval
from lyssafit.report.wording.plan import lever_for_all
from lyssafit.report.wording.sample import what_is_left
from lyssafit.results.places import Ranked
from lyssafit.results.planning import BASELINE, TOTAL
from lyssafit.support.errors import listed

_MOST_RANKED, _MOST_PANELS, _ON_A_PAGE = 160, 120, 24
_APART = (
    "Each place is fitted as if on its own: infection from a neighbour counts as an import. Where places lie close "
    "together, the R0 of the whole region is therefore higher than theirs, and so is the level of control that it "
    "needs. To let them infect one another, give `--coupling`."
)


def _middle(results: Contents) -> str:
    if not (found := results.headline):
        return ""
    model, (source, numbers) = results.model, found
    forced = model.events or model.depends_on_time or "seasonal" in results.inputs.values()
    return (
        "R0 is the number of new cases that one case causes where there is no other infection. In the middle place it "
        f"is {with_interval(numbers)}.{' This comes from the priors alone.' * (source == 'prior')}"
        + " That is at the mean rates, and without any events."
        * bool(forced)
    )


def _doubts(results: Contents) -> list[str]:
    fed = [row.place for row in (results.rank.places if results.rank else ()) if "imports may explain it" in row.flags]
    sentences = [sentence for sentence in advice.doubt_sentences(results) if not sentence.startswith(advice.IMPORTS)]
    imports = (
        f"In {plural(len(fed), 'place')} ({listed(fed, 6)}) the counts cannot tell local spread from imports, so a low "
        "R0 there is no ground for relaxing control. Contact tracing or sequencing could tell them apart."
    )
    return [*holding((fed, imports), (results.model.infected and not results.coupled, _APART)), *sentences]


def _system(results: Contents) -> list[str]:
    found = results.coupled
    parts = spread.system, spread.evidence, spread.alike, spread.imports, spread.roles
    return [say(found) for say in parts] if found else []


def _plan(results: Contents) -> list[str]:
    if not (results.converged and (plan := results.allocate and results.allocate.plan)):
        return []
    effect = f"That would prevent {prevented(plan.divisions[plan.chosen].totals, plan)} in {years(plan.years)}."
    advice = national.advice(results, plan)
    return [advice] if national.nothing_counted(plan) else [advice, effect, *doubts.of_country(results, plan)]


def the_answer(results: Contents) -> tuple[str, ...]:
    ranked, levers = results.rank, results.plan.levers if results.plan else []
    lines = [
        *_plan(results),
        *_system(results)[:3],
        _middle(results),
        *([*rank.differences(ranked), rank.borrowing(ranked), rank.without_cases(ranked)] if ranked else []),
    ]
    lines += [*(lever_for_all(lever, results.doubts) for lever in levers), *_doubts(results)]
    return tuple(filter(None, ["NOT CONVERGED. Do not act on these numbers." * (not results.converged), *lines]))


def summary(results: Contents) -> Section:
    blocks = [*opening(results), *(Text(sentence, "lead") for sentence in _system(results) if sentence)]
    blocks += [Text(spread.APPROXIMATES, "note")] * bool(results.coupled)
    ranked, leads, plain = results.rank, [_middle(results)], prior_sentences(results, "R0 in the middle place")
    if ranked and any(row.r0 for row in ranked.places):
        shown, half = ranked.places, _MOST_RANKED // 2
        caption = (
            "Medians and 95 % intervals, from the highest R0 down. R now is at the end of each place's data, with its "
            "immunity and any check on transmission. All the marks of above and below in a panel are right at once, "
            "with a probability of 95 %."
        )
        caption += " With (?), a place's fit is poor or rough, and its marks are less sure." * any(
            row.shaky for row in shown
        )
        if len(shown) > _MOST_RANKED:
            shown, caption = [*shown[:half], *shown[-half:]], f"The highest and the lowest {half} places. {caption}"
        if len(shown) > 25:  # A tall figure would push the finding off the first screen.
            blocks.append(Text(rank.differences(ranked)[0], "lead"))
        blocks.append(Chart("ranking", caption, plots.ranking(shown, ranked.new)))
        leads += [
            *rank.differences(ranked)[len(shown) > 25 :],
            rank.borrowing(ranked),
            rank.new_place(ranked, results.doubts),
        ]
    doubts = [*filter(None, [rank.without_cases(ranked)] if ranked else []), *_doubts(results)]
    blocks += [Text(lead, "lead") for lead in (*leads, *(results.plan.answers if results.plan else ())) if lead]
    blocks += [Text("Before acting on this:"), Bullets(doubts, "warning")] if doubts else []
    return Section(
        "Summary", [*blocks, *(Text(sentence) for sentence in plain if sentence), *warning_blocks(results, doubts)]
    )


def place_map(results: Contents) -> Section:
    if not (results.map and results.rank):
        return Section("Map", [])
    rows = results.rank.places
    panels = {
        "R0": {row.place: row.r0.median for row in rows if row.r0},
        "R now": {row.place: row.r_now.median for row in rows if row.r_now},
    }
    if not (panels := {title: values for title, values in panels.items() if values}):
        return Section("Map", [Text("The model has no R0, so there is nothing to map.")])
    caption = (
        "Medians: red is above 1, blue below, and grey has no data. A map shows no uncertainty, so see the ranking for "
        f"which differences are real. {' '.join(results.map.notes)}"
    )
    return Section("Map", [Chart("map", caption, plots.place_map(results.map.shapes, panels))])


def table(results: Contents) -> Section:
    if not (ranked := results.rank):
        return Section("Each place", [])
    levers = {lever.name: lever.share for lever in (results.plan.levers if results.plan else ())}
    levers |= {"campaign": True} if results.plan and results.plan.vaccinated in levers else {}

    def needed(one: Ranked, name: str) -> str:
        value = one.needed.get(name, MISSING)
        if isinstance(value, str):
            return {"everywhere": "any", "nowhere": "none will do"}.get(value, value)
        return (f"{np.ceil(100 * value):.0f} %" if levers[name] else figure(value)) + " *" * (name in one.by_priors)

    proven = results.coupled and results.coupled.gain and results.coupled.gain.clear
    rows = [
        [
            row.place,
            "" if np.isnan(row.total) else f"{row.total:,.0f}",
            *("{} ({})".format(*cells(own)) if own else MISSING for own in (row.r0, row.r_now)),
            "" if row.borrowed is None else percent(min(max(row.borrowed, 0.015), 0.985)),
            *(needed(row, name) for name in levers),
            ", ".join(filter(None, [*row.flags, row.exchange.role if row.exchange and proven else ""])),
        ]
        for row in ranked.places
    ]
    header = [
        "Place",
        f"Total {results.series[0].name}",
        "R0",
        "R now",
        "Borrowed",
        *(f"{name} needed" for name in levers),
        "Note",
    ]
    caption = (
        "Medians and 95 % intervals. Borrowed is the share of what is known of R0 that comes from the other places."
    )
    if levers:
        caption += (
            " A lever's level is for that place alone, as is the share that a yearly campaign must reach. With a "
            "star, the fit cannot tell, and it is what the priors ask."
        )
    return Section("Each place", [Table("places", caption, header, rows)])


def fits(results: Contents) -> Section:
    observed, plan = results.observed, results.plan
    if observed is None:
        return Section("Data, fits and forecasts", [])
    order = [row.place for row in results.rank.places] if results.rank else list(observed["place"].unique())
    ahead = {place: _dated(results, own.forecast) for place, own in plan.places.items()} if plan else {}
    blocks: list[Block] = [Text(f"{plural(len(observed), 'observation')} in {plural(len(order), 'place')}.")]
    most = _MOST_PANELS // len(results.series)
    for series in results.series:
        tables = dict(list(observed[observed["series"] == series.name].groupby("place", sort=False)))
        forecasts = {
            place: own[(own["series"] == series.name) & (own["scenario"] == BASELINE)] for place, own in ahead.items()
        }
        shown = [place for place in order if place in tables][:most]
        for first in range(0, len(shown), _ON_A_PAGE):
            caption = f"Each place's {series.name} {results.units[series.name]}".strip() + (
                ", in the order of the ranking. Dots are observed, blue is the fit's median and 95 % band, and "
                "orange the forecast with no change. Each panel has its own scales."
            )
            caption += " Each value is predicted from the earlier ones alone." * (results.step is not None)
            chart = plots.small_multiples(
                {place: tables[place] for place in shown[first : first + _ON_A_PAGE]}, forecasts
            )
            blocks.append(Chart(f"fit_{len(blocks)}", caption, chart))
    more = holding(
        (len(order) > most, f"Only the first {most} places are drawn. predictive.csv and forecast.csv have all.")
    )
    return Section("Data, fits and forecasts", [*blocks, Bullets([*more, *results.notes], "note")])


def _dated(results: Contents, forecast: pd.DataFrame) -> pd.DataFrame:
    return forecast.assign(
        when=forecast["when"].to_numpy().astype("datetime64[m]" if results.clock.calendar else float)
    )


def in_total(results: Contents) -> Section:
    plan, observed, title = results.plan, results.observed, "All places together"
    if plan is None or observed is None:
        return Section(title, [])
    blocks: list[Block] = [Text(answer) for answer in plan.answers]
    if plan.levers:
        caption = "How likely Rc is to be below 1 in every place at once, at each value of the lever."
        caption += " Where the fit cannot tell, the curve is that of the priors." * any(
            lever.basis == "priors" for lever in plan.levers
        )
        blocks.append(Chart("levers", caption, plots_planning.levers(plan.levers)))
    if len(plan.forecast):
        groups = observed[observed["place"].isin(plan.summed)].groupby(["series", "when"])["observed"]
        past = groups.sum()[groups.count() == len(plan.summed)].reset_index()
        caption = (
            f"The total over {plural(len(plan.summed), 'place')}, added up draw by draw: medians and 95 % predictive "
            "bands. Dots are the periods in which all of them have a value."
        )
        blocks.append(
            Chart(
                "forecast",
                caption,
                plots_planning.forecasts(past, _dated(results, plan.forecast), results.time_label, results.units),
            )
        )
    rows = [
        [place, scenario.name, name, figure(effect.without, 2), *cells(effect.averted), percent(scenario.p_below_1)]
        for place, own in {TOTAL: plan, **plan.places}.items()
        for scenario in own.scenarios
        for name, effect in scenario.series.items()
    ]
    header = ["Place", "Scenario", "Series", "With no change", "Averted", "95 % interval", "Probability that Rc < 1"]
    blocks += [Table("scenarios", "Expected totals under each scenario.", header, rows, len(rows) > 15)] if rows else []
    blocks += [backtest_scores(results, plan.backtest)] if plan.backtest else []
    return Section(title, [*blocks, Bullets(plan.notes, "note")] if plan.notes else blocks)


def _of_hyperparameters(results: Contents) -> Contents:
    if not (sample := results.sample):
        return results
    rows = {row.name: row for row in sample.summary}
    return replace(results, sample=replace(sample, summary=[rows[unknown.name] for unknown in results.unknowns]))


def hyperparameters(results: Contents) -> Section:
    if not (results.unknowns and (section := fit.posterior(_of_hyperparameters(results))).blocks):
        return Section("", [])
    meaning = Text(
        "These are what the places have in common. A pooled parameter stands here for its centre, and its spread is "
        "the standard deviation between places on the log scale, or the logit scale for a share. posterior.csv has "
        "each place's own values."
    )
    return replace(section, blocks=[meaning, *section.blocks])


def convergence(results: Contents) -> Section:
    section, regression = fit.convergence(_of_hyperparameters(results)), results.sample and results.sample.regression
    return replace(section, blocks=[*section.blocks, Text(what_is_left(regression))]) if regression else section
