"""Figures of sensitivity and of R0."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from lyssafit.report.plots.style import (
    BLUE,
    COLOURS,
    DASHES,
    GREY,
    VERMILION,
    WIDTH,
    label,
    legend_above,
    log_axis,
    panels,
    styled,
)
from lyssafit.support.arrays import Array

SOURCES = {
    "prior": "Prior",
    "least_squares": "Best fit's covariance",
    "posterior": "Posterior",
    "ranges": "Ranges",
    "published": "As published",
}


def _bar_figure(rows: int) -> Figure:
    return Figure(figsize=(WIDTH, 1.1 + 0.21 * max(rows, 4)), layout="constrained")


@styled
def prcc_bars(table: pd.DataFrame) -> Figure:
    """Of the table's first output."""
    if table.empty:
        figure = _bar_figure(0)
        figure.text(0.5, 0.5, "No output varies, so there is no PRCC.", ha="center")
        return figure
    rows = table[table["output"] == table["output"].iloc[0]].sort_values("prcc", key=abs)
    figure = _bar_figure(len(rows))
    axes = figure.add_subplot()
    errors = np.abs([rows["prcc"] - rows["lower"], rows["upper"] - rows["prcc"]])
    axes.barh(
        range(len(rows)),
        rows["prcc"],
        color=np.where(rows["prcc"] > 0, VERMILION, BLUE),
        xerr=errors,
        error_kw={"lw": 1},
    )
    axes.set_yticks(range(len(rows)), map(label, rows["parameter"]))
    axes.axvline(0, color="black", lw=0.8)
    axes.set(
        xlim=(-1.02, 1.02),
        ylim=(-0.7, len(rows) - 0.3),
        xlabel=f"Partial rank correlation with {label(rows['output'].iloc[0])}",
    )
    return figure


@styled
def prcc_through_time(table: pd.DataFrame, times: Sequence[float], subject: str, time_unit: str) -> Figure:
    """`table` has a row for each time and a column for each parameter. The strongest few, on average, are named."""
    figure, (axes,) = panels(1, height=3.6)
    order = table.abs().mean().sort_values(ascending=False).index
    for rank, name in enumerate(order):
        if rank < len(COLOURS) - 2:
            axes.plot(times, table[name], DASHES[rank % len(DASHES)], color=COLOURS[rank], label=label(name, 20))
        else:
            axes.plot(times, table[name], color="#cccccc", lw=0.7, zorder=0)
    axes.set(ylim=(-1.02, 1.02), xlabel=f"Time ({time_unit}s)", ylabel=f"PRCC with {label(subject)}")
    legend_above(figure, axes, 6)
    return figure


@styled
def r0_distributions(percentiles: Mapping[str, Mapping[str, Array]], shares: Sequence[float]) -> Figure:
    """A panel for R0 and each route, with the median and the 50 % and 95 % intervals under each source."""
    numbers = list(dict.fromkeys(name for source in percentiles.values() for name in source))
    figure = Figure(figsize=(WIDTH, len(numbers) * (0.85 + 0.27 * len(percentiles))), layout="constrained")
    for index, name in enumerate(numbers):
        axes = figure.add_subplot(len(numbers), 1, index + 1)
        shown = {
            source: np.interp([0.025, 0.25, 0.5, 0.75, 0.975], shares, percentile[name])
            for source, percentile in percentiles.items()
            if name in percentile
        }
        for row, (source, (low, lower, middle, upper, high)) in enumerate(shown.items()):
            colour = BLUE if source == "posterior" else GREY
            axes.plot([low, high], [row, row], color=colour, lw=1.3)
            axes.plot([lower, upper], [row, row], color=colour, lw=6, solid_capstyle="butt")
            axes.plot(middle, row, "o", color="white", mec=colour, ms=6)
        axes.axvline(1, color=VERMILION, ls="--", lw=1)
        axes.set_yticks(range(len(shown)), [SOURCES[source] for source in shown])
        axes.set(ylim=(len(shown) - 0.4, -0.6), xlabel=label(name.replace("R0_", "R0, only by the route ")))
        ends = np.array([1.0, *np.concatenate(list(shown.values()))])
        if ends.min() > 0 and ends.max() > 15 * ends.min():
            log_axis(axes, "x")
    return figure
