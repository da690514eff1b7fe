"""The `places` key, and the entries of `estimate` and `set` that differ by place."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from lyssafit.inference.hierarchy import POOLED, SEPARATE, spread_of
from lyssafit.inference.priors import Prior, read_prior
from lyssafit.inference.transforms import Unbounded, Unknown
from lyssafit.model.definition import NON_NEGATIVE, Definition
from lyssafit.study.coupling import COUPLING
from lyssafit.study.inputs import SECOND_TABLE, Input, read_arrangement, second_table
from lyssafit.support.document import Node
from lyssafit.support.errors import quoted
from lyssafit.support.keys import NAMES, TEXT, VALUES, Keys, either, named, one_of
from lyssafit.surveillance.maps import MapOptions
from lyssafit.surveillance.place_layout import COLUMNS, ROWS, Arrangement

KEYS = Keys(
    {
        "column": TEXT("The column that names the places"),
        "in": one_of((COLUMNS, ROWS))("Each column is a place, or each row"),
        "coordinates": NAMES("The two columns, east and north, that put each case in a place of the map"),
        "coupling": COUPLING,
        "omit": NAMES("Places to leave out"),
        "sums": one_of(("omit", "keep"))("What to do with a place that the others add up to"),
    }
)
_MAP = Keys(
    {
        "file": TEXT(required=True),
        "property": TEXT("The one that names the places"),
        "where": named(NAMES)("The values of other properties that a place's shapes must have"),
    }
)
MAP = either(TEXT, _MAP.shape)
PLACES = either(one_of((COLUMNS, ROWS)), KEYS.shape)
_NEAR = Keys({"column": TEXT, "by_place": VALUES("A value for each place")})
BY_PLACE = either(_NEAR.shape, SECOND_TABLE.shape)


@dataclass(frozen=True, eq=False)
class Places:
    """`spreads` has the prior on each pooled unknown's spread. `values` are the fixed ones that differ by place."""

    arrangement: Arrangement
    omit: tuple[str, ...]
    spreads: dict[str, Prior]
    separate: tuple[str, ...]
    values: tuple[Input, ...]
    keep_sums: bool


def by_place(root: Node) -> dict[str, Node]:
    """The entries of `set` that give each place its own value."""
    found = {name: node for name, node in root["set"].mapping().items() if node.is_mapping}
    for name, node in found.items():
        if not root["places"].value:
            node.fail(f"{quoted(name)} is given by place, but the study has no `places`. Add them, or give one number.")
        if root["estimate"][name].given or root["inputs"][name].given:
            node.fail(f"{quoted(name)} is fixed by place, so it cannot be estimated or an input too. Keep one of them.")
    return found


def read_places(
    root: Node, estimates: Mapping[str, Node], model: Definition, unknowns: tuple[Unknown, ...], folder: Path
) -> Places | None:
    """`estimates` has the entry of each unknown."""
    node = root["places"]
    for entry in estimates.values():
        if entry["spread"].given and entry["vary"].text("") != POOLED:
            entry["spread"].fail("only a pooled parameter has a spread. Add `vary: pooled`, or remove this.")
        if entry["vary"].text("shared") != "shared" and not node.value:
            entry["vary"].fail("a parameter can vary only between places, and the study has none. Add `places`.")
    if not node.value:
        return None
    if root["published"].value:
        root["published"].fail("with `places`, a paper's table is refitted for one place. Remove this.")
    if root["sampler"]["method"].text("") == "emcee":
        root["sampler"]["method"].fail("many places have a sampler of their own. Remove `method`.")
    if node.is_mapping:
        KEYS.check(node)
    kinds = {name: entry["vary"].choice(("shared", POOLED, SEPARATE), "shared") for name, entry in estimates.items()}
    return Places(
        _coordinates(root) if node["coordinates"].given else read_arrangement(node),
        tuple(item.text() for item in node["omit"].items()),
        {
            unknown.name: _spread(unknown, estimates[unknown.name], model)
            for unknown in unknowns
            if kinds[unknown.name] == POOLED
        },
        tuple(name for name, kind in kinds.items() if kind == SEPARATE),
        tuple(_values(name, entry, folder) for name, entry in by_place(root).items()),
        node["sums"].choice(("omit", "keep"), "omit") == "keep",
    )


def _coordinates(root: Node) -> Arrangement:
    node = root["places"]
    if len(columns := node["coordinates"].items()) != 2 or node["column"].given or node["in"].given:
        node.fail("`coordinates` are two columns, such as [longitude, latitude], in place of `column` or `in`.")
    if not root["map"].given:
        node.fail("coordinates put each case in a place of the map, and the study has none. Add `map`.")
    return Arrangement(coordinates=tuple(column.text() for column in columns))


def read_map_options(node: Node, folder: Path) -> MapOptions:
    if not node.is_mapping:
        return MapOptions(node.path(folder) if node.given else None)
    given = _MAP.read(node)
    return MapOptions(node["file"].path(folder), given.get("property"), given.get("where", {}))


def _spread(unknown: Unknown, entry: Node, model: Definition) -> Prior:
    """By default, places may differ about as much as their centre is uncertain."""
    if (name := spread_of(unknown.name)) in model.scope:
        entry.fail(f"the spread of {quoted(unknown.name)} would be called {quoted(name)}, which is taken. Rename that.")
    if entry["spread"].given:
        return read_prior(entry["spread"], name, NON_NEGATIVE)
    return Prior("normal", (0.0, float(f"{Unbounded([unknown]).as_normals()[1][0]:.3g}")), (0.0, math.inf))


def _values(name: str, node: Node, folder: Path) -> Input:
    if node["file"].given:
        return second_table(name, node, folder)
    if len(_NEAR.check(node)) != 1:
        node.fail("values by place come from a `column`, a `file`, or a list under `by_place`. Give just one.")
    return Input(name, "column", node, node["column"].text() if node["column"].given else None)
