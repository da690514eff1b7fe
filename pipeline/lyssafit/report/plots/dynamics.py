"""Trajectories, phase portraits, contours and bifurcation diagrams."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lyssafit.dynamics.bifurcation import Sweep, hurwitz
from lyssafit.report.plots.style import COLOURS, DASHES, legend_above, panels, styled, symbolic
from lyssafit.support.arrays import Array


@styled
def trajectories(times: Array, runs: Mapping[str, Array], names: Sequence[str], time_unit: str) -> Figure:
    """A panel for each of `names`, which are the columns of every run."""
    figure, grid = panels(len(names), 2 if len(names) in (2, 4) else 3)
    for column, (axes, name) in enumerate(zip(grid, names, strict=True)):
        for index, (case, run) in enumerate(runs.items()):
            axes.plot(
                times,
                run[:, column],
                DASHES[index % len(DASHES)],
                color=COLOURS[index % len(COLOURS)],
                lw=1.3,
                label=symbolic(case),
            )
        axes.set_title(symbolic(name), loc="left")
    figure.supxlabel(f"Time ({time_unit}s)", fontsize="medium")
    if len(runs) > 1:
        legend_above(figure, grid[0], 3 if len(runs) in (5, 6) else 4)
    return figure


@styled
def portraits(
    cases: Mapping[str, tuple[Sequence[Array], Sequence[tuple[Array, bool]]]], names: Sequence[str]
) -> Figure:
    """For each case, paths in the plane of two `names`, and the equilibria with whether each is stable."""
    figure, grid = panels(len(cases), 2, 3.3)
    for axes, (case, (paths, points)) in zip(grid, cases.items(), strict=True):
        for path in paths:
            axes.plot(*path.T, color=COLOURS[0], lw=1, marker=".", markevery=[0])
        for point, stable in points:
            axes.plot(*point, "o", color=COLOURS[1], mfc=COLOURS[1] if stable else "white", ms=8)
        axes.set(xlabel=symbolic(names[0]), ylabel=symbolic(names[1]), title=symbolic(case))
    return figure


@styled
def contours(
    over: Mapping[str, Array], heights: Mapping[str, Array], here: Mapping[str, list[float]], subject: str, at_1: bool
) -> Figure:
    """A panel for each case, all on one scale, with a dot `here`. With `at_1`, that contour is drawn thick."""
    figure, grid = panels(len(heights), 2, 3.4)
    (across, x), (up, y) = over.items()
    every = np.ma.masked_invalid(list(heights.values()))
    levels = MaxNLocator(12).tick_values(every.min(), every.max())
    for axes, case, own in zip(grid, heights, every, strict=True):
        filled = axes.contourf(x, y, own, levels, cmap="viridis")
        if at_1 and own.count() and own.min() < 1 < own.max():
            axes.clabel(axes.contour(x, y, own, [1], colors="white", linewidths=2), fmt="%g")
        axes.plot(*here[case], "o", color=COLOURS[1], mec="white", scalex=False, scaley=False)
        axes.set(xlabel=symbolic(across), ylabel=symbolic(up), title=symbolic(case))
    figure.colorbar(filled, ax=grid, label=symbolic(subject))
    return figure


@styled
def diagrams(
    groups: Sequence[tuple[str, bool, Mapping[str, Sweep]]], compartments: Sequence[str], shown: str
) -> Figure:
    """A panel for each group: its title, whether R0 is the x axis, and its sweeps by name."""
    figure, grid = panels(len(groups), 2, 3.4)
    for axes, (title, by_r0, sweeps) in zip(grid, groups, strict=True):
        for index, (case, found) in enumerate(sweeps.items()):
            _diagram(
                axes,
                found,
                by_r0,
                compartments.index(shown),
                shown,
                COLOURS[index % len(COLOURS)],
                "os^D"[index % 4],
                case,
            )
        axes.set(xlabel=symbolic("R0" if by_r0 else found.parameter), ylabel=symbolic(shown), title=symbolic(title))
    if len(groups[0][2]) > 1:
        legend_above(figure, grid[0])
    return figure


def _diagram(axes: Any, found: Sweep, by_r0: bool, column: int, name: str, colour: str, marker: str, case: str) -> None:
    x = found.r0 if by_r0 else found.values
    for stable in (True, False):
        points = [
            (at, equilibrium.state.get(name, np.nan))
            for at, own in zip(x, found.equilibria, strict=True)
            for equilibrium in own
            if (equilibrium.stability == "stable") == stable and any(equilibrium.state.values())
        ]
        style = {"ms": 3, "label": symbolic(case)} if stable else {"ms": 2.5, "mfc": "white", "mew": 0.5, "alpha": 0.7}
        axes.plot(*np.array(points).reshape(-1, 2).T, marker, color=colour, **style)
    axes.plot(x, np.column_stack([found.lowest[:, column], found.highest[:, column]]), color=colour, lw=1.3)
    for fold in found.folds:
        for (start, equilibrium), (end, other) in pairwise(fold.branch):
            heights, dashes = (
                [own.state.get(name, np.nan) for own in (equilibrium, other)],
                "-" if equilibrium.stability == "stable" else ":",
            )
            axes.plot(np.interp([start, end], found.values, x), heights, dashes, color=colour, lw=1.3)
    for value in [point.value for kind in (found.thresholds, found.hopf_points, found.folds) for point in kind]:
        axes.axvline(np.interp(value, found.values, x), color=colour, ls=":", lw=0.9)


@styled
def hurwitz_curve(found: Sweep) -> Figure:
    figure, (axes,) = panels(1)
    heights = [
        next((hurwitz(equilibrium.eigenvalues) for equilibrium in own if equilibrium.kind == "endemic"), np.nan)
        for own in found.equilibria
    ]
    axes.plot(found.values, heights)
    axes.axhline(0, color="black", lw=0.8)
    axes.plot([point.value for point in found.hopf_points], [0] * len(found.hopf_points), "o", color=COLOURS[1])
    axes.set(xlabel=symbolic(found.parameter), ylabel="Hurwitz determinant")
    return figure
