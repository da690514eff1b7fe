"""Reading the outlines of places from GeoJSON."""

from __future__ import annotations

import json
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from lyssafit.support.arrays import Array
from lyssafit.support.errors import InputError, SourceLocation, listed, quoted, suggestion
from lyssafit.support.files import decode, read_bytes
from lyssafit.surveillance.cells import fold
from lyssafit.surveillance.names import with_nearest
from lyssafit.surveillance.numbers import is_number

MOST_MEGABYTES = 100
_MOST_WARNINGS = 5
Part = list[Array] | Array  # The rings of a polygon, or a point.


@dataclass(frozen=True, eq=False)
class Shape:
    """Each of the `polygons` is its outer ring and then its holes. `place` is None where the data have none."""

    place: str | None
    polygons: list[list[Array]]
    points: list[Array]


@dataclass(frozen=True, eq=False)
class Map:
    shapes: list[Shape]
    notes: list[str]
    warnings: list[str]


@dataclass(frozen=True)
class MapOptions:
    """The features are named by their `property`, and only those `where` each of these has one of its values count."""

    file: Path | None = None
    property: str | None = None
    where: Mapping[str, Sequence[str]] = field(default_factory=dict)


def read_map(path: Path, places: Sequence[str], options: MapOptions) -> Map:
    where = SourceLocation(str(path))
    names, parts = _features(path)
    for key in (*options.where, *filter(None, [options.property])):
        if key not in names:
            raise InputError(f"has no property {quoted(key)}. {suggestion(key, names)}", where)
    chosen = [
        all(_plain(names[key][row]) in map(_plain, allowed) for key, allowed in options.where.items())
        for row in range(len(parts))
    ]
    spelling = {_plain(place): place for place in places} | {fold(place): place for place in places}
    found = {
        key: [
            (spelling.get(fold(name)) or spelling.get(_plain(name))) if kept else None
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
        for place, own in zip(found.get(key, ()), _across_the_antimeridian(parts), strict=False)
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
    return Map(
        shapes, [f"The map's places are named by its property {quoted(key)}."], warnings + _homonyms(found[key], names)
    )


def _features(path: Path) -> tuple[dict[str, list[str]], list[list[Part]]]:
    """Each property's value in each feature, and each feature's parts."""
    try:
        root = json.loads(decode(read_bytes(path, MOST_MEGABYTES), path))
        features = [root] if root["type"] == "Feature" else list(root["features"])
        labels = [{"id": feature.get("id"), **(feature.get("properties") or {})} for feature in features]
        parts = [list(_parts(feature["geometry"])) for feature in features]
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, IndexError, RecursionError, OverflowError):
        raise InputError(
            "is not GeoJSON that can be read. Save the places as a FeatureCollection of polygons or points.",
            SourceLocation(str(path)),
        ) from None
    keys = dict.fromkeys(key for own in labels for key in own)
    return {
        key: ["" if own.get(key) is None else str(own[key]).removesuffix(".0") for own in labels] for key in keys
    }, parts


def _plain(name: str) -> str:
    """Without case, accents, spaces or punctuation, any of which a map's names may have lost."""
    return "".join(letter for letter in unicodedata.normalize("NFKD", fold(name)) if letter.isalnum())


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


def _across_the_antimeridian(parts: list[list[Part]]) -> list[list[Part]]:
    """With western longitudes carried on past 180 degrees, if the map is then narrower."""
    rings = [ring for own in parts for part in own for ring in (part if isinstance(part, list) else [part])]
    every = np.vstack([np.zeros((0, 2)), *rings])
    if (
        not len(every)
        or (np.abs(every) > [180.001, 90.001]).any()
        or np.ptp(every[:, 0] % 360) >= np.ptp(every[:, 0]) - 1
    ):
        return parts

    def carried(positions: Array) -> Array:
        return np.stack([positions[..., 0] % 360, positions[..., 1]], axis=-1)

    return [[list(map(carried, part)) if isinstance(part, list) else carried(part) for part in own] for own in parts]


def _parts(geometry: Any) -> Iterator[Part]:
    kind = geometry and geometry["type"]
    if kind == "GeometryCollection":
        yield from (part for member in geometry["geometries"] for part in _parts(member))
    elif kind in ("Point", "MultiPoint"):
        yield from _positions([geometry["coordinates"]] if kind == "Point" else geometry["coordinates"])
    elif kind in ("Polygon", "MultiPolygon"):
        for rings in [geometry["coordinates"]] if kind == "Polygon" else geometry["coordinates"]:
            if rings and len(rings[0]) > 2:
                yield [_positions(ring) for ring in rings if len(ring) > 2]


def _positions(listed: Any) -> Array:
    positions = np.array([(point[0], point[1]) for point in listed], float).reshape(-1, 2)
    if not (np.abs(positions) < 1e9).all():
        raise ValueError("a position is not finite")
    return positions
