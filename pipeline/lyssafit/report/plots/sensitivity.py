"""Figures of sensitivity and of R0."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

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
    legend_above,
    log_axis,
    panels,
    styled,
    symbolic,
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
    axes.set_yticks(range(len(rows)), map(symbolic, rows["parameter"]))
    axes.axvline(0, color="black", lw=0.8)
    axes.set(
        xlim=(-1.02, 1.02),
        ylim=(-0.7, len(rows) - 0.3),
        xlabel=f"Partial rank correlation with {symbolic(rows['output'].iloc[0])}",
    )
    return figure


@styled
def prcc_through_time(table: pd.DataFrame, times: Sequence[float], subject: str, time_unit: str) -> Figure:
    """`table` has a row for each time and a column for each parameter. The strongest few, on average, are named."""
    figure, (axes,) = panels(1, height=3.6)
    order = table.abs().mean().sort_values(ascending=False).index
    for rank, name in enumerate(order):
        if rank < len(COLOURS) - 2:
            axes.plot(times, table[name], DASHES[rank % len(DASHES)], color=COLOURS[rank], label=symbolic(name, 20))
        else:
            axes.plot(times, table[name], color="#cccccc", lw=0.7, zorder=0)
    axes.set(ylim=(-1.02, 1.02), xlabel=f"Time ({time_unit}s)", ylabel=f"PRCC with {symbolic(subject)}")
    legend_above(figure, axes, 6)
    return figure


@styled
def elasticity_bars(elasticities: Mapping[str, float]) -> Figure:
    """Of those that are not zero."""
    shown = pd.Series(elasticities, dtype=float).loc[lambda own: own.abs() > 1e-9].sort_values(key=abs).tail(60)
    figure = _bar_figure(len(shown))
    axes = figure.add_subplot()
    axes.barh(range(len(shown)), shown, color=np.where(shown > 0, VERMILION, BLUE))
    axes.set_yticks(range(len(shown)), map(symbolic, shown.index))
    axes.axvline(0, color="black", lw=0.8)
    axes.set(ylim=(-0.7, len(shown) - 0.3), xlabel=symbolic("Elasticity of R0"))
    return figure


@styled
def r0_distributions(percentiles: Mapping[str, Mapping[str, Array]]) -> Figure:
    """A panel for R0 and each route. Each source has its density, over its median and its 50 % and 95 % intervals."""
    numbers = list(dict.fromkeys(name for source in percentiles.values() for name in source))
    height = 0.85 + (0.6 if len(numbers) == 1 else 0.33) * max(len(percentiles), 2)
    figure = Figure(figsize=(WIDTH, len(numbers) * height), layout="constrained")
    for index, name in enumerate(numbers):
        axes = figure.add_subplot(len(numbers), 1, index + 1)
        shown = {source: np.asarray(own[name]) for source, own in percentiles.items() if name in own}
        ends = np.concatenate([[1.0], *shown.values()])
        logged = 0 < 15 * ends.min() < ends.max()
        for row, (source, values) in enumerate(shown.items()):
            _distribution(axes, values, -row, logged, BLUE if source == "posterior" else GREY)
        axes.axvline(1, color=VERMILION, ls="--", lw=1)
        axes.set_yticks(-np.arange(len(shown)), [SOURCES[source] for source in shown])
        axes.set(ylim=(0.75 - len(shown), 0.85), xlabel=symbolic(name.replace("R0_", "R0, only by the route "), 60))
        if logged:
            log_axis(axes, "x")
    return figure


def _distribution(axes: Any, values: Array, base: int, logged: bool, colour: str) -> None:
    """From `values` at evenly spaced quantiles. The density is on the scale of the axis, with its peak at 0.75."""
    shares = np.arange(1, len(values) + 1) / (len(values) + 1)
    if values[-1] - values[0] > 1e-9 * abs(values[-1]):
        edges = (np.geomspace if logged else np.linspace)(values[0], values[-1], 31)
        masses = np.diff(np.interp(edges, values, shares))
        axes.stairs(base + 0.75 * masses / masses.max(), edges, baseline=base, fill=True, color=colour, alpha=0.35)
    low, lower, middle, upper, high = np.interp([0.025, 0.25, 0.5, 0.75, 0.975], shares, values)
    axes.plot([low, high], [base, base], color=colour, lw=1.3)
    axes.plot([lower, upper], [base, base], color=colour, lw=4, solid_capstyle="butt")
    axes.plot(middle, base, "o", color="white", mec=colour, ms=5)
