"""The key `places.coupling`: which places infect which, and how one place's counts become another's infections."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import sympy as sp

from lyssafit.dynamics.coupling import (
    DISTANCE,
    NODES,
    SHARE,
    behind_a_count,
    from_neighbours,
    neighbours,
    with_visitors,
)
from lyssafit.engine.schedule import Change
from lyssafit.inference.likelihood.prediction import Series
from lyssafit.model.definition import Definition, Parameter, names_of
from lyssafit.model.functions import TIME
from lyssafit.study.delays import Delay
from lyssafit.support.document import Node
from lyssafit.support.errors import listed, quoted, suggestion
from lyssafit.support.keys import TEXT, Keys, either

NONE, BY_DISTANCE, BORDERS, TABLE = "none", "distance", "borders", "table"
WORDS = (BY_DISTANCE, BORDERS, NONE)
_TABLE = Keys({"file": TEXT(required=True)})
COUPLING = either(TEXT, _TABLE.shape)("Spread between places: by `distance`, across `borders`, by a table, or `none`")
_PARAMETERS = {
    SHARE: Parameter(0.2, (0.0, 1.0), description="Share of transmission that happens in another place"),
    DISTANCE: Parameter(10.0, unit="km", description="Distance over which spread falls by a factor of e"),
}
_PRIORS = {SHARE: "beta(1, 3)", DISTANCE: "lognormal(log(10), 1)"}  # The map gives the distance another median.
_MOST_INFECTED = 30  # Compartments. V is inverted in symbols.


@dataclass(frozen=True, eq=False)
class Coupling:
    """The first series shows a place's infection to the others. Before noise and delay it is `shown` times a scale.

    That scale has a `known` factor and an `estimated` one. `behind` is as in `behind_a_count`.
    """

    kind: str
    file: Path | None
    node: Node
    shown: Series
    known: sp.Expr
    estimated: sp.Expr
    behind: dict[sp.Expr, sp.Expr]

    @property
    def _nodes(self) -> int:
        return NODES if self.kind == BY_DISTANCE else 1

    @property
    def cut_off(self) -> list[Change]:
        """The changes by which nothing more arrives."""
        return [Change(0.0, neighbours(node), 0.0) for node in range(self._nodes)]

    def applied(self, model: Definition) -> Definition:
        """The model of one place, which takes the others' counts as inputs."""
        counts, parameters = from_neighbours(self._nodes)
        coupled = with_visitors(model, self.behind, counts / self.estimated)
        return replace(coupled, parameters={**model.parameters, **parameters})


def kind_of(root: Node) -> str:
    node = root["places"]["coupling"]
    if node.is_mapping:
        _TABLE.check(node)
        return TABLE
    if (text := node.text(NONE)) not in WORDS and not Path(text).suffix:
        node.fail(f"`coupling` cannot be {quoted(text)}. {suggestion(text, WORDS)} A table is named by its file.")
    return text if text in WORDS else TABLE


def table_of(root: Node, folder: Path) -> Path | None:
    node = root["places"]["coupling"]
    return (node["file"] if node.is_mapping else node).path(folder) if kind_of(root) == TABLE else None


def with_unknowns(root: Node, model: Definition) -> tuple[Node, Definition]:
    """With the coupling's parameters, and a prior for each of which the study says nothing."""
    kind, node = kind_of(root), root["places"]["coupling"]
    names = {NONE: [], BY_DISTANCE: [SHARE, DISTANCE]}.get(kind, [SHARE])
    for name in names:
        if name in model.scope:
            node.fail(f"coupling has a parameter {quoted(name)}, and so has the model. Rename the model's.")
        by_place = root["estimate"][name]["vary"].text("shared") != "shared" or root["set"][name].is_mapping
        if by_place or root["inputs"][name].given:
            node.fail(f"{quoted(name)} is the same in all places and at all times. Give it one prior or one value.")
    unsaid = [name for name in names if not (root["estimate"][name].given or root["set"][name].given)]
    priors = root["estimate"].mapping() | {name: Node(_PRIORS[name], quoted(name), node.place) for name in unsaid}
    parameters = {**model.parameters, **{name: _PARAMETERS[name] for name in names}}
    return (root.having("estimate", priors), replace(model, parameters=parameters)) if names else (root, model)


def read_coupling(
    root: Node, folder: Path, model: Definition, series: Sequence[Series], delays: Sequence[Delay]
) -> Coupling | None:
    """The `model` has the study's forcings."""
    if (kind := kind_of(root)) == NONE:
        return None
    node, instead = root["places"]["coupling"], "or give `coupling: none`"
    if root["synthetic"].value or not series:
        node.fail(f"coupling takes each place's neighbours from real data. Give `data` and `observe`, {instead}.")
    if kind != TABLE and not root["map"].given:
        node.fail(f"coupling by {kind} needs to know where the places lie. Add a map, {instead}.")
    if not 0 < len(model.infected) <= _MOST_INFECTED:
        node.fail(f"coupling needs a model with 1 to {_MOST_INFECTED} `infected` compartments. List them, {instead}.")
    first = series[0]
    if any(own.lag for own in series):
        node.fail(f"a fixed `delay` does not work with coupling. Give it `stages`, {instead}.")
    flows = next((delay.flows for delay in delays if delay.queue[-1:] == first.flows), first.flows)
    usable = not first.trials and set(flows) <= set(model.flows)
    if not (behind := usable and behind_a_count(model, flows, first.value)):
        node.fail(
            f"coupling learns of infection elsewhere from the first series, and {quoted(first.name)} neither counts a "
            f"flow of the infected nor measures their number. Put one first that does, {instead}."
        )
    known, estimated = first.scale.as_independent(*map(sp.Symbol, root["estimate"].mapping()), as_Add=False)
    varying = {name for name, entry in root["estimate"].mapping().items() if entry["vary"].text("shared") != "shared"}
    varying |= {*root["inputs"].mapping(), *(name for name, own in root["set"].mapping().items() if own.is_mapping)}
    unfit = names_of([estimated]) & {*varying, TIME.name} | names_of([first.scale]) & set(model.compartments)
    if unfit:
        node.fail(
            f"coupling divides a neighbour's counts by their scale, so that may have no compartment, and no estimate "
            f"that differs by place or time. It has {listed(sorted(unfit))}. Share or fix it, {instead}."
        )
    shown = replace(first, flows=flows, scale=sp.S.One)
    return Coupling(kind, table_of(root, folder), node, shown, known, estimated, behind)
