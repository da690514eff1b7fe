"""The features of a map, from GeoJSON, a shapefile or a table of coordinates."""

from __future__ import annotations

import io
import json
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from lyssafit.support.arrays import Array
from lyssafit.support.errors import InputError, SourceLocation, listed, quoted
from lyssafit.support.files import decode, is_file, read_bytes
from lyssafit.support.late import late
from lyssafit.surveillance.cells import fold
from lyssafit.surveillance.numbers import read_numbers
from lyssafit.surveillance.options import Options
from lyssafit.surveillance.table import Table, open_table

pyproj, shapefile = late("pyproj"), late("shapefile")

MOST_MEGABYTES = 100
Part = list[Array] | Array  # The rings of a polygon, or a point.
_MEMBERS = (".shp", ".dbf", ".prj", ".cpg")  # Of a shapefile. Its index is not needed.
_AXES = (
    (("longitude", "lon", "long", "lng"), ("latitude", "lat")),
    (("easting",), ("northing",)),
    (("x",), ("y",)),
)
_MALFORMED = (ValueError, LookupError, TypeError, AttributeError, RecursionError, OverflowError)


@dataclass(frozen=True, eq=False)
class Features:
    """Each of the `properties` has a text for each feature, and `parts` has each feature's geometry.

    Positions are longitudes and latitudes, into which they were brought from the projection `crs`, if the file names
    one. If it names none and they cannot be degrees, they are `planar`.
    """

    properties: dict[str, list[str]]
    parts: list[list[Part]]
    crs: str = ""
    planar: bool = False


def companions(path: Path) -> list[Path]:
    """The other files of a shapefile that are there."""
    spelt = (path.with_suffix(way(suffix)) for suffix in _MEMBERS[1:] for way in (str.lower, str.upper))
    return list(filter(is_file, spelt)) if path.suffix.lower() == ".shp" else []


def read_features(path: Path) -> Features:
    content, suffix = read_bytes(path, MOST_MEGABYTES), path.suffix.lower()
    if suffix == ".shp":
        members = {own.suffix.lower(): read_bytes(own, MOST_MEGABYTES) for own in companions(path)}
        found = _shapefile(members | {".shp": content}, path)
    elif suffix == ".zip":
        found = _shapefile(_unzipped(content, path), path)
    elif suffix.endswith("json") or content.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{"):
        found = _geojson(content, path)
    else:
        found = _points(open_table(path, Options()))
    return _in_degrees(found, path)


def _features(labels: Sequence[Mapping[str, Any]], geometries: Sequence[Any], crs: str) -> Features:
    keys = dict.fromkeys(key for own in labels for key in own)
    return Features(
        {key: ["" if own.get(key) is None else str(own[key]).removesuffix(".0") for own in labels] for key in keys},
        [list(_parts(geometry)) for geometry in geometries],
        crs,
    )


def _geojson(content: bytes, path: Path) -> Features:
    text = decode(content, path)
    try:
        root = json.loads(text)
        features = [root] if root["type"] == "Feature" else list(root["features"])
        labels = [{"id": feature.get("id"), **(feature.get("properties") or {})} for feature in features]
        crs = str((root.get("crs") or {}).get("properties", {}).get("name", ""))
        return _features(labels, [feature["geometry"] for feature in features], crs)
    except _MALFORMED:
        raise InputError(
            "is not GeoJSON that can be read. Save the places as a FeatureCollection of polygons or points.",
            SourceLocation(str(path)),
        ) from None


def _unzipped(content: bytes, path: Path) -> dict[str, bytes]:
    where = SourceLocation(str(path))
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        named = {PurePosixPath(entry.filename): entry for entry in archive.infolist()}
        layers = [name for name in named if name.suffix.lower() == ".shp" and not name.name.startswith(".")]
        if len(layers) != 1:
            held = f"the shapefiles {listed(quoted(name.name) for name in layers)}" if layers else "no shapefile"
            raise InputError(f"holds {held}. Unzip it, and give the .shp file of the places.", where)
        stem = layers[0].parent, layers[0].stem
        own = {name.suffix.lower(): entry for name, entry in named.items() if (name.parent, name.stem) == stem}
        if sum(entry.file_size for entry in own.values()) > MOST_MEGABYTES * 2**20:
            raise InputError(f"unzips to more than the limit of {MOST_MEGABYTES} MB. Simplify the outlines.", where)
        return {suffix: archive.read(entry) for suffix, entry in own.items() if suffix in _MEMBERS}
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, OSError, ValueError):
        raise InputError("is not a zip file that can be read. Unzip it, and give the .shp file.", where) from None


