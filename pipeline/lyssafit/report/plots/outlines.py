"""A map as SVG paths, which the page itself can colour."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lyssafit.support.arrays import Array
from lyssafit.support.late import late
from lyssafit.surveillance.geography import geometries
from lyssafit.surveillance.maps import Map

shapely = late("shapely")

_SIZE, _MARGIN, _DOT = 1000, 45, 40  # In the picture's units, of which one is finer than the eye can tell.


@dataclass(frozen=True)
class Outlines:
    """Each place has its `paths`, which are empty if it has no shape, and a spot inside it for a label."""

    width: int
    height: int
    paths: list[str]
    spots: list[list[int]]


def outlines_of(found: Map, places: Sequence[str]) -> Outlines:
    shapes = geometries(found, places)
    west, south, east, north = shapely.total_bounds(shapes)
    squeeze = 1.0 if found.planar else max(math.cos(math.radians((south + north) / 2)), 0.2)
    scale = np.array([squeeze, -1.0]) * _SIZE / max((east - west) * squeeze, north - south, 1e-12)
    shapes = shapely.simplify(shapely.transform(shapes, lambda own: (own - [west, north]) * scale + _MARGIN), 1.0)
    paths, spots, dot = [], [], min(_DOT, _SIZE / 4 / math.sqrt(len(places)))
    for shape in shapes:
        parts = shapely.get_parts(shapely.get_parts(shape))
        areas = [part if part.geom_type == "Polygon" else part.buffer(dot, 4) for part in parts]
        paths.append("".join(_ring(shapely.get_coordinates(ring)) for ring in shapely.get_rings(areas or None)))
        inside = shapely.get_coordinates(shapely.point_on_surface(shape))
        spots.append(inside.ravel().round().astype(int).tolist())
    width, height = np.abs(scale * [east - west, north - south]).round().astype(int) + 2 * _MARGIN
    return Outlines(int(width), int(height), paths, spots)


def _ring(positions: Array) -> str:
    return "M" + " ".join(f"{x:.0f},{y:.0f}" for x, y in positions[:-1]) + "z"
