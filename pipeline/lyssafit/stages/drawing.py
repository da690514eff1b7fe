"""Computing and drawing a figure that a study or a papers file describes."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from lyssafit.dynamics.bifurcation import sweep
from lyssafit.dynamics.equilibria import list_equilibria
from lyssafit.dynamics.trajectories import solve
from lyssafit.engine.status import CAUSES
from lyssafit.model.definition import Definition
from lyssafit.model.functions import TIME
from lyssafit.model.numeric import Formula
from lyssafit.report.plots import dynamics as plots
from lyssafit.study.figures import Drawing
from lyssafit.support.arrays import Array
from lyssafit.support.errors import listed
from lyssafit.uncertainty.outputs import evaluate

_MARKS = "Filled marks are stable equilibria, and open ones unstable."


def draw(drawing: Drawing) -> tuple[Figure, str]:
    """With a caption, for where the user gives none."""
    kinds = {
        "trajectories": _trajectories,
        "portrait": _portrait,
        "contour": _contour,
        "bifurcation": _bifurcation,
        "hurwitz": _hurwitz,
    }
    return kinds[drawing.kind](drawing)


def _run(model: Definition, drawing: Drawing, shown: Formula) -> tuple[Array, Array]:
    times = np.linspace(0, drawing.entry["until"].number(), 1501)
    solution = solve(model, model.values, times)
    if status := solution.status[0]:
        drawing.entry.fail(f"the model cannot be solved for this figure: {CAUSES[status]}. Check its settings.")
    states = dict(zip(model.compartments, solution.outputs[0].T, strict=True))
    return times, shown({**model.values, TIME.name: times, **states})


def _trajectories(drawing: Drawing) -> tuple[Figure, str]:
    shown, runs = Formula(list(drawing.shown.values())), {}
    for name, starts in drawing.cases.items():
        for index, start in enumerate(starts, 1):
            times, runs[name if len(starts) == 1 else f"{name} start {index}".strip()] = _run(start, drawing, shown)
    varied = listed(drawing.entry["vary"].mapping())
    caption = "Solutions of the model" + f", for several values of {varied}" * bool(varied) + "."
    return plots.trajectories(times, runs, list(drawing.shown), drawing.model.time_unit), caption


def _portrait(drawing: Drawing) -> tuple[Figure, str]:
    shown, drawn = Formula(list(drawing.shown.values())), {}
    for name, starts in drawing.cases.items():
        known = {**dict.fromkeys(starts[0].compartments, np.nan), **starts[0].values, TIME.name: 0.0}
        points = [(shown(known | own.state)[0], own.stability == "stable") for own in list_equilibria(starts[0])[0]]
        drawn[name] = [_run(start, drawing, shown)[1] for start in starts], points
    return plots.portraits(drawn, list(drawing.shown)), f"Paths from their starts, which are dots. {_MARKS}"


def _contour(drawing: Drawing) -> tuple[Figure, str]:
    assert drawing.output is not None
    grid, subject, heights = np.meshgrid(*drawing.over.values()), drawing.output.labels[0], {}
    for name, (model, *_) in drawing.cases.items():
        values = model.values | {axis: own.ravel() for axis, own in zip(drawing.over, grid, strict=True)}
        heights[name] = np.resize(evaluate(model, drawing.output, values, None)[0], grid[0].shape)
    if (failed := int(np.sum(~np.isfinite(list(heights.values()))))) == grid[0].size * len(heights):
        drawing.entry.fail(f"{subject} cannot be computed anywhere in these ranges. Check them, and the `output`.")
    here = {name: [model.values[axis] for axis in drawing.over] for name, (model, *_) in drawing.cases.items()}
    threshold = drawing.output.kind == "R0"
    caption = f"Contours of {subject}{', with a thick line where it is 1' * threshold}. A dot marks the values in use."
    caption += f" It could not be computed at {failed:,} points, which are blank." * bool(failed)
    return plots.contours(drawing.over, heights, here, subject, threshold), caption


def _bifurcation(drawing: Drawing) -> tuple[Figure, str]:
    groups = [
        (own.title, own.by_r0, {name: sweep(case, own.parameter, own.values) for name, case in own.cases.items()})
        for own in drawing.panels
    ]
    caption = f"{_MARKS} Lines bound a cycle. Dotted lines mark R0 = 1, folds and Hopf points."
    return plots.diagrams(groups, list(drawing.model.compartments), next(iter(drawing.shown))), caption


def _hurwitz(drawing: Drawing) -> tuple[Figure, str]:
    own = drawing.panels[0]
    caption = "The last Hurwitz determinant but one, of the endemic equilibrium. It changes sign at a Hopf point."
    return plots.hurwitz_curve(sweep(drawing.model, own.parameter, own.values)), caption
