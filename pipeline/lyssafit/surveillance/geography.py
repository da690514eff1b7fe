"""Where places lie: their distances, their borders, and the place in which a position falls."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lyssafit.support.arrays import Array
from lyssafit.support.errors import InputError
from lyssafit.support.late import late
from lyssafit.surveillance.map_files import could_be_degrees, read_positions, to_degrees
from lyssafit.surveillance.maps import Map
from lyssafit.surveillance.sources import Row
from lyssafit.surveillance.table import Table

pyproj, shapely = late("pyproj"), late("shapely")

PLACE = "(place)"
_SLIVER = 1e-3  # Of the middle place's width. Outlines that were drawn apart leave such gaps along a border.


def geometries(outlines: Map, places: Sequence[str]) -> Any:
    """One for each place, made of all its shapes."""
    parts: dict[str | None, list[Any]] = {}
    for shape in outlines.shapes:
        own = parts.setdefault(shape.place, [])
        own += [shapely.make_valid(shapely.Polygon(rings[0], rings[1:])) for rings in shape.polygons]
        own += [shapely.Point(point) for point in shape.points]
    return np.array([shapely.union_all(parts.get(place, [])) for place in places])


def distances(outlines: Map, places: Sequence[str]) -> Array:
    """In kilometres, between the places' centroids."""
    x, y = shapely.get_coordinates(shapely.centroid(geometries(outlines, places))).T
    if outlines.planar:
        return np.hypot(x - x[:, None], y - y[:, None]) / 1000
    return np.asarray(pyproj.Geod(ellps="WGS84").inv(*np.broadcast_arrays(x, y, x[:, None], y[:, None]))[2]) / 1000


def borders(outlines: Map, places: Sequence[str]) -> Array:
    """Whether each pair of places touches."""
    own, touching = geometries(outlines, places), np.zeros((len(places), len(places)), bool)
    gap = _SLIVER * np.sqrt(np.median(shapely.area(own)))
    touching[tuple(shapely.STRtree(own).query(own, "dwithin", gap))] = True
    return touching & ~np.eye(len(places), dtype=bool)


def places_of(outlines: Map) -> list[str]:
    return list(dict.fromkeys(shape.place for shape in outlines.shapes if shape.place and shape.polygons))


def with_places(table: Table, columns: Sequence[str], outlines: Map) -> tuple[Table, list[str]]:
    """With a first column for the place in which each row's position lies; and warnings of the rows that have none."""
    (lines, positions), places = read_positions(table, columns), places_of(outlines)
    if not could_be_degrees(positions) and not outlines.planar and outlines.crs:
        positions = to_degrees(outlines.crs)(positions)
    areas = geometries(outlines, places)
    if not outlines.planar and places and shapely.total_bounds(areas)[2] > 180:
        positions[:, 0] %= 360
    known = np.flatnonzero(np.isfinite(positions).all(axis=1))
    rows, within = shapely.STRtree(areas).query(shapely.points(positions[known]), "intersects") if places else ([], [])
    # A position on a border goes to the place that the map has first.
    found = {
        int(lines[known[row]]): places[index] for index, row in sorted(zip(within, rows, strict=True), reverse=True)
    }
    if 2 * len(found) <= len(known):
        raise InputError(
            f"only {len(found):,} of its {len(known):,} positions lie in a polygon of the map. Check that {columns[0]} "
            f"runs east and {columns[1]} north, in degrees or in the map's own projection.",
            table.place,
        )
    outside = [line for line in lines[known].tolist() if line not in found]
    left = {"have no position": np.delete(lines, known).tolist(), "lie outside the map": outside}

    def placed(wanted: Sequence[int] | None) -> Iterator[Row]:
        return ((line, [found[line], *cells]) for line, cells in table.source.rows(None) if line in found)

    source = replace(table.source, rows=placed, lettered=False, merged=frozenset())
    sample = [list(cells) for _, cells in source.head()]
    return replace(table, source=source, names=[PLACE, *table.names], sample=sample), [
        f"Left out: {len(own):,} cases that {reason}, the first on line {own[0]}. Correct their coordinates."
        for reason, own in left.items()
        if own
    ]