def _shapefile(members: Mapping[str, bytes], path: Path) -> Features:
    where = SourceLocation(str(path))
    if ".dbf" not in members:
        raise InputError("has no .dbf file beside it, and that holds the names. Keep its files together.", where)
    stated = members.get(".cpg", b"").decode("ascii", "ignore").strip()
    for encoding in (stated or "utf-8", "cp1252"):
        streams = {suffix[1:]: io.BytesIO(members[suffix]) for suffix in (".shp", ".dbf")}
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                reader = shapefile.Reader(**streams, encoding=encoding)
                rows = zip(reader.iterShapes(), reader.iterRecords(deleted_as_None=True), strict=True)
                kept = [(shape, record.as_dict()) for shape, record in rows if record is not None]
                geometries = [shape.__geo_interface__ if shape.points else None for shape, _ in kept]
            return _features([label for _, label in kept], geometries, members.get(".prj", b"").decode("latin-1"))
        except (*_MALFORMED, struct.error, shapefile.ShapefileException, shapefile.GeoJSON_Error, MemoryError):
            continue
    raise InputError("is not a shapefile that can be read. Export the places again, or as GeoJSON.", where)


def coordinate_columns(table: Table) -> list[str]:
    """The columns of the eastward and the northward coordinate, if the header has such a pair."""
    words = [set(fold(name).replace("_", " ").replace("(", " ").split()) for name in table.names]
    for pair in _AXES:
        found = [[name for name, own in zip(table.names, words, strict=True) if own & set(axis)] for axis in pair]
        if all(len(own) == 1 for own in found):
            return [own[0] for own in found]
    return []


def read_positions(table: Table, columns: Sequence[str]) -> tuple[Array, Array]:
    """The lines that are not blank, and a position for each, with NaN for what is missing."""
    body = table.read(indexes := [table.require(name) for name in columns])
    cells = [body.columns[index][~body.blank] for index in indexes]
    return body.lines[~body.blank], np.column_stack(read_numbers(cells, table.options, table.source.usual_decimal))


def _points(table: Table) -> Features:
    if not (columns := coordinate_columns(table)):
        raise InputError(
            "is no map. Give GeoJSON, a shapefile, or a table with the places' names, `longitude` and `latitude`.",
            table.place,
        )
    body, positions = table.read(range(len(table.names))), read_positions(table, columns)[1]
    properties = {
        cells.name: [cells.texts[code] for code in cells.codes[~body.blank]]
        for cells in body.columns.values()
        if cells.name not in columns
    }
    stated = any(word in fold(columns[1]) for word in _AXES[0][1])
    parts: list[list[Part]] = [[point] if np.isfinite(point).all() else [] for point in positions]
    return Features(properties, parts, "OGC:CRS84" * stated, planar="northing" in fold(columns[1]))


def could_be_degrees(positions: Array) -> bool:
    return not (np.abs(positions) > [360.001, 90.001]).any()


def to_degrees(crs: str) -> Any:
    """A function from positions in this projection to longitudes and latitudes."""
    transformer = pyproj.Transformer.from_crs(crs, "OGC:CRS84", always_xy=True)
    return lambda positions: np.stack(transformer.transform(positions[..., 0], positions[..., 1]), axis=-1)


def _moved(parts: list[list[Part]], move: Any) -> list[list[Part]]:
    return [[list(map(move, part)) if isinstance(part, list) else move(part) for part in own] for own in parts]


def _every(parts: list[list[Part]]) -> Array:
    rings = [ring for own in parts for part in own for ring in (part if isinstance(part, list) else [part])]
    return np.vstack([np.zeros((0, 2)), *rings])


def _in_degrees(found: Features, path: Path) -> Features:
    """Western longitudes are carried on past 180 degrees, if the map is then narrower."""
    parts, where = found.parts, SourceLocation(str(path))
    if not found.crs.strip() and (found.planar or not could_be_degrees(_every(parts))):
        return replace(found, crs="", planar=True)
    try:
        parts = _moved(parts, to_degrees(found.crs)) if found.crs.strip() else parts
    except pyproj.exceptions.ProjError:
        raise InputError("names a projection that is not known. Export it in degrees, as WGS 84.", where) from None
    if not could_be_degrees(every := _every(parts)):
        raise InputError(
            "has positions that are not on the Earth. Check its projection, and that latitude is not longitude.", where
        )
    if len(every) and np.ptp(every[:, 0] % 360) < np.ptp(every[:, 0]) - 1:
        parts = _moved(parts, lambda own: np.stack([own[..., 0] % 360, own[..., 1]], axis=-1))
    return replace(found, parts=parts, crs=found.crs.strip())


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
