"""A paper's figures, drawn again from their description in a papers file."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from lyssafit.dynamics.bifurcation import Sweep, sweep
from lyssafit.dynamics.equilibria import list_equilibria
from lyssafit.dynamics.trajectories import solve
from lyssafit.engine.status import CAUSES
from lyssafit.model.definition import Definition
from lyssafit.model.expression import read_constant, read_expression
from lyssafit.model.functions import TIME
from lyssafit.model.numeric import Formula
from lyssafit.papers import cases
from lyssafit.papers.quantities import read_range
from lyssafit.report.plots import dynamics as plots_dynamics
from lyssafit.support.arrays import Array
from lyssafit.support.document import Node

KEYS = (
    *cases.KEYS,
    "name",
    "caption",
    "assumed",
    "kind",
    "until",
    "show",
    "vary",
    "cases",
    "starts",
    "parameter",
    "range",
    "points",
    "panels",
)
_CASE_KEYS = ("parameter_set", "set", "initial")
_PANEL_KEYS = (*_CASE_KEYS, "parameter", "range", "points", "against")


def redraw(entry: Node, folder: Path) -> Figure:
    entry.mapping(KEYS, required=("name", "caption", "kind", "model"))
    model = cases.base_model(entry, folder)
    kinds = {"trajectories": _trajectories, "portrait": _portrait, "bifurcation": _bifurcation, "hurwitz": _hurwitz}
    return kinds[entry["kind"].choice(kinds)](model, entry)


def _cases(model: Definition, entry: Node) -> dict[str, Definition]:
    """Named `cases`, or one for each value under `vary`, or else the model alone."""
    found = {}
    for name, node in entry["cases"].mapping().items():
        node.mapping(_CASE_KEYS)
        found[name] = cases.with_settings(model, node)
    for name, values in entry["vary"].mapping(model.parameters).items():
        found |= {
            f"{name} = {item.text()}": model.with_values({name: read_constant(item)}, item.place)
            for item in values.items()
        }
    return found or {"": model}


def _shown(model: Definition, entry: Node) -> tuple[list[str], Formula]:
    expressions = {name: read_expression(node, model.scope) for name, node in entry["show"].mapping().items()}
    expressions = expressions or dict(zip(model.compartments, model.states, strict=True))
    return list(expressions), Formula(list(expressions.values()))


def _run(model: Definition, entry: Node, shown: Formula) -> tuple[Array, Array]:
    times = np.linspace(0, entry["until"].number(above=0), 1501)
    solution = solve(model, model.values, times)
    if solution.status[0]:
        entry.fail(f"the model cannot be solved for this figure: {CAUSES[solution.status[0]]}. Check its settings.")
    return times, shown(
        {**model.values, TIME.name: times, **dict(zip(model.compartments, solution.outputs[0].T, strict=True))}
    )


def _trajectories(model: Definition, entry: Node) -> Figure:
    names, shown = _shown(model, entry)
    runs = {name: _run(case, entry, shown) for name, case in _cases(model, entry).items()}
    times = next(iter(runs.values()))[0]
    return plots_dynamics.trajectories(times, {name: run for name, (_, run) in runs.items()}, names, model.time_unit)


def _portrait(model: Definition, entry: Node) -> Figure:
    names, shown = _shown(model, entry)
    if len(names) != 2:
        entry.fail("a portrait needs two expressions under `show`. Give two.")
    drawn = {}
    for name, case in _cases(model, entry).items():
        paths = [
            _run(cases.with_settings(case, start), entry, shown)[1]
            for start in entry["starts"].items() or [entry["starts"]]
        ]
        points = [
            (shown({**case.values, TIME.name: 0.0, **equilibrium.state})[0], equilibrium.stability == "stable")
            for equilibrium in list_equilibria(case)[0]
        ]
        drawn[name] = paths, points
    return plots_dynamics.portraits(drawn, names)


def _sweep(model: Definition, node: Node) -> Sweep:
    return sweep(model, node["parameter"].choice(model.parameters), read_range(node))


def _bifurcation(model: Definition, entry: Node) -> Figure:
    groups = []
    for title, panel in entry["panels"].mapping().items():
        panel.mapping(_PANEL_KEYS)
        sweeps = {name: _sweep(case, panel) for name, case in _cases(cases.with_settings(model, panel), entry).items()}
        groups.append((title, panel["against"].choice(("R0", "parameter"), "parameter") == "R0", sweeps))
    if not groups:
        entry.fail("a bifurcation figure needs `panels`. Add one, with a `parameter` and a `range`.")
    return plots_dynamics.diagrams(groups, list(model.compartments), entry["show"].choice(model.compartments))


def _hurwitz(model: Definition, entry: Node) -> Figure:
    return plots_dynamics.hurwitz_curve(_sweep(model, entry))
