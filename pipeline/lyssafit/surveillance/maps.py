"""Reading the outlines of places from GeoJSON."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lyssafit.support.arrays import Array
from lyssafit.support.errors import InputError, Place, quoted
from lyssafit.support.files import decode, read_bytes
from lyssafit.surveillance.names import matched, with_nearest

MOST_MEGABYTES = 100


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


def read_map(path: Path, places: Sequence[str]) -> Map:
    """The features are named by whichever of their properties matches the most places."""
    where = Place(str(path))
    try:
        root = json.loads(decode(read_bytes(path, MOST_MEGABYTES), path))
        features = [root] if root["type"] == "Feature" else list(root["features"])
        labels = [{"id": one.get("id"), **(one.get("properties") or {})} for one in features]
        parts = [list(_parts(one["geometry"])) for one in features]
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, IndexError, RecursionError, OverflowError):
        raise InputError(
            "is not GeoJSON that can be read. Save the places as a FeatureCollection of polygons or points.", where
        ) from None
    keys = dict.fromkeys(key for own in labels for key in own)
    names = {key: ["" if own.get(key) is None else str(own[key]).removesuffix(".0") for own in labels] for key in keys}
    key = max(names, key=lambda key: len(matched(places, names[key])), default="")
    pairs = matched(names.get(key, ()), places)
    shapes = [
        Shape(
            pairs.get(name),
            [one for one in own if isinstance(one, list)],
            [one for one in own if not isinstance(one, list)],
        )
        for name, own in zip(names.get(key, ()), parts, strict=False)
    ]
    drawn = {one.place for one in shapes if one.polygons or one.points}
    if not drawn.intersection(places):
        texts = {name for own in names.values() for name in own[:300] if name}
        raise InputError(
            f"has no polygon or point named like a place, such as {with_nearest(places[:3], texts)}. Give each feature "
            "a property with its name as the data spell it.",
            where,
        )
    spare, lacking = (
        [name for name in names[key] if name and name not in pairs],
        [one for one in places if one not in drawn],
    )
    warnings = [f"Not on the map: {with_nearest(lacking, spare)}. Spell them alike in both files."] if lacking else []
    return Map(shapes, [f"The map's places are named by its property {quoted(key)}."], warnings)


def _parts(geometry: Any) -> Iterator[list[Array] | Array]:
    kind = geometry and geometry["type"]
    if kind == "GeometryCollection":
        yield from (part for one in geometry["geometries"] for part in _parts(one))
    elif kind in ("Point", "MultiPoint"):
        yield from _positions([geometry["coordinates"]] if kind == "Point" else geometry["coordinates"])
    elif kind in ("Polygon", "MultiPolygon"):
        for rings in [geometry["coordinates"]] if kind == "Polygon" else geometry["coordinates"]:
            if rings and len(rings[0]) > 2:
                yield [_positions(ring) for ring in rings if len(ring) > 2]


def _positions(listed: Any) -> Array:
    positions = np.array([(one[0], one[1]) for one in listed], float).reshape(-1, 2)
    if not (np.abs(positions) < 1e9).all():
        raise ValueError("a position is not finite")
    return positions
