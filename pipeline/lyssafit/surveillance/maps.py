"""Matching a map's features to the places."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from pathlib import Path

from lyssafit.support.arrays import Array
from lyssafit.support.errors import InputError, SourceLocation, listed, quoted, suggestion
from lyssafit.surveillance.cells import fold
from lyssafit.surveillance.map_files import read_features
from lyssafit.surveillance.names import plain_name, with_nearest
from lyssafit.surveillance.numbers import is_number

_MOST_WARNINGS = 5


@dataclass(frozen=True, eq=False)
class Shape:
    """Each of the `polygons` is its outer ring and then its holes. `place` is None where the data have none."""

    place: str | None
    polygons: list[list[Array]]
    points: list[Array]


@dataclass(frozen=True, eq=False)
class Map:
    """`crs` and `planar` are as in `Features`. The places that are `lacking` have no shape."""

    shapes: list[Shape]
    notes: list[str]
    warnings: list[str]
    lacking: list[str] = field(default_factory=list)
    crs: str = ""
    planar: bool = False


@dataclass(frozen=True)
class MapOptions:
    """The features are named by their `property`, and only those `where` each of these has one of its values count."""

    file: Path | None = None
    property: str | None = None
    where: Mapping[str, Sequence[str]] = field(default_factory=dict)


def read_map(path: Path, places: Sequence[str] | None, options: MapOptions) -> Map:
    """With no `places`, the map itself names them."""
    where, features = SourceLocation(str(path)), read_features(path)
    names, parts = features.properties, features.parts
    for key in (*options.where, *filter(None, [options.property])):
        if key not in names:
            raise InputError(f"has no property {quoted(key)}. {suggestion(key, names)}", where)
    chosen = [
        all(plain_name(names[key][row]) in map(plain_name, allowed) for key, allowed in options.where.items())
        for row in range(len(parts))
    ]
    if places is None:
        options = replace(options, property=options.property or _own_names(names, chosen, where))
        places = list(dict.fromkeys(filter(None, compress(names[str(options.property)], chosen))))
    spelling = {plain_name(place): place for place in places} | {fold(place): place for place in places}
    found = {
        key: [
            (spelling.get(fold(name)) or spelling.get(plain_name(name))) if kept else None
            for name, kept in zip(own, chosen, strict=True)
        ]
        for key, own in names.items()
    }
    key = options.property or _naming_property(found, where)
    shapes = [
        Shape(
            place,
            [item for item in own if isinstance(item, list)],
            [item for item in own if not isinstance(item, list)],
        )
        for place, own in zip(found.get(key, ()), parts, strict=False)
    ]
    drawn = {shape.place for shape in shapes if shape.polygons or shape.points}
    if not drawn.intersection(places):
        texts = {name for own in names.values() for name in own[:300] if name}
        raise InputError(
            f"has no polygon or point named like a place, such as {with_nearest(places[:3], texts)}. Give each feature "
            "a property with its name as the data spell it.",
            where,
        )
    spare = [name for name, place in zip(names[key], found[key], strict=True) if name and not place]
    lacking = [name for name in places if name not in drawn]
    warnings = [f"Not on the map: {with_nearest(lacking, spare)}. Spell them alike in both files."] if lacking else []
    notes = [f"The map's places are named by its property {quoted(key)}."]
    notes += ["The map names no projection and is not in degrees, so it is taken as in metres."] * features.planar
    return Map(shapes, notes, warnings + _homonyms(found[key], names), lacking, features.crs, features.planar)


def _own_names(names: Mapping[str, list[str]], chosen: Sequence[bool], where: SourceLocation) -> str:
    """The one property that gives every feature a name of its own; or else the one such that is called `name`."""
    values = {key: list(compress(own, chosen)) for key, own in names.items()}
    fit = [
        key for key, own in values.items() if len(set(filter(None, own))) == len(own) and not any(map(is_number, own))
    ]
    fit = fit if len(fit) == 1 else [key for key in fit if fold(key) == "name"] or fit
    if len(fit) != 1:
        raise InputError(
            f"does not show which property names the places: it has {listed(map(quoted, fit or names))}. Choose with "
            "--map-property, or in a study with `map: {file: ..., property: ...}`.",
            where,
        )
    return fit[0]


def _naming_property(found: Mapping[str, list[str | None]], where: SourceLocation) -> str:
    """The one that matches the most places, and then with the fewest features. Rivals that disagree are refused."""
    merits = {key: (len(set(own) - {None}), own.count(None)) for key, own in found.items()}
    best = [key for key, merit in merits.items() if merit == max(merits.values())]
    if any(found[key] != found[best[0]] for key in best):
        raise InputError(
            f"its properties {listed(map(quoted, best))} match the places equally well, but put them in different "
            "shapes. Name the right one with --map-property, or in a study with `map: {file: ..., property: ...}`.",
            where,
        )
    return best[0] if best else ""


def _homonyms(places: Sequence[str | None], names: Mapping[str, list[str]]) -> list[str]:
    """Features of one name may be parts of one place. They are suspect if another property names them apart."""
    warnings = []
    for place in (place for place, count in Counter(filter(None, places)).items() if count > 1):
        rows = [row for row, own in enumerate(places) if own == place]
        for key, own in names.items():
            values = list(dict.fromkeys(own[row] for row in rows))
            if len(values) > 1 and not any(map(is_number, values)):
                warnings.append(
                    f"On the map, {len(rows)} shapes take the place {quoted(place)}, with {key} "
                    f"{listed(map(quoted, values), 4)}. If they are not all that place, choose with --map-where "
                    f"{quoted(f'{key}={values[0]}')}, or with `map.where` in a study."
                )
                break
    return warnings[:_MOST_WARNINGS]
