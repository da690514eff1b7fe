"""Which column is which: time, series and values, in wide, long and cross-tabulated tables."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import mode

from lyssafit.errors import InputError, listed, quoted
from lyssafit.surveillance.cells import fold
from lyssafit.surveillance.dates import is_date, month_number
from lyssafit.surveillance.numbers import is_number, parse_number
from lyssafit.surveillance.sources import Row
from lyssafit.surveillance.table import Table

NO_TIME = "none"
_UNITS = {
    "year": "year|yr|année|annee|año|ano|jahr|mwaka",
    "quarter": "quarter",
    "month": "month|mois|mes|monat|mwezi",
    "week": "week|wk|epiweek|semaine|semana|woche",
    "day": "day|jour|dia|día|tag",
}
_TIME = re.compile(rf"\b(t|time|date|datum|fecha|period|yearmonth|{'|'.join(_UNITS.values())})s?\b")
_COUNT = re.compile(r"\b(cases?|counts?|n|cas|casos|fälle|positives?|confirmed|rabid|incidence|value)\b")


@dataclass(frozen=True)
class Layout:
    """`values` maps each series to its column. In a long table they share one, and `labels` says which is which."""

    time: tuple[int, ...]
    values: dict[str, int]
    labels: int | None
    notes: list[str]


def _mostly(cells: Sequence[str], test: Callable[[str], object]) -> bool:
    return bool(cells) and sum(map(bool, map(test, cells[:40]))) >= 0.6 * len(cells[:40])


def _is_written_date(text: str) -> bool:
    return is_date(text) and not is_number(text)


def _counts_up(cells: Sequence[str]) -> bool:
    """Whether a column with no telling name may be the time: its numbers rise from row to row, mostly by one step."""
    numbers = [number for text in cells if (number := parse_number(text, ".")) is not None]
    gaps = [round(later - earlier, 9) for earlier, later in pairwise(numbers)]
    return len(numbers) < len(cells) / 2 or not gaps or (min(gaps) > 0 and 2 * gaps.count(mode(gaps)) > len(gaps))


def time_columns(table: Table, taken: Sequence[int], flag: str) -> tuple[int, ...]:
    """Those that the user names, or else those that are found. None if the rows are consecutive periods."""
    if table.options.time == (NO_TIME,) and table.find(NO_TIME) is None:
        return ()
    return tuple(map(table.require, table.options.time)) or find_time(table, taken, flag)


def find_time(table: Table, taken: Sequence[int], flag: str) -> tuple[int, ...]:
    """A column of dates; or a year with its month or week; or one column named like a time. Never one of several."""
    free = [index for index in range(len(table.names)) if index not in taken and table.examples(index)]
    dated = [index for index in free if _mostly(table.examples(index), _is_written_date)]
    named = [index for index in free if _TIME.search(fold(table.names[index]))]
    named = [
        index
        for index in named
        if _mostly(table.examples(index), lambda text: is_number(text) or is_date(text) or month_number(text))
    ]
    units = {
        unit: [i for i in named if re.fullmatch(rf"(\w+ )?({words})s?( \w+)?", fold(table.names[i]))]
        for unit, words in _UNITS.items()
    }
    if not dated and len(units["year"]) == 1:
        for finer in (("month", "day"), ("week",), ("month",), ("quarter",)):
            if all(len(units[unit]) == 1 for unit in finer):
                return (*units["year"], *(units[unit][0] for unit in finer))
    plain = [index for index in dated or named if re.fullmatch("t|time|date|datum|fecha", fold(table.names[index]))]
    free = [index for index in free if index not in map(table.find, table.options.where)]
    if flag.startswith("--") and not (dated or named):  # A study that was written without `time` keeps its reading.
        free = [index for index in free if _counts_up(table.examples(index))]
    # Beside "month", a column such as "cases last month" is no rival unless it counts up too.
    rising = [index for index in named if _counts_up(table.examples(index))]
    if len(rising) == 1 and _TIME.fullmatch(fold(table.names[rising[0]])) and len(units["year"]) == 0:
        named = [index for index in named if index in rising or _TIME.fullmatch(fold(table.names[index]))]
    for candidates in (dated, plain, [] if dated else named, [] if named else free):
        if len(candidates) == 1:
            return tuple(candidates)
    if not (free or named or dated):
        return ()
    choices = listed((quoted(table.names[index]) for index in dated or named or free), last="or")
    raise InputError(f"it is not clear which column holds the time. Name it with {flag}: {choices}.", table.place)


def find_count(table: Table, taken: Sequence[int]) -> int:
    """The one column of numbers, or the one that is named like a count."""
    numeric = [
        index for index in range(len(table.names)) if index not in taken and _mostly(table.examples(index), is_number)
    ]
    named = [index for index in numeric if _COUNT.search(fold(table.names[index]))]
    plain = [index for index in named if re.fullmatch(r"cases?|counts?", fold(table.names[index]))]
    numeric = [index for index in numeric if not re.search(r"\b(id|no|code|age)\b", fold(table.names[index]))]
    for candidates in (plain, named, numeric):
        if len(candidates) == 1:
            return candidates[0]
    choices = listed((quoted(table.names[index]) for index in named or numeric), last="or")
    message = f"it is not clear which column holds the counts. Name it with --count{f': {choices}' if choices else ''}."
    raise InputError(f"{message} If each row is one case, give --count-by week, month or year.", table.place)


def lay_out(table: Table, series: Sequence[str]) -> Layout:
    options, notes = table.options, []
    filters = [table.require(name) for name in options.where]
    labels = table.require(options.series) if options.series else None
    values: dict[str, int] = {}
    filled = [index for index in range(len(table.names)) if table.examples(index)]
    if (
        not table.named
        and len(series) == 1
        and len(filled) <= 2
        and not options.count_by
        and table.find(series[0]) is None
    ):
        held = (
            f"the first column as the time, and the second as {series[0]}"
            if len(filled) == 2
            else f"its column as {series[0]}"
        )
        return Layout(tuple(filled[:-1]), {series[0]: filled[-1]}, None, [f"The table has no header. Taken: {held}."])
    if not options.count_by:
        if labels is None and table.find(series[0]) is None:
            labels = next((i for i in filled if set(map(fold, series)) & set(map(fold, table.examples(i)))), None)
        if labels is None:
            values = {name: table.require(name) for name in series}
    shared = [] if options.time else [labels, table.find(options.value or "value")]
    time = time_columns(
        table, [*values.values(), *(index for index in shared if index is not None)], options.key("time")
    )
    if time and not options.time and [fold(table.names[index]) for index in time] != ["time"]:
        notes.append(f"Times were taken from {listed(quoted(table.names[index]) for index in time)}.")
    if labels is not None and not options.count_by:
        numeric = [i for i in filled if i not in (*time, labels, *filters) and _mostly(table.examples(i), is_number)]
        if not options.value and table.find("value") is None and len(numeric) != 1:
            raise InputError(
                f"it is not clear which column holds the values. Name it with {options.key('value')}.", table.place
            )
        values = dict.fromkeys(
            series, numeric[0] if len(numeric) == 1 and not options.value else table.require(options.value or "value")
        )
    if not time and (labels is not None or options.count_by):
        raise InputError(f"there is no column of times. Add one, and name it with {options.key('time')}.", table.place)
    return Layout(time, values, labels, notes)


def is_crossed(table: Table) -> bool:
    """Whether the periods run across the header: dates, or the months of each row's year."""
    return table.named and len(_across(table)) >= max(3, len(table.names) / 2)


