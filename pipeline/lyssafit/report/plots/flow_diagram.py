"""A model's flow diagram: a box for each compartment, with each connected group in its own band."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np
import sympy as sp
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from lyssafit.algebra.formulas import Algebra
from lyssafit.algebra.printing import as_latex, is_symbol
from lyssafit.model.definition import Definition, Flow
from lyssafit.model.events import Event
from lyssafit.report.plots.style import GREY, VERMILION, WIDTH, label, styled, symbolic

MOST_BOXES = 30
_SYMBOLS_AN_INCH = 2.8


def positions(model: Definition) -> dict[str, tuple[float, float]]:
    """A compartment's column is its distance along the flows from the first of its group."""
    moves = [(flow.source, flow.target) for flow in model.moves if flow.source and flow.target]
    placed: dict[str, tuple[float, float]] = {}
    top = 0
    for first in model.compartments:
        if first in placed:
            continue
        depths = {first: 0}
        # Flows are followed forwards while any can be, so that a loop back to the start is drawn as one.
        while reached := [(b, depths[a] + 1) for a, b in moves if a in depths and b not in depths] or [
            (a, depths[b] - 1) for a, b in moves if b in depths and a not in depths
        ]:
            depths |= dict(reached)
        filled: Counter[int] = Counter()
        for name, depth in depths.items():
            placed[name] = (depth - min(depths.values()), -(top + filled[depth]))
            filled[depth] += 1
        top += max(filled.values())
    return placed


def infectors(model: Definition, flow: Flow) -> list[str]:
    """The infected compartments that, each on its own, make this flow run."""
    none = {sp.Symbol(name): sp.S.Zero for name in model.infected}
    present = [symbol for symbol in none if symbol in flow.rate.free_symbols]
    return [symbol.name for symbol in present if flow.rate.xreplace(none | {symbol: symbol}) != 0]


def _rate_label(names: list[str], source: str | None, algebra: Algebra, inches: float) -> str:
    """The rate for each individual in the `source`, where that is short. Otherwise, the names of the flows."""
    rates = algebra.rates
    if all(name in rates for name in names):
        whole = sp.Add(*(rates[name] / (sp.Symbol(source) if source else 1) for name in names))
        symbols = [own.name for own in sp.preorder_traversal(whole) if own.is_Symbol]
        size = sum(1 if is_symbol(name) else len(name) / 5 for name in symbols)
        if whole.is_rational_function() and size <= _SYMBOLS_AN_INCH * inches:
            return f"${as_latex(whole, algebra.moving)}$"
    return label(names[0], 18) + f" and {len(names) - 1} more" * (len(names) > 1)


@styled
def flow_diagram(model: Definition) -> Figure:
    at, algebra = {name: np.array(place, float) for name, place in positions(model).items()}, Algebra(model)
    columns, rows = 1 + max(x for x, _ in at.values()), 1 - min(y for _, y in at.values())
    figure, small = Figure(figsize=(WIDTH, 0.3 + 1.25 * rows)), 8 if columns < 7 else 6
    axes: Any = figure.add_axes((0, 0, 1, 1))
    margin = max(3 - columns, 0) / 2 + 0.6
    axes.set(xlim=(-margin, columns - 1 + margin), ylim=(0.35 - rows, 0.65))
    axes.axis("off")
    inches = figure.get_size_inches() / [columns - 1 + 2 * margin, rows + 0.3]
    boxes: dict[str | None, Any] = {None: None}
    for name, place in at.items():
        box = {"boxstyle": "round,pad=0.5", "fc": "#fbe3d3" if name in model.infected else "#dcecf7", "ec": GREY}
        size = 10 if columns < 8 else 7
        boxes[name] = axes.text(
            *place, symbolic(name, 14), ha="center", va="center", bbox=box, size=size
        ).get_bbox_patch()

    def arrow(start: Any, end: Any, bow: float, **style: Any) -> None:
        axes.add_patch(FancyArrowPatch(start, end, connectionstyle=f"arc3,rad={bow}", mutation_scale=11, **style))

    together: dict[tuple[str | None, str | None, bool, bool], list[str]] = {}
    for name, move in zip((*model.flows, *model.events), model.moves, strict=True):
        kind = isinstance(move, Flow) and bool(move.role), isinstance(move, Event)
        together.setdefault((move.source, move.target, *kind), []).append(name)
    for (source, target, infects, sudden), names in together.items():
        style: dict[str, Any] = {"color": VERMILION if infects else "black", "lw": 2 if infects else 1}
        side: dict[str, Any]
        if source and target:
            start, end = at[source], at[target]
            # An arrow bows if it goes back, would run through another box, or would lie on a flow's.
            across = end[0] - start[0]
            bow = -0.3 * sudden if across == 1 else -0.22 if start[1] != end[1] else -0.45 / max(abs(across), 1.5)
            middle = (start + end) / 2 + bow / 2 * ((end - start) * inches)[::-1] * [1, -1] / inches
            place, side = middle + np.array([0, -0.04]), {"ha": "center", "va": "top"}
            if bow:
                place, side = middle, {"ha": "center", "va": "center", "bbox": {"fc": "white", "lw": 0, "pad": 1}}
        else:
            step, bow = np.array([0.1 - 0.2 * (infects or sudden), -0.38]), 0.0
            start, end = (at[source], at[source] + step) if source else (at[str(target)] - step, at[str(target)])
            middle, style = (start + end) / 2, style | ({} if infects else {"color": GREY})
            place, side = (end, {"ha": "center", "va": "top"}) if source else (start, {"ha": "center", "va": "bottom"})
        ends = {"patchA": boxes[source], "patchB": boxes[target]}
        arrow(start, end, bow, arrowstyle="-|>", linestyle="--" if sudden else "-", zorder=4, **ends, **style)
        axes.text(*place, _rate_label(names, source, algebra, inches[0]), size=small, zorder=5, **side)
        caused = (model.flows[name] for name in names if infects and model.flows[name].role == "infection")
        for name in dict.fromkeys(name for flow in caused for name in infectors(model, flow)):
            turn = np.sign(at[name][0] - middle[0]) * (0.5 if at[name][1] == middle[1] else 0.15)
            dotted = {"color": VERMILION, "linestyle": ":", "lw": 0.9, "alpha": 0.8, "zorder": 4}
            arrow(at[name], middle, turn, arrowstyle="->", patchA=boxes[name], **dotted)
    return figure
