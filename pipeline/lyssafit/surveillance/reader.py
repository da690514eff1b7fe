"""Reading a table of counts, or a line list, into observations."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from lyssafit.support.arrays import Array
from lyssafit.support.errors import InputError, listed, quoted
from lyssafit.surveillance import periods as timing
from lyssafit.surveillance.calendar import SPANS, Span
from lyssafit.surveillance.cells import Cells, fold
from lyssafit.surveillance.dates import is_date, read_date
from lyssafit.surveillance.entries import Entries, by_place, fill_absent, gather, places_in, rows_of
from lyssafit.surveillance.layout import MERGED, is_crossed, lay_out, uncrossed
from lyssafit.surveillance.names import names_a_total, one_spelling
from lyssafit.surveillance.numbers import read_numbers
from lyssafit.surveillance.observations import Clock, Column, Observations, Periods
from lyssafit.surveillance.options import Options
from lyssafit.surveillance.rows import Rows
from lyssafit.surveillance.table import Table, open_table
from lyssafit.surveillance.times import joined, outside, read_dates
from lyssafit.surveillance.values import from_cumulative, without_less_than

_SMALL_COUNT = 20


def read_observations(
    path: Path, options: Options, wanted: Mapping[str, Column], unit: str, clock: Clock | None = None
) -> Observations:
    """`clock` is that of the study's main table, when this is a second one."""
    parts = in_parts(wanted)
    table = open_table(path, options, expected_names(options, parts))
    if is_crossed(table) and not options.count_by:
        table = uncrossed(table, list(parts))
    return added_up(read_table(table, parts, unit, clock)[0], wanted, table)


def in_parts(wanted: Mapping[str, Column]) -> dict[str, Column]:
    """The table's own columns, of which some series are sums."""
    parts = {name: column for name, column in wanted.items() if not column.parts}
    for column in wanted.values():
        kind = "number" if column.kind == "positive" else column.kind
        parts = dict.fromkeys(column.parts, replace(column, kind=kind, parts=(), below=None)) | parts
    return parts


def expected_names(options: Options, columns: Iterable[str]) -> list[str]:
    return [*columns, *options.time, *options.where, *filter(None, [options.series, options.value])]


def added_up(found: Observations, wanted: Mapping[str, Column], table: Table) -> Observations:
    columns = {name: sum(found.columns[part] for part in one.parts or [name]) for name, one in wanted.items()}
    for name, column in wanted.items():
        if column.parts and (
            (np.isnan(columns[name]).all() and not column.partial)
            or (column.kind == "positive" and np.any(columns[name] <= 0))
        ):
            raise InputError(
                f"{listed(column.parts)} give {quoted(name)} no sum, or none above zero. Check them.", table.place
            )
    return replace(found, columns={name: np.asarray(values) for name, values in columns.items()})


def read_table(
    table: Table, wanted: Mapping[str, Column], unit: str, clock: Clock | None
) -> tuple[Observations, Entries]:
    """If the table has a column of places, each wanted column comes once for each place, named by `in_place`."""
    options = table.options
    try:
        return _observations(table, wanted, unit, clock, False)
    except InputError:
        # Rows outside the window still show the order of dates and the period, so they go only if they are at fault.
        if clock is not None or options.cumulative or not (options.node["start"].given or options.node["end"].given):
            raise
        return _observations(table, wanted, unit, clock, True)


