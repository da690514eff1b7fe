"""Reading a table of counts, or a line list, into observations."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from lyssafit.support.arrays import Array
from lyssafit.support.errors import InputError, listed, quoted
from lyssafit.surveillance import periods as timing
from lyssafit.surveillance import running, screening, strata
from lyssafit.surveillance.calendar import SPANS, Span
from lyssafit.surveillance.entries import Entries, by_place, fill_absent, gather, places_in, rows_of
from lyssafit.surveillance.headers import marks_an_end
from lyssafit.surveillance.layout import is_crossed, uncrossed
from lyssafit.surveillance.observations import Clock, Column, Observations, Periods
from lyssafit.surveillance.options import Options
from lyssafit.surveillance.picking import read_entries
from lyssafit.surveillance.table import Table, open_table

_MOST_WARNINGS = 5  # Of one kind, in a table of many series or places.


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
    columns = {name: sum(found.columns[part] for part in column.parts or [name]) for name, column in wanted.items()}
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
    rows = read_entries(table, wanted, unit, clock, windowed, notes, warnings)
    doubts = screening.stray_years(rows, options) if clock is None else []
    if options.repeats == "sum":
        rows = strata.without_totals(rows, options, doubts if options.screen else notes)
    if rows.places is not None:
        rows, wanted = by_place(rows, wanted)
    if clock is not None and (clock.calendar is None) != (rows.span is None):
        raise InputError(
            "one table has dates, and the other has numbers for times. Give both the same kind.", table.place
        )
    totals = [] if options.count_by else [name for name, column in wanted.items() if column.total]
    rows, options = _stamped(rows, options, bool(totals), notes)
    times, columns = (
        _count_cases(rows, options, unit, notes) if options.count_by else gather(rows, wanted, options, notes)
    )

    def periods_of(times: Array, options: Options) -> tuple[Periods, Clock]:
        if rows.span is None:
            return timing.counted_periods(times, options, unit, clock, rows.scale)
        ends = None if rows.ends is None else rows.ends[np.unique(rows.times, return_index=True)[1]]
        return timing.dated_periods(times, rows.span, options, unit, clock, ends)

    periods, own_clock = periods_of(times, options)
    if not options.count_by:
        _check_periods(rows, times, periods, own_clock, wanted, options, notes)
    if totals and options.absent == "zero":
        grid = timing.whole_grid(times, periods, own_clock, options)
        columns = _on_grid(rows, times, grid, columns, totals, options, notes)
        times, periods = grid, periods_of(grid, replace(options, period=own_clock.period))[0]
    if totals and options.cumulative:
        filled = np.any([np.isfinite(values) for values in columns.values()], axis=0)
        kept = np.flatnonzero(filled | ~filled.any())  # The next total covers a row with nothing in it.
        times, columns = times[kept], {name: values[kept] for name, values in columns.items()}
        years = running.years_of(periods[kept], own_clock, {name: columns[name] for name in totals}, options)
        periods = running.since_the_last(periods[kept], years)
        for name in totals:
            origin = rows_of(rows, name, times)
            columns[name] = running.differences(name, columns[name], periods, years, options, notes, origin)
    inside = _within(periods, own_clock, wanted, options, notes) if clock is None else np.ones(len(times), bool)
    for name in totals if options.cumulative is None else ():
        warnings += running.unflagged(name, columns[name], options, rows_of(rows, name, times))
    counts = {name: columns[name] for name in totals if wanted[name].kind == "count"}
    for name in (name for name in counts if options.absent is None and not wanted[name].partial):
        held = len(np.unique(rows.times[rows.owners[name]]))
        warnings += screening.may_be_zeros(name, counts[name], periods, held, options)
    if options.screen:
        within = {name: np.where(inside, values, np.nan) for name, values in counts.items()}
        warnings += [*doubts, *_screened(rows, times, periods, within, options)]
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


def _stamped(rows: Entries, options: Options, totals: bool, notes: list[str]) -> tuple[Entries, Options]:
    """With `stamp` settled. A date that closes its period is moved to the morrow, the instant at which it does."""
    if rows.span is None or options.count_by:
        return rows, options
    if rows.ends is not None:
        for key in (key for key in ("stamp", "period", "absent") if options.node[key].given):
            options.node[key].fail("each time names its own months, so this has no use. Remove it.")
        return rows, options
    stamp = options.stamp or ("closes" if options.since_last else None)
    if stamp is None and totals and rows.span == SPANS["day"]:
        shown = "Every date ends a month" if timing.at_month_ends(rows.times) else None
        if shown := shown or (marks_an_end(rows.time.name) and "The header speaks of an end") or None:
            stamp = "closes"
            notes.append(f"{shown}, so each date was taken to close its period; {options.key('stamp')} changes that.")
    return replace(rows, times=rows.span.after(rows.times)) if stamp == "closes" else rows, replace(
        options, stamp=stamp
    )


def _screened(
    rows: Entries, times: Array, periods: Periods, counts: Mapping[str, Array], options: Options
) -> list[str]:
    kinds = [
        [screening.odd_counts(rows, name, times, values, periods, options) for name, values in counts.items()],
        [screening.blanks(rows, name, options) for name in counts if not (options.blank or options.cumulative)],
        [strata.short_periods(rows, name, options) for name in counts if options.repeats == "sum"],
        [screening.slower_reports(rows, times, periods, options)] if counts else [],
    ]
    warnings = []
    for found in ([warning for own in kind for warning in own] for kind in kinds):
        more = len(found) - _MOST_WARNINGS
        warnings += found[:_MOST_WARNINGS] + [f"There are {more:,} more warnings like the last."] * (more > 0)
    return warnings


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
    times, places = timing.every_period(rows.times, options, unit, rows.scale)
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
            f"{(periods.opens[0] if totals else times[0]) / rows.scale:g}.",
        )
    if not totals:
        return
    gaps = (periods.opens[1:] - periods.closes[:-1]) / lengths[:-1]
    shown = clock.period if isinstance(clock.period, Span) else f"{clock.period:g}"
    rows.time.require(
        np.isin(rows.times, times[1:][gaps < -0.02]),
        f"less than one period ({shown}) after the time before. Correct it, or give {options.key('period')}, "
        "which is since_last if each row covers the time since the one before.",
    )
    if (gaps > 0.02).any() and options.absent != "zero" and not options.cumulative:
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
