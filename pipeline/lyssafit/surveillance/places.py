"""Reading a table of many places into each place's own observations."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from lyssafit.support.arrays import Array
from lyssafit.support.errors import InputError, SourceLocation, listed, quoted
from lyssafit.surveillance.cells import fold
from lyssafit.surveillance.entries import in_place
from lyssafit.surveillance.geography import PLACE, places_of, with_places
from lyssafit.surveillance.maps import Map
from lyssafit.surveillance.names import MOST_PLACES, matched, near_twins, with_nearest
from lyssafit.surveillance.observations import Clock, Column, Observations, Periods
from lyssafit.surveillance.options import Options
from lyssafit.surveillance.place_layout import COLUMNS, Arrangement, as_long, find_arrangement, in_columns, place_column
from lyssafit.surveillance.reader import added_up, expected_names, in_parts, read_observations, read_table
from lyssafit.surveillance.screening import may_be_zeros
from lyssafit.surveillance.table import Table, open_table

_MOST_TWINS = 5


@dataclass(frozen=True, eq=False)
class ByPlace:
    """The `columns` of each place lie on the periods of the `whole` table, which has the clock and the notes."""

    whole: Observations
    columns: dict[str, dict[str, Array]]

    def of(self, place: str, began: float, rows: slice = slice(None)) -> Observations:
        """One place's, on a clock that starts at the time `began`."""
        periods, clock = self.whole.periods[rows], self.whole.clock
        if clock.calendar and began:
            clock = replace(clock, calendar=replace(clock.calendar, origin=np.datetime64(clock.label(began))))
        columns = {name: values[rows] for name, values in self.columns[place].items()}
        return Observations(Periods(periods.opens - began, periods.closes - began, periods.dated), columns, clock)


def read_places(
    path: Path,
    options: Options,
    arrangement: Arrangement,
    wanted: Mapping[str, Column],
    unit: str,
    omit: Collection[str],
    keep_sums: bool = False,
    outlines: Map | None = None,
) -> ByPlace:
    """A study's main table. Left out are the places to `omit`, any with no value, and one that is the others' sum."""
    parts = in_parts(wanted)
    placing = [*filter(None, [arrangement.column]), *arrangement.coordinates]
    table = open_table(path, options, [*expected_names(options, parts), *placing])
    if outlines and arrangement.coordinates:
        found = _located(table, arrangement, outlines, parts, unit)
    else:
        found = _read(table, arrangement, parts, unit, None)
    omitted, series = matched(omit, found.columns), [name for name, column in wanted.items() if column.observed]
    if unknown := [name for name in omit if name not in omitted]:
        raise InputError(f"has no place {with_nearest(unknown, found.columns)} to omit. Correct the name.", table.place)
    sums = {name: replace(column, partial=True) for name, column in wanted.items()}
    columns = {
        place: added_up(replace(found.whole, columns=own), sums, table).columns
        for place, own in found.columns.items()
        if place not in omitted.values()
    }
    values = {place: np.concatenate([own[name] for name in series]) for place, own in columns.items()}
    empty = [place for place, own in values.items() if np.isnan(own).all()]
    left = {
        "as the study asks": list(omitted.values()),
        "for having no value": empty,
        "as the sum of the others": [] if keep_sums else _sum(values),
    }
    columns = {place: own for place, own in columns.items() if not any(place in names for names in left.values())}
    if len(columns) < 2:
        raise InputError(
            f"has values for {f'only one place, {quoted(next(iter(columns)))}' if columns else 'no place'}. Check "
            "where the places are named, or fit it as one place.",
            table.place,
        )
    notes = [f"Places left out {reason}: {listed(map(quoted, names))}." for reason, names in left.items() if names]
    notes.append(f"There are {len(columns):,} places: {listed(columns)}.")
    warnings = [
        f"The places {pair} were taken as two. If they are one, spell them alike, or give {options.key('replace')}."
        for pair in near_twins(columns)[:_MOST_TWINS]
    ]
    whole = replace(found.whole, notes=[*found.whole.notes, *notes], warnings=[*found.whole.warnings, *warnings])
    return ByPlace(whole, columns)


def _located(table: Table, arrangement: Arrangement, outlines: Map, wanted: Mapping[str, Column], unit: str) -> ByPlace:
    """A line list, counted into every polygon of the map. One that holds no case has zeros."""
    if not table.options.count_by:
        message = f"coordinates place single cases. If each row is one, give {table.options.key('count_by')}."
        raise InputError(message, table.place)
    placed, warnings = with_places(table, arrangement.coordinates, outlines)
    found = _read(placed, Arrangement(column=PLACE), wanted, unit, None)
    zeros = dict.fromkeys(wanted, np.zeros(len(found.whole.periods.closes)))
    theirs = matched(places := places_of(outlines), found.columns)
    columns = {place: found.columns[theirs[place]] if place in theirs else zeros for place in places}
    return ByPlace(replace(found.whole, warnings=[*found.whole.warnings, *warnings]), columns)