def _observations(
    table: Table, wanted: Mapping[str, Column], unit: str, clock: Clock | None, windowed: bool
) -> tuple[Observations, Entries]:
    options, notes, warnings = table.options, list(table.source.notes), list[str]()
    rows = _read_rows(table, wanted, unit, clock, windowed, notes, warnings)
    if rows.places is not None:
        rows, wanted = by_place(rows, wanted)
    if clock is not None and (clock.calendar is None) != (rows.span is None):
        raise InputError(
            "one table has dates, and the other has numbers for times. Give both the same kind.", table.place
        )
    times, columns = (
        _count_cases(rows, options, unit, notes) if options.count_by else gather(rows, wanted, options, notes)
    )

    def periods_of(times: Array, options: Options) -> tuple[Periods, Clock]:
        if rows.span is None:
            return timing.counted_periods(times, options, unit, clock)
        return timing.dated_periods(times, rows.span, options, unit, clock)

    periods, own_clock = periods_of(times, options)
    totals = [] if options.count_by else [name for name, column in wanted.items() if column.total]
    if not options.count_by:
        _check_periods(rows, times, periods, own_clock, wanted, options, notes)
    if totals and options.absent == "zero":
        grid = timing.whole_grid(times, periods, own_clock, options)
        columns = _on_grid(rows, times, grid, columns, totals, options, notes)
        times, periods = grid, periods_of(grid, replace(options, period=own_clock.period))[0]
    for name in totals:
        columns[name] = from_cumulative(
            name, columns[name], periods, options, notes, warnings, rows_of(rows, name, times)
        )
        if options.absent is None and wanted[name].kind == "count" and not wanted[name].partial:
            warnings += may_be_zeros(
                name, columns[name], periods, len(np.unique(rows.times[rows.owners[name]])), options
            )
    inside = _within(periods, own_clock, wanted, options, notes) if clock is None else np.ones(len(times), bool)
    for name in wanted:
        columns[name] = columns[name][inside]
        if wanted[name].partial:
            continue
        if np.isnan(columns[name]).all():
            raise InputError(
                f"there are no values of {quoted(name)}. Fill them in, or check the study's keys.", table.place
            )
        if missing := int(np.isnan(columns[name]).sum()):
            notes.append(f"Missing, and not taken as zero: {missing:,} of the values of {name}.")
    return Observations(periods[inside], columns, own_clock, notes, warnings), rows


def _on_grid(
    rows: Entries, times: Array, grid: Array, columns: dict[str, Array], totals: list[str], options: Options,
    notes: list[str],
) -> dict[str, Array]:  # fmt: skip
    places, spacing = places_in(grid, rows.times), np.diff(grid).astype(float).min(initial=np.inf)
    rows.time.require(
        np.abs((grid[places] - rows.times).astype(float)) > 0.02 * spacing,
        f"which is no whole number of periods after the first time. Correct it, or give {options.key('period')}.",
    )
    first, last = (f"{time:g}" if rows.span is None else time for time in grid[[0, -1]])
    notes.append(
        f"Taken as zero: {len(grid) - len(times):,} periods with no row, of the {len(grid):,} from {first} to {last}. "
        f"If the watch was longer, give {options.key('start')} and {options.key('end')}."
    )
    others = pd.DataFrame(columns, places_in(grid, times)).reindex(range(len(grid)))
    return {
        name: fill_absent(rows, times, grid, values, name, options) if name in totals else others[name].to_numpy()
        for name, values in columns.items()
    }


def may_be_zeros(name: str, values: Array, periods: Periods, rows: int, options: Options) -> list[str]:
    """A table of counts that was made by grouping cases has no row for a period with none.

    A gap between large counts is no such period.
    """
    count = round((periods.closes[-1] - periods.opens[0]) / np.mean(periods.closes - periods.opens))
    counts = values[known := np.isfinite(values)]
    periods = periods[known] if len(periods.opens) == len(values) else periods
    gaps = periods.opens[1:] - periods.closes[:-1] > (periods.closes - periods.opens)[1:] / 2
    if count <= rows or not counts.all() or not (np.minimum(counts[1:], counts[:-1])[gaps] <= _SMALL_COUNT).any():
        return []
    return [
        f"{count - rows:,} of {count:,} periods have no row for {name}, and no row is 0, so they may be zeros. They "
        f"were taken as missing, which would overstate transmission. Give {options.lead('absent')} zero or missing."
    ]


