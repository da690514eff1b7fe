"""Where a table has its places: down a column, across the header, or one to a row with the periods across."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lyssafit.support.errors import InputError, SourceLocation, listed, quoted
from lyssafit.surveillance.cells import fold
from lyssafit.surveillance.dates import is_date
from lyssafit.surveillance.layout import NO_TIME, holds_numbers, holds_times, is_crossed, time_columns, uncrossed
from lyssafit.surveillance.names import matched, names_a_total, names_no_place
from lyssafit.surveillance.numbers import is_number, parse_number
from lyssafit.surveillance.sources import Row
from lyssafit.surveillance.table import Table

COLUMNS, ROWS = "columns", "rows"


@dataclass(frozen=True)
class Arrangement:
    """The places are named in a `column`; or they are the table's COLUMNS, or its ROWS; or a map has them, and the
    table the `coordinates` of each case.
    """

    way: str = ""
    column: str | None = None
    coordinates: tuple[str, ...] = ()


def place_column(table: Table, arrangement: Arrangement) -> int:
    if arrangement.column is not None:
        index = table.require(arrangement.column)
        if all(map(names_no_place, table.read([index]).columns[index].texts)):
            message = f"the column {quoted(arrangement.column)} names no place. Fill it in, or choose another."
            raise InputError(message, table.place)
        return index
    return next(
        (index for index in range(len(table.names)) if table.examples(index) and not holds_numbers(table, index)), 0
    )


def find_arrangement(table: Table, places: Collection[str], column: str | None) -> Arrangement | None:
    """Of a second table, from the `places` of the first and their `column` there. None if it has no places."""
    counts = [len(matched(places, table.examples(index))) for index in range(len(table.names))]
    worded = [count * (not holds_numbers(table, index)) for index, count in enumerate(counts)]
    if column and table.named and table.find(column) is not None:
        return Arrangement(column=column)
    if max(worded):
        return Arrangement(column=table.names[int(np.argmax(worded))])
    if table.named and matched(places, table.names):
        return Arrangement(COLUMNS)
    labelled = not (table.named or holds_numbers(table, 0) or holds_times(table, 0))
    return Arrangement(ROWS) if labelled or counts[0] == len(places) == len(table.sample) else None


def in_columns(table: Table, others: Sequence[str]) -> tuple[Table, list[str]]:
    """The table with its times settled, and the columns that are places. `others` are columns that are not."""
    if not table.named:
        remedy = f"Name the columns under {table.options.key('columns')}; or if each row is a place, give `{ROWS}`."
        raise InputError(f"there is no header to name the places. {remedy}", table.place)
    options, every = table.options, range(len(table.names))
    taken = [table.require(name) for name in (*others, *options.where)]
    timely = [index for index in every if index not in taken and holds_times(table, index)]
    if options.time or timely:
        time = time_columns(table, [index for index in every if index not in timely])
    else:
        time = (0,) if _counts_up(table.examples(0)) else ()
    # Beside a date, a column called "year" is no place either.
    taken += [*time, *(index for index in timely if " " not in table.names[index])]
    chosen = [
        i for i in every if i not in taken and table.names[i] and (holds_numbers(table, i) or not table.examples(i))
    ]
    settled = replace(options, time=tuple(table.names[index] for index in time) or (NO_TIME,))
    return replace(table, options=settled), [name for i in chosen if not names_a_total(name := table.names[i])]


def _counts_up(cells: Sequence[str]) -> bool:
    gaps = np.diff(np.array([parse_number(text, ".") for text in cells], float))
    return len(gaps) > 2 and gaps[0] > 0 and bool(np.allclose(gaps, gaps[0]))


def as_long(table: Table, index: int, series: Sequence[str]) -> Table:
    """With a row for each place and period. `index` is the column of places."""
    name, options = table.names[index], table.options
    if is_crossed(table) and not options.count_by:
        table = uncrossed(table, series)
        index = table.names.index(name)
    elif not options.count_by and has_a_row_each(table, index):
        if any(table.find(observable) is None for observable in series):
            return _melted(table, index, series)
        if not (options.time or any(holds_times(table, other) for other in range(len(table.names)))):
            table = replace(table, options=replace(options, time=(NO_TIME,)))
    return replace(table, options=replace(table.options, place=index))


def has_a_row_each(table: Table, index: int) -> bool:
    names = [fold(text) for text in table.examples(index)]
    return len(set(names)) == len(names)


def _melted(table: Table, index: int, series: Sequence[str]) -> Table:
    """The columns of numbers are periods. A header of numbers gives their times; otherwise they are consecutive."""
    if len(series) > 1:
        raise InputError(
            f"each row is a place, so the table can hold one series and not {listed(series)}. Give it a row for each "
            "place and period, or put inputs in a second file.",
            table.place,
        )
    first, header, top = table.sample[0], table.names if table.named else [], table.top
    if not table.named and _counts_up([text for at, text in enumerate(first) if at != index and is_number(text)]):
        header, top = first, next(line for line, cells in table.source.head() if line > top and any(cells))
    keys = [index, *map(table.require, table.options.where)]
    across = [
        at
        for at in range(index + 1, len(table.names))
        if at not in keys and (holds_numbers(table, at) or not table.examples(at))
        if not (header and at < len(header) and names_a_total(header[at]))
    ]
    timed = bool(header) and all(is_number(header[at]) or is_date(header[at]) for at in across)
    if header and not timed and len({header[at].rstrip("0123456789") for at in across}) > 1:
        table.require(series[0])
    if not across:
        raise InputError(f"no column after {quoted(table.names[index])} holds numbers. Check the table.", table.place)

    def rows(columns: Sequence[int] | None) -> Iterator[Row]:
        for line, cells in table.source.rows(None):
            padded = [*cells, *[""] * (len(table.names) - len(cells))]
            if line > top and any(cell.strip() for cell in cells[len(table.names) :]):
                raise InputError(
                    "this row is longer than those above it. Check it.", SourceLocation(table.source.where, line)
                )
            for at in across if line > top and sum(bool(cell.strip()) for cell in cells) > 1 else ():
                yield line, [*(padded[key] for key in keys), padded[at], *([header[at]] if timed else [])]

    names = [*(table.names[key] for key in keys), series[0], *["(period)"] * timed]
    return replace(
        table,
        source=replace(table.source, rows=rows, lettered=False, merged=frozenset()),
        options=replace(table.options, time=("(period)",) if timed else (NO_TIME,), place=0),
        names=names,
        named=True,
        sample=[list(cells) for _, (_, cells) in zip(range(5000), rows(None), strict=False)],
    )