def _sum(values: Mapping[str, Array]) -> list[str]:
    """A place, such as the whole country, that all the others add up to."""
    table = np.nan_to_num(np.array(list(values.values())))
    if np.count_nonzero(table.any(axis=1)) < 3 or np.count_nonzero(table.any(axis=0)) < 4:
        return []
    return [place for place, row in zip(values, table, strict=True) if np.allclose(2 * row, table.sum(axis=0), 1e-9, 0)]


def read_second(
    path: Path,
    options: Options,
    wanted: Mapping[str, Column],
    unit: str,
    main: ByPlace,
    named_in: str | None,
    stated: Arrangement | None,
) -> ByPlace:
    """One `wanted` column for each of the `main` table's places. A table that names no place holds for all of them."""
    (column,), clock, places = wanted, main.whole.clock, list(main.columns)
    table = open_table(path, options, [*expected_names(options, wanted), *filter(None, [named_in]), *places])
    if (arrangement := stated or find_arrangement(table, places, named_in)) is None:
        common = read_observations(path, options, wanted, unit, clock)
        notes = [*common.notes, "The table names no place, so it was taken for all of them."]
        return ByPlace(replace(common, notes=notes), dict.fromkeys(places, common.columns))
    found = _read(table, arrangement, wanted, unit, clock)
    pairs = matched(places, found.columns)
    spare = [name for name in found.columns if name not in pairs.values()]
    if lacking := [place for place in places if place not in pairs]:
        raise InputError(
            f"has nothing for {len(lacking):,} of the places: {with_nearest(lacking, spare or found.columns)}. Add "
            f"them, spell them alike, rename them with {options.key('replace')}, or list them under `places.omit`.",
            SourceLocation(table.source.where),
        )
    if blank := [place for place, theirs in pairs.items() if np.isnan(found.columns[theirs][column]).all()]:
        message = f"has no value of {quoted(column)} for {listed(map(quoted, blank))}. Fill them in."
        raise InputError(message, SourceLocation(table.source.where))
    notes = [f"Not fitted, since the data have no such place: {with_nearest(spare, places)}."] if spare else []
    whole = replace(found.whole, notes=[*found.whole.notes, *notes])
    return ByPlace(whole, {place: found.columns[theirs] for place, theirs in pairs.items()})


def _read(
    table: Table, arrangement: Arrangement, wanted: Mapping[str, Column], unit: str, clock: Clock | None
) -> ByPlace:
    if arrangement.way == COLUMNS:
        return _read_columns(table, wanted, unit, clock)
    whole, rows = read_table(as_long(table, place_column(table, arrangement), list(wanted)), wanted, unit, clock)
    assert rows.places is not None
    columns = {place: {name: whole.columns[in_place(name, place)] for name in wanted} for place in rows.places.texts}
    counts = [name for name, column in wanted.items() if column.total and column.kind == "count"]
    doubtful = [
        place
        for place, own in columns.items()
        for name in (counts if table.options.absent is None and not table.options.count_by else ())
        if len(known := np.flatnonzero(np.isfinite(own[name])))
        and may_be_zeros(
            name, own[name], whole.periods[known], int(rows.owners[in_place(name, place)].sum()), table.options
        )
    ]
    warning = (
        f"Some periods have no row for {listed(dict.fromkeys(doubtful))}, and no row there is 0, so they may be zeros. "
        f"They were taken as missing, which would overstate transmission. Give {table.options.lead('absent')} zero or "
        "missing."
    )
    return ByPlace(replace(whole, columns={}, warnings=whole.warnings + [warning] * bool(doubtful)), columns)


def _read_columns(table: Table, wanted: Mapping[str, Column], unit: str, clock: Clock | None) -> ByPlace:
    """Any further column that the study needs, such as an input, holds for every place."""
    own, *others = sorted(wanted, key=lambda name: not wanted[name].observed)
    if any(wanted[name].observed for name in others) or table.options.count_by:
        raise InputError(
            "has a column for each place, so it can hold only one series of totals or values. Give it a row for each "
            "place and period, and name the column of places.",
            table.place,
        )
    table, places = in_columns(table, others)
    if not 0 < len(places) <= MOST_PLACES:
        raise InputError(f"needs from 2 to {MOST_PLACES:,} columns of numbers, one for each place.", table.place)
    every = dict.fromkeys(places, replace(wanted[own], partial=True)) | {name: wanted[name] for name in others}
    whole = read_table(table, every, unit, clock)[0]
    common = {name: whole.columns[name] for name in others}
    names = {place: table.options.replace.get(fold(place), place) for place in places}
    return ByPlace(
        replace(whole, columns={}), {names[place]: {own: whole.columns[place], **common} for place in places}
    )
