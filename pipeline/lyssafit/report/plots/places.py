"""Figures of many places: the ranking, small multiples and the map."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps, ticker
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PatchCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from lyssafit.inference.check.prior_sensitivity import MOSTLY
from lyssafit.report.plots.style import BLUE, GREY, ORANGE, VERMILION, WIDTH, label, styled
from lyssafit.results.places import Ranked
from lyssafit.support.arrays import Array
from lyssafit.surveillance.maps import Shape
from lyssafit.uncertainty.distributions import R0Summary
from lyssafit.uncertainty.standing import ABOVE, BELOW

_MARKS = {ABOVE: (VERMILION, "^"), "": (GREY, "o"), BELOW: (BLUE, "v")}
_MOST_LABELS = 30


@styled
def ranking(places: Sequence[Ranked], new: R0Summary | None) -> Figure:
    names = [*(label(ranked.place, 24) + " (?)" * ranked.shaky for ranked in places), *["A new place"] * bool(new)]
    height = 1.2 + len(names) * (0.26 if len(names) < 25 else 0.135)
    figure = Figure(figsize=(WIDTH, height))
    margins = {
        "left": 0.05 + 0.0095 * max(map(len, names)),
        "right": 0.98,
        "top": 1 - 0.85 / height,
        "bottom": 0.3 / height,
    }
    left, right = figure.subplots(1, 2, gridspec_kw={**margins, "wspace": 0.08})
    own = [(ranked.r0, ranked.standing, (ranked.borrowed or 0) > MOSTLY) for ranked in places]
    _intervals(left, "R0", [*own, *[(new, "", True)] * bool(new)], len(names))
    _intervals(right, "R now", [(ranked.r_now, ranked.standing_now, False) for ranked in places], len(names))
    left.set_yticks(range(len(names)), names, fontsize=9 if len(names) < 25 else 7)
    keys = {"Surely above the middle": _MARKS[ABOVE], "Not told apart": _MARKS[""], "Surely below": _MARKS[BELOW]}
    handles = [Line2D([], [], color=colour, marker=mark, ms=5, label=text) for text, (colour, mark) in keys.items()]
    handles += [Line2D([], [], color=GREY, marker="o", mfc="white", ms=5, label="Mostly borrows")] * bool(new)
    figure.legend(handles=handles, loc="upper center", ncols=4, fontsize=8.5, borderaxespad=0.1)
    return figure


def _intervals(axes: Any, title: str, rows: Sequence[tuple[R0Summary | None, str, bool]], count: int) -> None:
    for (standing, (colour, mark)), hollow in ((pair, hollow) for pair in _MARKS.items() for hollow in (False, True)):
        chosen = [
            (y, summary.lower, summary.median, summary.upper)
            for y, (summary, *kind) in enumerate(rows)
            if summary and kind == [standing, hollow]
        ]
        if chosen:
            y, lower, middle, upper = np.transpose(chosen)
            axes.hlines(y, lower, upper, color=colour, lw=1.1)
            axes.plot(middle, y, mark, color=colour, mfc="white" if hollow else colour, ms=5.5 if count < 25 else 4)
    uppers = np.nan_to_num([summary.upper for summary, *_ in rows if summary] or [1.0])
    axes.axvline(1, color="black", ls="--", lw=0.8)
    axes.set(ylim=(count - 0.4, -0.6), yticks=[])
    axes.set_xlim(
        right=max(1.04 * min(uppers.max(), 4 * np.median(uppers)), 1.05)
    )  # One vague place must not squeeze the rest.
    axes.set_xlim(left=max(axes.get_xlim()[0], 0))
    axes.set_title(title, loc="left", pad=17 if count > 25 else 5)
    axes.tick_params(top=count > 25, labeltop=count > 25, left=False)
    axes.grid(axis="x", color="#e8e8e8")


@styled
def small_multiples(observed: Mapping[str, pd.DataFrame], forecasts: Mapping[str, pd.DataFrame]) -> Figure:
    """Tables have `when`, which is a number or a date. Each panel has its own scales."""
    columns = min(len(observed), 2 if len(observed) < 5 else 3 if len(observed) < 13 else 4)
    rows = math.ceil(len(observed) / columns)
    height = rows * (1.15 if columns == 4 else 1.6)
    figure = Figure(figsize=(WIDTH, height))
    grid = GridSpec(rows, columns, figure, 0.05, 0.25 / height, 0.975, 1 - 0.22 / height, 0.24, 0.62)
    for index, (place, table) in enumerate(observed.items()):
        axes, ahead = figure.add_subplot(grid[index]), forecasts.get(place, table.iloc[:0])
        for own, colour in ((table, BLUE), (ahead, ORANGE)):
            if len(own) and "q2.5" in own:
                axes.fill_between(
                    _numbers(own), own["q2.5"], own["q97.5"], color=colour, alpha=0.3, lw=0, rasterized=True
                )
                axes.plot(_numbers(own), own["q50"], color=colour, lw=0.8)
        axes.plot(
            _numbers(table),
            table["observed"],
            "o",
            color="black",
            ms=2.5 if len(table) < 60 else 1.4,
            mew=0,
            rasterized=True,
        )
        ends = pd.concat([table[["when"]], ahead[["when"]]]).iloc[[0, -1]]
        axes.set_xticks(
            _numbers(ends), [str(end)[:7] if isinstance(end, pd.Timestamp) else f"{end:g}" for end in ends["when"]]
        )
        axes.set_title(label(place, 24), loc="left", fontsize=8.5, pad=2, y=1)
        axes.yaxis.set_major_locator(
            ticker.MaxNLocator(2, integer=bool((table["observed"] % 1 == 0).all()), min_n_ticks=1)
        )
        axes.tick_params(labelsize=7, length=2, pad=1.5)
    return figure


def _numbers(table: pd.DataFrame) -> Array:
    when = table["when"].to_numpy()
    return np.asarray(when.astype("datetime64[m]") if when.dtype.kind == "M" else when).astype(float)


@styled
def place_map(shapes: Sequence[Shape], panels: Mapping[str, Mapping[str, float]]) -> Figure:
    """A map of each of the `panels`, which give a value for each place."""
    every = np.vstack(
        [*(rings[0] for shape in shapes for rings in shape.polygons), *(p for shape in shapes for p in shape.points)]
    )
    degrees = (np.abs(every) <= [360, 90]).all()
    aspect = 1 / max(math.cos(math.radians(every[:, 1].mean())), 0.2) if degrees else 1.0
    tall = aspect * (np.ptp(every[:, 1]) + 1e-9) / (np.ptp(every[:, 0]) + 1e-9)
    figure = Figure(figsize=(WIDTH, 1.0 + WIDTH / len(panels) * min(max(tall, 0.4), 1.6)), layout="constrained")
    for axes, (title, values) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True):
        reach = max(np.nanmax(np.abs(np.array([*values.values(), 1.1]) - 1)), 0.1)
        colours = ScalarMappable(Normalize(1 - min(reach, 2), 1 + min(reach, 2)), colormaps["RdBu_r"])

        def fill(shape: Shape, values: Mapping[str, float] = values, colours: Any = colours) -> Any:
            return colours.to_rgba(values[shape.place]) if shape.place and shape.place in values else "#bbbbbb"

        patches = [
            PathPatch(_outline(rings), fc=fill(shape), ec="#555555", lw=0.3)
            for shape in shapes
            for rings in shape.polygons
        ]
        axes.add_collection(PatchCollection(patches, match_original=True, rasterized=True))
        if dots := [(point, fill(shape)) for shape in shapes for point in shape.points]:
            axes.scatter(
                *np.transpose([point for point, _ in dots]), 45, [own for _, own in dots], edgecolors="#555555"
            )
        for one in (
            one for one in shapes if one.place and len(values) <= _MOST_LABELS and (one.polygons or one.points)
        ):
            ring = max((rings[0] for rings in one.polygons), key=len, default=np.array(one.points))
            axes.annotate(
                label(one.place, 16), (ring.min(axis=0) + ring.max(axis=0)) / 2, fontsize=6.5, ha="center", bbox=_PLATE
            )
        axes.autoscale()
        axes.set(aspect=aspect, title=title)
        axes.set_axis_off()
        bar = figure.colorbar(colours, ax=axes, location="bottom", shrink=0.7, extend="max" if reach > 2 else "neither")
        bar.ax.set_xlim(left=max(1 - reach, 0))
    return figure


_PLATE = {"fc": "white", "alpha": 0.6, "lw": 0, "pad": 0.6}


def _outline(rings: Sequence[Array]) -> Path:
    """A hole is left open only if it runs the other way round."""

    def turned(ring: Array, outer: bool) -> Array:
        area = np.sum(ring[:-1, 0] * ring[1:, 1] - ring[1:, 0] * ring[:-1, 1])
        return ring if (area > 0) == outer else ring[::-1]

    closed = (np.vstack([ring, ring[:1]]) for ring in rings)
    return Path.make_compound_path(*(Path(turned(ring, index == 0), closed=True) for index, ring in enumerate(closed)))
