"""Figures of residuals, R through time, forecasts and levers. Tables have a `when` column of dates or times."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import pandas as pd
from matplotlib.figure import Figure

from lyssafit.report.plots.style import (
    BLUE,
    COLOURS,
    DASHES,
    GREY,
    VERMILION,
    band,
    label,
    legend_above,
    panels,
    series_panels,
    styled,
)
from lyssafit.results.planning import LeverAnswer
from lyssafit.support.arrays import Array


@styled
def residuals(table: pd.DataFrame, time_label: str) -> Figure:
    figure, drawn = series_panels(table, time_label, {}, 0.7)
    for axes, rows in drawn:
        axes.axhspan(-2, 2, color=GREY, alpha=0.12, lw=0)
        axes.vlines(
            rows["when"].to_numpy(),
            0,
            rows["residual"],
            color=BLUE,
            lw=3 if len(rows) < 30 else 0.8,
            rasterized=len(rows) > 500,
        )
    figure.supylabel("Standardised residual", fontsize="medium")
    return figure


@styled
def effective_r(table: pd.DataFrame, time_label: str) -> Figure:
    figure, (axes,) = panels(1)
    band(axes, table, BLUE, "")
    axes.plot(table["when"].to_numpy(), table["q50"], color=BLUE, lw=1.2, label="Median")
    axes.axhline(1, color=VERMILION, ls="--", lw=1)
    axes.set(xlabel=time_label, ylabel="Effective reproduction number")
    legend_above(figure, axes)
    return figure


@styled
def forecasts(observed: pd.DataFrame, forecast: pd.DataFrame, time_label: str, units: Mapping[str, str]) -> Figure:
    """The recent data, and the median and 95 % band under each `scenario`."""
    figure, drawn = series_panels(forecast, time_label, units)
    for axes, rows in drawn:
        cases = list(rows.groupby("scenario", sort=False))
        past = observed[observed["series"] == rows["series"].iloc[0]].tail(max(4 * len(cases[0][1]), 24))
        axes.plot(past["when"].to_numpy(), past["observed"], "o", color="black", ms=3, mew=0, label="Observed")
        for index, (name, own) in enumerate(cases):
            when, colour = own["when"].to_numpy(), COLOURS[index % len(COLOURS)]
            axes.fill_between(when, own["q2.5"], own["q97.5"], color=colour, alpha=0.15, lw=0)
            marker = "o" if len(own) == 1 else None
            axes.plot(
                when,
                own["q50"],
                ls=DASHES[index % len(DASHES)],
                marker=marker,
                color=colour,
                lw=1.4,
                label=label(name, 30),
            )
    legend_above(figure, drawn[0][0], 3)
    return figure


@styled
def levers(found: Sequence[LeverAnswer]) -> Figure:
    figure, grid = panels(len(found), 2, 2.6)
    for axes, lever in zip(grid, found, strict=True):
        axes.plot(lever.grid, 100 * lever.curve, color=BLUE)
        axes.axhline(100 * lever.confidence, color=GREY, ls=":", lw=1)
        if lever.outcome in ("at_least", "at_most"):
            axes.axvline(lever.value, color=VERMILION, ls="--", lw=1)
        axes.set(
            xlabel=label(lever.description or lever.name, 50), ylabel="Probability that Rc < 1 (%)", ylim=(-2, 102)
        )
    return figure


@styled
def elimination(curves: Mapping[str, tuple[Array, Array]], time_label: str) -> Figure:
    figure, (axes,) = panels(1)
    for index, (name, (when, shares)) in enumerate(curves.items()):
        axes.plot(
            when,
            100 * shares,
            DASHES[index % len(DASHES)],
            color=COLOURS[index % len(COLOURS)],
            label=label(name, 30),
        )
    axes.set(xlabel=time_label, ylabel="Probability of elimination by then (%)", ylim=(-2, 102))
    legend_above(figure, axes, 3)
    return figure