def _across(table: Table) -> list[int]:
    def names_a_period(name: str) -> bool:
        number = parse_number(name, ".") if is_number(name) else None
        return (
            bool(month_number(name))
            if name.rstrip(".").isalpha()
            else is_date(name) and (number is None or number >= 1800)
        )

    return [index for index, name in enumerate(table.names) if names_a_period(name)]


def uncrossed(table: Table, series: Sequence[str]) -> Table:
    """The same table with a row for each period. Each keeps the line that it came from."""
    across = _across(table)
    keys = [
        index
        for index in range(len(table.names))
        if index not in across and not re.search("total|sum", fold(table.names[index]))
    ]
    by_month = not is_date(table.names[across[0]])
    years = [index for index in keys if _mostly(table.examples(index), is_date)]
    if by_month and len(years) != 1:
        raise InputError(
            "the header has months, but no one column has their years. Add a column of years.", table.place
        )
    labelled = any(set(map(fold, series)) & set(map(fold, table.examples(index))) for index in keys)
    if len(series) > 1 and not labelled:
        raise InputError(
            f"periods run across the header, so a column must name each row's series: {listed(series)}.", table.place
        )

    def rows(columns: Sequence[int] | None) -> Iterator[Row]:
        for line, cells in table.source.rows(None):
            padded = [*cells, *[""] * (len(table.names) - len(cells))]
            whole = sum(bool(cell.strip()) for cell in cells) > 1 and not any(
                re.match(r"(grand )?(total|sum)\b", fold(padded[key])) for key in keys
            )
            if line > table.top and not whole:
                yield line, [*(padded[key] for key in keys), "", ""]
            for index in across if line > table.top and whole else ():
                when = f"{table.names[index]} {padded[years[0]]}" if by_month else table.names[index]
                yield line, [*(padded[key] for key in keys), when, padded[index]]

    source = replace(table.source, rows=rows, lettered=False)
    names = [*(table.names[key] for key in keys), "(period)", "(value)" if labelled else series[0]]
    options = replace(table.options, time=("(period)",), value="(value)" if labelled else None)
    return replace(
        table, source=source, options=options, names=names, sample=[list(cells) for _, cells in rows(None)][:5000]
    )