def _read_rows(
    table: Table, wanted: Mapping[str, Column], unit: str, clock: Clock | None, windowed: bool, notes: list[str],
    warnings: list[str],
) -> Entries:  # fmt: skip
    options = table.options
    if options.count_by and (others := [name for name, column in wanted.items() if not column.total]):
        options.node["count_by"].fail(
            f"a line list gives only counts of a flow, and not {listed(others)}. Put inputs in a second file."
        )
    if options.count_by and len(wanted) > 1 and not options.series:
        options.node["count_by"].fail(
            f"to count several series, a column must say which each case is. Give {options.key('series')}."
        )
    layout = lay_out(table, list(wanted))
    filters = {name: table.require(name) for name in options.where}
    named = [index for index in (layout.labels, options.place) if index is not None]
    body = table.read([*layout.time, *layout.values.values(), *filters.values(), *named])
    rows, value_cells = Rows(table, body), [body.columns[index] for index in dict.fromkeys(layout.values.values())]
    if layout.time or filters or named:  # Otherwise a row's place is its time, and a blank row is a missing value.
        rows.drop(body.blank, "with nothing in them")
    for name, index in filters.items():
        rows.filter(body.columns[index], options.where[name], options.key("where"))
    if options.place is not None:
        rows.drop(body.columns[options.place].test(names_a_total), "of totals")
    if layout.time:
        time = joined([body.columns[index] for index in layout.time])
        rows.keep_timed(time, value_cells)
        if windowed:
            rows.drop(outside(time, options), f"before {options.key('start')} or after {options.key('end')}")
    else:
        rows.keep_untimed(value_cells)
    if layout.labels is not None:
        rows.filter(body.columns[layout.labels], tuple(wanted), "the observed series")
    if options.place is not None:
        rows.keep_placed(body.columns[options.place], warnings)
    rows.keep_shown(warnings)
    rows.finish()
    for index in {index for name, index in layout.values.items() if wanted[name].total}:
        merged = [line for line, column in table.source.merged if column == index]
        body.columns[index].require(rows.kept & np.isin(body.lines, merged), f"but {MERGED}")

    notes += [*layout.notes, *rows.notes]
    value_cells = [cells[rows.kept] for cells in value_cells]
    time = time[rows.kept] if layout.time else value_cells[0]
    dates = read_dates(time, options, table.source.epoch) if layout.time else None
    limited = any(column.below is not None for column in wanted.values())
    plain_cells = list(map(without_less_than, value_cells)) if limited else value_cells
    numbers = read_numbers(
        [*plain_cells, *[time] * (bool(layout.time) and dates is None)], options, table.source.usual_decimal
    )
    places = None if options.place is None else one_spelling(body.columns[options.place][rows.kept], notes)
    span: Span | None
    if dates is not None:
        times, span = dates.days, dates.span
        notes += dates.notes
    elif layout.time:
        times, span = numbers[-1], None
    else:
        times, span = _implied_times(time, numbers[0], options, unit, clock, notes)
        times = times if places is None else times[pd.Series(places.codes).groupby(places.codes).cumcount()]
    labels = None if layout.labels is None else body.columns[layout.labels][rows.kept]
    owners = {
        name: np.ones(len(times), bool)
        if labels is None
        else labels.test(partial(_same, name, exact=name in labels.texts))
        for name in wanted
    }
    at = {name: list(dict.fromkeys(layout.values.values())).index(index) for name, index in layout.values.items()}
    return Entries(
        time,
        times,
        span,
        {n: value_cells[i] for n, i in at.items()},
        {n: numbers[i] for n, i in at.items()},
        owners,
        rows,
        places,
    )


def _same(name: str, text: str, exact: bool) -> bool:
    return text == name if exact else fold(text) == fold(name)


def _implied_times(
    cells: Cells, values: Array, options: Options, unit: str, clock: Clock | None, notes: list[str]
) -> tuple[Array, Span | None]:
    """With no time column, the rows are consecutive periods."""
    if (
        len(values) > 4
        and values[-1] == np.nansum(values[:-1]) > np.nanmax(values[:-1], initial=0)
        and not options.last_row
    ):
        cells.fail(
            np.arange(len(values)) == len(values) - 1,
            f"the sum of the rows above. Give {options.key('last_row')}, the last line of data.",
        )
    period: Span | float = options.period or SPANS.get(unit) or 1.0
    start, usual = options.node["start"], options.period or (clock and clock.period)
    if clock and clock.calendar and not start.given and isinstance(usual, Span):
        period = usual
        notes.append(
            f"The table has no times, so it was taken as consecutive periods ({period}) from {clock.label(0)}."
        )
        return period.after(np.array([clock.calendar.origin], "datetime64[D]"), np.arange(len(values))), period
    notes.append(f"The table has no times, so its rows were taken as consecutive periods ({period}).")
    if isinstance(period, Span) and start.given and is_date(start.text()) and options.dates != "false":
        return period.after(np.array([read_date(start)]), np.arange(len(values))), period
    length = period.in_units(unit) if isinstance(period, Span) else period
    return start.number(0.0) + length * np.arange(1, len(values) + 1), None


