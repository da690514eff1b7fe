"""The `figures` of a study or a papers file: families of curves, phase portraits, contours and bifurcation diagrams."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import sympy as sp

from lyssafit.model.definition import Definition
from lyssafit.model.expression import read_constant, read_expression
from lyssafit.model.reader import read_bounds, with_initial
from lyssafit.study.sensitivity import OUTPUT, read_output
from lyssafit.support.arrays import Array
from lyssafit.support.document import Node
from lyssafit.support.errors import listed, quoted
from lyssafit.support.keys import BOUNDS, EXPRESSION, NUMBER, TEXT, VALUES, Keys, either, named, one_of, several, whole
from lyssafit.uncertainty.outputs import Output

_NEEDS = {
    "trajectories": ("until",),
    "portrait": ("until", "show"),
    "contour": ("over",),
    "bifurcation": (),
    "hurwitz": ("parameter", "range"),
}
_CASE = {"parameter_set": TEXT, "set": VALUES, "initial": VALUES}
_SWEEP = {"parameter": TEXT, "range": BOUNDS, "points": whole(2, 2000), "against": one_of(("R0", "parameter"))}
CASE, PANEL = Keys(_CASE), Keys(_CASE | _SWEEP)
FIGURE = Keys(
    {
        "kind": one_of(_NEEDS)(required=True),
        **dict.fromkeys(("name", "caption"), TEXT),
        "assumed": TEXT("What a paper does not state, and was chosen"),
        **_CASE,
        "until": NUMBER("The last time"),
        "show": either(TEXT, several(TEXT), VALUES)("Compartments, or expressions under their titles"),
        "vary": named(several(EXPRESSION))("A curve or a panel for each of these values"),
        "cases": named(CASE.shape)("Or for each of these settings"),
        "starts": several(CASE.shape)("Of a portrait's paths"),
        "over": named(BOUNDS)("The two parameters of a contour, with their ranges"),
        "output": either(TEXT, OUTPUT.shape)("What a contour shows; by default, R0"),
        **_SWEEP,
        "panels": named(PANEL.shape)("Several sweeps, in place of one"),
    }
)


@dataclass(frozen=True, eq=False)
class Panel:
    """A sweep of the `parameter` in each of the `cases`."""

    title: str
    parameter: str
    values: Array
    by_r0: bool
    cases: dict[str, Definition]


@dataclass(frozen=True, eq=False)
class Drawing:
    """Each of the `cases` has a model for each of its starts. `over` has a contour's two axes."""

    entry: Node
    model: Definition
    cases: dict[str, list[Definition]]
    shown: dict[str, sp.Expr]
    panels: list[Panel] = field(default_factory=list)
    over: dict[str, Array] = field(default_factory=dict)
    output: Output | None = None

    @property
    def kind(self) -> str:
        return self.entry["kind"].text()


def with_settings(model: Definition, entry: Node) -> Definition:
    """Under the entry's `parameter_set`, `set` and `initial`."""
    if entry["parameter_set"].given:
        model = model.with_values(model.parameter_set(entry["parameter_set"].text(), entry.place), entry.place)
    if values := {name: read_constant(node, model.time_unit) for name, node in entry["set"].mapping().items()}:
        model = model.with_values(values, entry["set"].place)
    return with_initial(model, entry["initial"].mapping(model.compartments))


def read_range(entry: Node) -> Array:
    if not entry["range"].given:
        entry.fail("this entry needs `range: [from, to]`. Add it.")
    return _spaced(entry["range"], entry["points"].integer(40, least=2, most=2000))


def _spaced(node: Node, count: int) -> Array:
    if not np.isfinite(ends := read_bounds(node, (-np.inf, np.inf))).all():
        node.fail(f"{node.label} needs two finite ends. Write [from, to].")
    return np.linspace(*ends, count)


def _allowed(model: Definition, name: str, values: Array, node: Node) -> Array:
    for end in values[[0, -1]]:
        model.parameter(name, node.place).check(name, end, node.place)
    return values


def _cases(model: Definition, entry: Node) -> dict[str, Definition]:
    """Named `cases`, or one for each value under `vary`, or else the model alone."""
    found = {}
    for name, node in entry["cases"].mapping().items():
        CASE.check(node)
        found[name] = with_settings(model, node)
    for name, values in entry["vary"].mapping(model.parameters).items():
        for item in values.items():
            found[f"{name} = {item.text()}"] = model.with_values(
                {name: read_constant(item, model.time_unit)}, item.place
            )
    return found or {"": model}


def _shown(model: Definition, node: Node) -> dict[str, sp.Expr]:
    entries = node.mapping() if node.is_mapping else {item.text(): item for item in node.items()}
    return {name: read_expression(own, model.scope) for name, own in entries.items()}


def _panel(title: str, node: Node, model: Definition, entry: Node) -> Panel:
    if node is not entry:
        PANEL.check(node)
        model = with_settings(model, node)
    if not node["parameter"].given:
        node.fail("a bifurcation figure needs a `parameter` and a `range`, or `panels` that each have them. Add those.")
    name, by_r0 = node["parameter"].choice(model.parameters), node["against"].choice(("R0", "parameter"), "parameter")
    return Panel(title, name, _allowed(model, name, read_range(node), node), by_r0 == "R0", _cases(model, entry))


def read_figure(entry: Node, model: Definition, more: tuple[str, ...] = ()) -> Drawing:
    """The entry may have `more` keys, which the caller reads."""
    entry.mapping((*FIGURE.shapes, *more), required=("kind",))
    kind, model = entry["kind"].choice(_NEEDS), with_settings(model, entry)
    entry.mapping(required=_NEEDS[kind])
    entry["until"].number(1.0, above=0)
    for start in (starts := entry["starts"].items()):
        CASE.check(start)
    cases = {
        name: [with_settings(own, start) for start in starts] or [own] for name, own in _cases(model, entry).items()
    }
    shown, every = _shown(model, entry["show"]), dict(zip(model.compartments, model.states, strict=True))
    if kind == "portrait" and len(shown) != 2:
        entry.fail("a portrait needs two expressions under `show`. Give two.")
    if kind in ("trajectories", "portrait"):
        return Drawing(entry, model, cases, shown or every)
    if kind == "contour":
        return _contour(entry, model, cases)
    name = entry["show"].choice(model.compartments, (model.infected or list(every))[-1])
    panels = [_panel(title, node, model, entry) for title, node in (entry["panels"].mapping() or {"": entry}).items()]
    return Drawing(entry, model, cases, {name: every[name]}, panels)


def _contour(entry: Node, model: Definition, cases: dict[str, list[Definition]]) -> Drawing:
    axes, count = entry["over"].mapping(model.parameters), entry["points"].integer(40, least=2, most=400)
    if len(axes) != 2:
        entry["over"].fail(f"a contour is over two parameters, and here are {listed(axes) or 'none'}. Give two.")
    over = {name: _allowed(model, name, _spaced(node, count), node) for name, node in axes.items()}
    output = read_output(entry["output"] if entry["output"].given else Node("R0", "`output`", entry.place), model)
    if len(output.labels) > 1:
        entry["output"].fail(f"{quoted(output.subject)} has several times, and a contour shows one. Give one.")
    return Drawing(entry, model, cases, {}, over=over, output=output)
