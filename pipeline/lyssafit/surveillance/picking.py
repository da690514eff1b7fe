"""From a table to its entries: the rows that hold data, each with its time and its values."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from lyssafit.support.arrays import Array
from lyssafit.support.errors import listed
from lyssafit.surveillance.calendar import SPANS, Span
from lyssafit.surveillance.cells import Cells, fold
from lyssafit.surveillance.dates import is_date, read_date
from lyssafit.surveillance.entries import Entries
from lyssafit.surveillance.headers import unit_named
from lyssafit.surveillance.layout import MERGED, lay_out
from lyssafit.surveillance.names import names_a_total, one_spelling
from lyssafit.surveillance.numbers import read_numbers
from lyssafit.surveillance.observations import Clock, Column, usual_spacing
from lyssafit.surveillance.options import Options
from lyssafit.surveillance.rows import Rows
from lyssafit.surveillance.table import Table
from lyssafit.surveillance.times import joined, outside, read_dates
from lyssafit.surveillance.values import without_less_than

_LARGEST_TIME = 1e100  # Changing the unit of such a time, or taking differences, cannot overflow.


def read_entries(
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
    body = table.read(
        [*layout.time, *layout.values.values(), *filters.values(), *named], layout.time, [*filters.values(), *named]
    )
    rows, value_cells = Rows(table, body), [body.columns[index] for index in dict.fromkeys(layout.values.values())]
    if layout.time or filters or named:  # Otherwise a row's place is its time, and a blank row is a missing value.
        rows.drop(body.blank, "with nothing in them")
    for name, index in filters.items():
        rows.filter(body.columns[index], options.where[name], options.key("where"))
    if options.place is not None:
        rows.drop(body.columns[options.place].test(names_a_total), "of totals")
    if layout.time:
        time = joined([body.columns[index] for index in layout.time], options, notes)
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
    plain_cells = list(map(without_less_than, value_cells))
    sizes = [table.names[index] for name, index in layout.values.items() if wanted[name].kind == "size"]
    numbers = read_numbers(
        [*plain_cells, *[time] * (bool(layout.time) and dates is None)], options, table.source.usual_decimal, sizes
    )
    places = None if options.place is None else one_spelling(body.columns[options.place][rows.kept], notes)
    span: Span | None
    scale = 1.0
    if dates is not None:
        times, span = dates.days, dates.span
        notes += dates.notes
    elif layout.time:
        time.require(np.abs(numbers[-1]) > _LARGEST_TIME, "which is too large for a time. Correct it.")
        scale = _scale(time, numbers[-1], options, unit, clock, notes)
        times, span = numbers[-1] * scale, None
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
    cells, values = {name: value_cells[i] for name, i in at.items()}, {name: numbers[i] for name, i in at.items()}
    for name in (name for name in values if options.blank == "zero" and wanted[name].total):
        values[name] = np.where(cells[name].test(lambda text: not text), 0.0, values[name])
    return Entries(time, times, span, cells, values, owners, rows, places, dates.ends if dates else None, scale)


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


def _scale(cells: Cells, times: Array, options: Options, unit: str, clock: Clock | None, notes: list[str]) -> float:
    """The model's units in one of the table's: by the key, the header, or a `period` that is one step of the times."""
    step = usual_spacing(np.unique(times[np.isfinite(times)]))
    stepped = str(options.period) if step == 1 and options.period in SPANS.values() else None
    shown = None if options.dates == "false" else unit_named(cells.name) or stepped
    if not (named := options.unit or shown):
        return clock.scale if clock else 1.0
    scale = SPANS[named].in_units(unit)
    if np.isclose(scale, 1.0):
        return 1.0
    if not options.unit and np.isclose(step, scale, 0.02):  # Weeks numbered 7, 14 and 21 are in days already.
        notes.append(
            f"The times step by one {named}, so they were taken as {unit}s; {options.key('unit')} changes that."
        )
        return 1.0
    notes.append(
        f"The times count {named}s, each {scale:.4g} of the model's {unit}s; {options.key('unit')} changes that."
    )
    return scale