def _count_cases(rows: Entries, options: Options, unit: str, notes: list[str]) -> tuple[Array, dict[str, Array]]:
    span = options.count_by
    assert span is not None
    if rows.span and rows.span != SPANS["day"] and (rows.span.unit != span.unit or rows.span.length > span.length):
        rows.time.fail(
            np.arange(len(rows.times)) == 0,
            f"which cannot be placed in one {span}. Give {options.lead('count_by')} {rows.span}.",
        )
    if rows.span == SPANS["week"] and (rows.times[0].astype(int) + 4) % 7 == 0:
        options = replace(options, weeks="mmwr")
    times, places = timing.every_period(rows.times, options, unit)
    if outside := int(np.sum(places < 0)):
        notes.append(f"Left out: {outside:,} cases before the start or after the end.")
    notes.append(
        f"{np.sum(places >= 0):,} cases were counted by {span}, from {times[0]} to {times[-1]}. A period with no case "
        "is zero. "
        f"If the watch was longer, or the first or last period was only partly watched, give {options.key('start')} "
        f"and {options.key('end')}."
    )
    return times, {
        name: np.bincount(places[own & (places >= 0)], minlength=len(times)).astype(float)
        for name, own in rows.owners.items()
    }


def _check_periods(
    rows: Entries,
    times: Array,
    periods: Periods,
    clock: Clock,
    wanted: Mapping[str, Column],
    options: Options,
    notes: list[str],
) -> None:
    totals, lengths = any(column.total for column in wanted.values()), periods.closes - periods.opens
    rows.time.require(
        np.isin(rows.times, times[totals & (lengths <= 0)]),
        f"which is too large a time for so short a period. Correct it, or give {options.key('start')}.",
    )
    early = (periods.opens if totals else periods.times) < -1e-9
    if early.any() and not options.node["start"].given and any(column.observed for column in wanted.values()):
        begins = "whose period begins" if totals else "which is"
        rows.time.fail(
            np.isin(rows.times, times[early]),
            f"{begins} before the model starts at 0. Give {options.lead('start')} "
            f"{periods.opens[0] if totals else times[0]:g}.",
        )
    if not totals:
        return
    gaps = (periods.opens[1:] - periods.closes[:-1]) / lengths[:-1]
    shown = clock.period if isinstance(clock.period, Span) else f"{clock.period:g}"
    rows.time.require(
        np.isin(rows.times, times[1:][gaps < -0.02]),
        f"less than one period ({shown}) after the time before. Correct it, or give {options.key('period')}.",
    )
    if (gaps > 0.02).any() and options.absent != "zero":
        first = periods.closes[:-1][gaps > 0.02][0]
        notes.append(
            f"Gaps, not taken as zero: {max(round(gaps[gaps > 0.02].sum()), 1):,} periods have no row, the first "
            f"opening at {clock.label(first)}."
        )
    if periods.opens[0] > 100 * lengths[0] and not options.node["start"].given:
        notes.append(
            f"The model starts at time 0, long before the first row. To start later, give {options.key('start')}."
        )


def _within(periods: Periods, clock: Clock, wanted: Mapping[str, Column], options: Options, notes: list[str]) -> Array:
    inside = (periods.opens if any(column.total for column in wanted.values()) else periods.times) > -1e-9
    if options.node["end"].given and not options.count_by:
        inside &= periods.times < clock.time_of(options.node["end"]) + 1e-9
    if not inside.all():
        notes.append(
            f"Left out: {np.sum(~inside):,} periods before {options.key('start')} or after {options.key('end')}."
        )
    return inside
