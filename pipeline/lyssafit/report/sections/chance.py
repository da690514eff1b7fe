"""The report's section on chance: outbreak probabilities, and paths of the Markov chain."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure

from lyssafit.report.contents import Contents
from lyssafit.report.pages.blocks import Block, Bullets, Chart, Section, Table, Text
from lyssafit.report.plots.sensitivity import SOURCES
from lyssafit.report.plots.style import (
    BLUE,
    COLOURS,
    DASHES,
    GREY,
    VERMILION,
    band,
    legend_above,
    series_panels,
    styled,
)
from lyssafit.report.wording.numbers import between, figure, percent
from lyssafit.results.uncertainty import ChanceResult
from lyssafit.support.arrays import Array
from lyssafit.support.errors import listed


@styled
def path_bands(table: pd.DataFrame, examples: Mapping[str, Array], time_label: str, units: Mapping[str, str]) -> Figure:
    drawing, drawn = series_panels(table, time_label, units)
    for axes, rows in drawn:
        band(axes, rows, BLUE, " of paths")
        for index, path in enumerate(examples[rows["series"].iloc[0]]):
            axes.plot(rows["when"], path, color=GREY, lw=0.4, label=None if index else "Single paths")
        axes.plot(rows["when"], rows["ode"], "--", color=VERMILION, lw=1.1, label="ODE")
    legend_above(drawing, drawn[0][0])
    return drawing


@styled
def sweep_bands(table: pd.DataFrame, time_label: str, units: Mapping[str, str]) -> Figure:
    drawing, drawn = series_panels(table, time_label, units, 0.9, columns=3)
    for axes, rows in drawn:
        for index, (factor, own) in enumerate(rows.groupby("factor")):
            colour = COLOURS[index % len(COLOURS)]
            axes.fill_between(own["when"], own["q2.5"], own["q97.5"], color=colour, alpha=0.2, lw=0)
            axes.plot(
                own["when"], own["q50"], DASHES[index % len(DASHES)], color=colour, lw=1.1, label=f"times {factor:g}"
            )
    legend_above(drawing, drawn[0][0])
    return drawing


def _as_series(table: pd.DataFrame) -> pd.DataFrame:
    table = table.rename(columns={"compartment": "series", "time": "when"})
    return table.astype(dict.fromkeys(("ode", "q2.5", "q25", "q50", "q75", "q97.5"), float))


def chance(results: Contents) -> Section:
    blocks = _outbreaks(results)
    if record := results.chance:
        blocks += [*_extinction(record), *_paths(results, record)]
    return Section("Chance and extinction", blocks)


def _outbreaks(results: Contents) -> list[Block]:
    found = results.propagate and results.propagate.outbreak
    if not found:
        return []
    source = "posterior" if "posterior" in found.sources else "ranges" if "ranges" in found.sources else "prior"
    rows = [
        [kind, percent(summary.mean), percent(summary.median), between(percent(summary.lower), percent(summary.upper))]
        for kind, summary in found.sources[source].items()
    ]
    text = (
        "Even with R0 above 1, one introduction often dies out by chance. The table gives the probability that it "
        "starts an outbreak instead, in a population with no other infection, and how uncertain that probability is."
    )
    mark = "" if source != "posterior" or results.converged else ", not converged"
    table = Table(
        "outbreak",
        f"The probability of an outbreak. Source: {SOURCES[source].lower()}{mark}.",
        ["From one", "Overall", "Median", "95 % interval"],
        rows,
    )
    return [Text(text), table, Bullets([] if results.chance else found.notes, "note")]


def _extinction(record: ChanceResult) -> list[Block]:
    if not record.extinction:
        return []
    simulated = record.extinction[0].paths
    rows = [
        [
            row.type,
            f"{row.branching:.5f}",
            *([figure(row.simulated), between(f"{row.lower:.3f}", f"{row.upper:.3f}")] if simulated else []),
        ]
        for row in record.extinction
    ]
    caption = "The probability that infection dies out, at the study's own parameter values."
    if simulated:
        caption += (
            f" Simulated: {simulated:,} exact paths from each type, each followed until it died out or "
            f"{record.outbreak:,} were infected."
        )
    header = ["From one", "Branching process", *(["Simulated", "95 % interval"] if simulated else [])]
    return [
        Table("extinction", caption, header, rows),
        Text(f"From the initial state of the paths below, it is {figure(record.from_initial_state, 2)}."),
    ]


def _paths(results: Contents, record: ChanceResult) -> list[Block]:
    time_label = f"Time ({results.model.time_unit}s)"
    units = {name: results.units.get(name) or "number" for name in results.model.compartments}
    caption = (
        f"{record.paths:,} paths of the Markov chain, drawn by {record.method}, around the ODE. Parameters are "
        "the study's own values, not the fit's."
    )
    blocks: list[Block] = [
        Chart("paths", caption, path_bands(_as_series(record.bands), record.examples, time_label, units))
    ]
    if not record.sweep_settings:
        return blocks
    table = _as_series(record.sweeps)
    for index, (name, sweep) in enumerate(record.sweep_settings.items(), 1):
        caption = (
            f"The effect of {name} ({listed(sweep.parameters)}): medians and 95 % bands of {sweep.paths:,} "
            f"paths each, by {record.method}."
        )
        blocks.append(Chart(f"sweep_{index}", caption, sweep_bands(table[table["sweep"] == name], time_label, units)))
    return blocks
