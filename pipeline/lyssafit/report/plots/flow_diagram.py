"""A model's flow diagram: a box for each compartment, with each connected group in its own band."""

from __future__ import annotations

from collections import Counter
from typing import Any

from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from lyssafit.model.definition import Definition, Flow
from lyssafit.model.events import Event
from lyssafit.report.plots.style import GREY, VERMILION, WIDTH, label, styled

MOST_BOXES = 30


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


@styled
def flow_diagram(model: Definition) -> Figure:
    at = positions(model)
    columns, rows = 1 + max(x for x, _ in at.values()), 1 - min(y for _, y in at.values())
    figure = Figure(figsize=(WIDTH, 0.3 + 0.95 * rows))
    axes = figure.add_axes((0, 0, 1, 1))
    margin = max(4 - columns, 0) / 2 + 0.5
    axes.set(xlim=(-margin, columns - 1 + margin), ylim=(0.35 - rows, 0.65))
    axes.axis("off")
    boxes = {}
    for name, place in at.items():
        box = {"boxstyle": "round,pad=0.5", "fc": "#fbe3d3" if name in model.infected else "#dcecf7", "ec": GREY}
        boxes[name] = axes.text(
            *place, label(name, 14), ha="center", va="center", bbox=box, fontsize=10 if columns < 8 else 7
        ).get_bbox_patch()
    for source, target, infects, sudden in dict.fromkeys(
        (move.source, move.target, isinstance(move, Flow) and bool(move.role), isinstance(move, Event))
        for move in model.moves
    ):
        style: dict[str, Any] = {"color": VERMILION if infects else "black", "lw": 2 if infects else 1}
        style |= {"linestyle": "--"} if sudden else {}
        if source and target:
            (x0, y0), (x1, y1) = start, end = at[source], at[target]
            # An arrow bows if it goes back, or would run through another box.
            bow = 0.0 if x1 - x0 == 1 else -0.22 if y0 != y1 else 0.45 / max(abs(x1 - x0), 1.5)
            style |= {"connectionstyle": f"arc3,rad={bow}"}
        else:
            x, y = at[source or str(target)]
            start, end = ((x, y), (x + 0.16, y - 0.47)) if source else ((x - 0.16, y + 0.47), (x, y))
            style |= {} if infects else {"color": GREY}
        ends: dict[str, Any] = {"patchA": boxes.get(source or ""), "patchB": boxes.get(target or "")}
        axes.add_patch(FancyArrowPatch(start, end, arrowstyle="-|>", mutation_scale=11, zorder=4, **ends, **style))
    return figure
