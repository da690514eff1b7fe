"""Figures of the data, the fit and the posterior."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.interpolate import PchipInterpolator

from lyssafit.inference.optimize.fit import Estimate
from lyssafit.inference.optimize.profile import Z95
from lyssafit.inference.transforms import Unknown
from lyssafit.report.plots.style import (
    BLUE,
    COLOURS,
    GREY,
    MOST_PANELS,
    VERMILION,
    WIDTH,
    band,
    legend_above,
    log_axis,
    panels,
    series_panels,
    styled,
    symbolic,
)
from lyssafit.support.arrays import Array


@styled
def data_and_fit(table: pd.DataFrame, time_label: str, units: Mapping[str, str]) -> Figure:
    """`table` has `when`, `series` and `observed`, and may have `fitted` and the predictive quantiles."""
    figure, drawn = series_panels(table, time_label, units)
    for axes, rows in drawn:
        when, size = rows["when"].to_numpy(), 4 if len(rows) < 40 else 2.2
        if "q2.5" in rows:
            band(axes, rows, BLUE, " predicted")
        axes.plot(
            when, rows["observed"], "o", color="black", ms=size, mew=0, label="Observed", rasterized=len(rows) > 2000
        )
        if "fitted" in rows:
            axes.plot(when, rows["fitted"], color=VERMILION, lw=1.3, label="Best fit")
        if 0 <= rows["observed"].min() < 0.8 * rows["observed"].max():
            axes.set_ylim(bottom=0)
    legend_above(figure, drawn[0][0])
    return figure


@styled
def priors_and_posteriors(
    unknowns: Sequence[Unknown], draws: Mapping[str, Array], truth: Mapping[str, float]
) -> Figure:
    """Each curve is scaled to its own peak, so that a narrow posterior does not flatten its prior."""
    unknowns = unknowns[:MOST_PANELS]
    figure, grid = panels(
        len(unknowns), 4 if len(unknowns) > 6 or len(unknowns) == 4 else 3, 1.25 if len(unknowns) > 8 else 1.8
    )
    for axes, unknown in zip(grid, unknowns, strict=True):
        values = draws[unknown.name]
        ends = np.array([*np.quantile(values, [0.001, 0.999]), *unknown.prior.quantile([0.05, 0.95])])
        logged = ends.min() > 0 and ends.max() > 12 * ends.min()
        spaced = np.geomspace if logged else np.linspace
        edges = spaced(ends[0], max(ends[1], np.nextafter(ends[0], np.inf) + 1e-12 * abs(ends[0])), 26)
        heights = np.histogram(values, edges)[0]
        axes.stairs(heights / np.maximum(heights.max(), 1), edges, fill=True, color=BLUE, label="Posterior")
        points = spaced(ends.min(), ends.max(), 80)
        density = np.nan_to_num(unknown.prior.density(points) * (points if logged else 1), posinf=0.0)
        axes.plot(points, density / max(density.max(), 1e-300), "--", color=GREY, lw=1.2, label="Prior")
        if unknown.name in truth:
            axes.plot(truth[unknown.name], 0, "^", color=VERMILION, ms=7, clip_on=False, zorder=5, label="Truth")
        axes.set(yticks=[], ylim=(0, 1.05))
        axes.set_title(symbolic(unknown.name, 20), loc="left", pad=2)
        axes.spines["left"].set_visible(False)
        axes.tick_params(labelsize=8)
        if logged:
            log_axis(axes, "x")
        else:
            axes.locator_params("x", nbins=3)
    legend_above(figure, grid[0])
    return figure


@styled
def pairs(draws: Mapping[str, Array], chosen: Sequence[tuple[str, str, float]]) -> Figure:
    figure, grid = panels(len(chosen), 3, 2.3)
    for axes, (first, second, correlation) in zip(grid, chosen, strict=True):
        every = max(len(draws[first]) // 1500, 1)
        axes.plot(
            draws[first][::every], draws[second][::every], ".", color=BLUE, ms=2.5, mew=0, alpha=0.5, rasterized=True
        )
        axes.set(xlabel=symbolic(first, 24), ylabel=symbolic(second, 24), title=f"{correlation:+.2f}")
        axes.tick_params(labelsize=8)
        for which, name in (("x", first), ("y", second)):
            if draws[name].min() > 0 and draws[name].max() > 20 * draws[name].min():
                log_axis(axes, which)
            else:
                axes.locator_params(which, nbins=3)
    return figure


@styled
def corner(draws: Mapping[str, Array]) -> Figure:
    """Each marginal, and below them each pair. What spans a factor of 20 is on a log scale."""
    size, edges = len(draws), {}
    figure = Figure(figsize=(WIDTH, min(WIDTH, 2.2 * size)), layout="constrained")
    for name, values in draws.items():
        low, high = np.quantile(values, [0.002, 0.998])
        edges[name] = (np.geomspace if 0 < 20 * low < high else np.linspace)(low, high + 1e-12 * abs(high), 26)
    for row, up in enumerate(draws):
        for column, across in enumerate(list(draws)[: row + 1]):
            axes: Any = figure.add_subplot(size, size, row * size + column + 1)
            if up == across:
                axes.stairs(np.histogram(draws[up], edges[up])[0], edges[up], fill=True, color=BLUE)
                axes.spines["left"].set_visible(False)
            else:
                counts = np.histogram2d(draws[up], draws[across], (edges[up], edges[across]))[0]
                axes.pcolormesh(edges[across], edges[up], np.ma.masked_equal(counts, 0), cmap="Blues", rasterized=True)
            axes.set_xlim(edges[across][[0, -1]])
            for which, name, outer in (("x", across, row == size - 1), ("y", up, column == 0 < row)):
                if 0 < 20 * edges[name][0] < edges[name][-1] and (which == "x" or up != across):
                    log_axis(axes, which)
                else:
                    axes.locator_params(which, nbins=3)
                axes.update({f"{which}label": symbolic(name, 20) * outer})
                axes.tick_params(which, labelbottom=outer, labelleft=outer, length=3 * outer)
            axes.tick_params(labelsize=8)
    return figure


@styled
def profiles(estimates: Sequence[Estimate]) -> Figure:
    """Between its points, a profile's signed root is interpolated, since that is nearly straight."""
    estimates = estimates[:MOST_PANELS]
    figure, grid = panels(len(estimates), 4 if len(estimates) > 6 else 3, 1.25 if len(estimates) > 8 else 1.9)
    for axes, estimate in zip(grid, estimates, strict=True):
        values, roots = np.transpose(list(dict(estimate.profile).items()))
        logged = 0 < 20 * values[0] < values[-1]
        between = (np.geomspace if logged else np.linspace)(values[0], values[-1], 200)
        scale = np.log if logged else np.asarray
        curve = PchipInterpolator(scale(values), roots * np.sign(values - estimate.estimate))
        axes.plot(between, curve(scale(between)) ** 2, color=BLUE, lw=1.2)
        axes.plot(values, roots**2, ".", color=BLUE, ms=4)
        axes.axhline(Z95**2, color=VERMILION, ls="--", lw=0.9)
        axes.set(ylim=(-0.3, 6), yticks=[0, 2, 4, 6])
        axes.set_title(symbolic(estimate.name, 24), loc="left", pad=2)
        axes.tick_params(labelsize=8)
        if logged:
            log_axis(axes, "x")
        else:
            axes.locator_params("x", nbins=3)
    figure.supylabel("Deviance from the best fit", fontsize="medium")
    return figure


@styled
def compartments(table: pd.DataFrame, time_label: str) -> Figure:
    """`table` has `when`, the quantiles, and each compartment as a `series`."""
    figure, drawn = series_panels(table, time_label, {})
    for axes, rows in drawn:
        band(axes, rows, BLUE, "")
        axes.plot(rows["when"].to_numpy(), rows["q50"], color=BLUE, lw=1.1, label="Median")
    legend_above(figure, drawn[0][0])
    return figure


@styled
def ensembles_through_time(draws: Mapping[str, Array], thin: int) -> Figure:
    """Each array has shape (ensembles, walkers, steps). Lines are each ensemble's 5 %, 50 % and 95 % points."""
    figure, grid = panels(len(draws), 3, 2.0)
    for axes, (name, values) in zip(grid, draws.items(), strict=True):
        steps = thin * np.arange(1, values.shape[2] + 1)
        for index, ensemble in enumerate(values[: len(COLOURS)]):
            axes.plot(steps, np.quantile(ensemble, [0.05, 0.5, 0.95], axis=0).T, color=COLOURS[index], lw=0.5)
        axes.set_title(symbolic(name), loc="left")
    figure.supxlabel("Steps after warm-up", fontsize="medium")
    return figure
