"""From the rows that hold data to one value for each series and time."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lyssafit.support.arrays import Array
from lyssafit.support.errors import listed, printable, quoted
from lyssafit.surveillance.calendar import Span
from lyssafit.surveillance.cells import Cells
from lyssafit.surveillance.observations import Column
from lyssafit.surveillance.options import Options
from lyssafit.surveillance.rows import Rows
from lyssafit.surveillance.values import checked


@dataclass(frozen=True, eq=False)
class Entries:
    """The rows that hold data. `times` are dates or numbers; `owners` marks the rows that belong to each series.

    Numbers have been multiplied by `scale`. Labels of uneven spans, such as Jan-Jun 2016, have their `ends`.
    """

    time: Cells
    times: Array
    span: Span | None
    cells: dict[str, Cells]
    values: dict[str, Array]
    owners: dict[str, Array]
    chosen: Rows
    places: Cells | None = None
    ends: Array | None = None
    scale: float = 1.0


def in_place(name: str, place: str) -> str:
    return f"{name} in {place}"


def by_place(rows: Entries, wanted: Mapping[str, Column]) -> tuple[Entries, dict[str, Column]]:
    """With each series of each place as a series of its own."""
    assert rows.places is not None
    pairs = {in_place(name, place): (name, code) for code, place in enumerate(rows.places.texts) for name in wanted}
    split = replace(
        rows,
        cells={key: rows.cells[name] for key, (name, _) in pairs.items() if name in rows.cells},
        values={key: rows.values[name] for key, (name, _) in pairs.items() if name in rows.values},
        owners={key: rows.owners[name] & (rows.places.codes == code) for key, (name, code) in pairs.items()},
    )
    return split, {key: replace(wanted[name], partial=True) for key, (name, _) in pairs.items()}


def gather(
    rows: Entries, wanted: Mapping[str, Column], options: Options, notes: list[str]
) -> tuple[Array, dict[str, Array]]:
    """Each series' value at each distinct time, in order."""
    times, places = np.unique(rows.times, return_inverse=True)
    columns = {}
    for name, own in rows.owners.items():
        values = checked(rows.cells[name], np.where(own, rows.values[name], np.nan), wanted[name], options)[own]
        repeated = np.zeros(len(own), bool)
        repeated[own] = pd.Series(places[own]).duplicated().to_numpy()
        if repeated.any() and options.repeats is None:
            earlier = rows.time.lines[own & (places == places[np.argmax(repeated)])][0]
            rows.time.fail(
                repeated,
                f"a time that line {earlier} has too. {_separator(rows, own, places, options)}; combine them with "
                f"{options.lead('repeats')} sum, mean, first or last; or, if each row is one case, give "
                f"{options.key('count_by')}.",
            )
        if repeated.any():
            notes.append(
                f"Combined with an earlier row of the same time, by {options.repeats}: {repeated.sum():,} rows "
                f"of {name}."
            )
        groups = pd.Series(values).groupby(places[own])
        # A total with a missing part is unknown, and not the sum of the rest.
        combined = (
            groups.sum().where(groups.count() == groups.size())
            if options.repeats == "sum"
            else groups.agg(options.repeats or "first")
        )
        if wanted[name].kind == "count" and options.repeats == "mean":
            combined = combined.round()
        columns[name] = combined.reindex(range(len(times))).to_numpy(float)
    return times, columns


def rows_of(rows: Entries, name: str, times: Array) -> tuple[Cells, Array]:
    """The series' cells, and the period of each row; -1 for a row with no value of it."""
    return rows.cells[name], np.where(
        rows.owners[name] & np.isfinite(rows.values[name]), places_in(times, rows.times), -1
    )


def _separator(rows: Entries, own: Array, places: Array, options: Options) -> str:
    """A sentence on the column that best tells rows of one time apart, if one that is not the data's does."""
    table, taken = rows.chosen.table, {rows.time.name, *(cells.name for cells in rows.cells.values())}
    found = []
    for cells in table.read(range(len(table.names))).columns.values():
        cells = cells[rows.chosen.kept][own]
        left = int(pd.DataFrame({"time": places[own], "label": cells.codes}).duplicated().sum())
        if cells.name not in taken and 1 < len(cells.texts) <= max(own.sum() / 2, 2):
            found.append((left, len(cells.texts), cells))
    if not found or min(entry[0] for entry in found) > (own.sum() - len(np.unique(places[own]))) / 2:
        return f"Choose rows with {options.key('where')}"
    cells = min(found, key=lambda one: one[:2])[2]
    name, first = printable(cells.name), printable(cells.texts[0])
    choice = f'"{name}={first}"' if options.flags else f"{{{name}: {first}}}"
    return (
        f"The column {quoted(cells.name)} separates them, with {listed(map(quoted, cells.texts), 4)}. Choose one, as "
        f"with {options.lead('where')} {choice}"
    )


def fill_absent(rows: Entries, times: Array, grid: Array, values: Array, name: str, options: Options) -> Array:
    """The values at each time of the `grid`. Where the series has no row, there was no new case."""
    filled, present = np.full(len(grid), np.nan), np.zeros(len(grid), bool)
    filled[places_in(grid, times)], present[places_in(grid, rows.times[rows.owners[name]])] = values, True
    if not options.cumulative:
        return np.where(present, filled, 0.0)
    latest = np.maximum.accumulate(np.where(present, np.arange(len(grid)), -1))
    return np.where(latest >= 0, filled[latest], 0.0)


def places_in(grid: Array, times: Array) -> Array:
    """Of the nearest time of the grid."""
    return np.rint(np.interp(times.astype(float), grid.astype(float), np.arange(len(grid)))).astype(int)
