"""Which column is which: time, series and values, in wide, long and cross-tabulated tables."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import mode

import numpy as np

from lyssafit.support.errors import InputError, SourceLocation, listed, quoted
from lyssafit.surveillance.calendar import SPANS
from lyssafit.surveillance.cells import clean, fold
from lyssafit.surveillance.dates import ORDERS, first_year, is_date, month_number, parse_date
from lyssafit.surveillance.headers import UNITS
from lyssafit.surveillance.numbers import is_number, parse_number
from lyssafit.surveillance.rows import is_sum
from lyssafit.surveillance.sources import Row
from lyssafit.surveillance.table import Table
from lyssafit.surveillance.times import wrap_note

NO_TIME = "none"
MERGED = "a count is merged over several rows, so it is not clear which it belongs to. Unmerge it."
_TIME = re.compile(rf"\b(t|time|date|datum|fecha|period|yearmonth|{'|'.join(UNITS.values())})s?\b")
_COUNT = re.compile(r"\b(cases?|counts?|n|cas|casos|fälle|positives?|confirmed|rabid|incidence|value)\b")
_NO_COUNT = re.compile(
    r"\b(pop|coverage|vaccin|immun|dose|tested|sample|negative|area|densit|rain|temp|lat|lon|share|percent|rate\b)|%"
)


@dataclass(frozen=True)
class Layout:
    """`values` maps each series to its column. In a long table they share one, and `labels` says which is which."""

    time: tuple[int, ...]
    values: dict[str, int]
    labels: int | None
    notes: list[str]


def _mostly(cells: Sequence[str], test: Callable[[str], object]) -> bool:
    return bool(cells) and sum(map(bool, map(test, cells[:40]))) >= 0.6 * len(cells[:40])


def holds_numbers(table: Table, index: int) -> bool:
    return _mostly(table.examples(index), is_number)


def holds_times(table: Table, index: int) -> bool:
    """By its name or by its cells."""
    return bool(_TIME.search(fold(table.names[index]))) or _mostly(table.examples(index), _is_written_date)


def _is_written_date(text: str) -> bool:
    return is_date(text) and not is_number(text)


def _gaps(cells: Sequence[str]) -> list[float]:
    numbers = [number for text in cells if (number := parse_number(text, ".")) is not None]
    return [round(later - earlier, 9) for earlier, later in pairwise(numbers)]


def _counts_up(cells: Sequence[str]) -> bool:
    """Whether a column with no telling name may be the time: it is text, or rises, mostly by one step."""
    gaps = _gaps(cells)
    return len(gaps) + 1 < len(cells) / 2 or not gaps or (min(gaps) > 0 and 2 * gaps.count(mode(gaps)) > len(gaps))


def _unnamed_time(table: Table, free: list[int]) -> list[int] | None:
    """Of columns that neither hold dates nor are named like a time, those that may be it. None if the user must say."""
    options = table.options
    free = [index for index in free if len(table.examples(index)) > 1 or len(table.sample) < 3]
    steady = [index for index in free if _counts_up(table.examples(index))]
    if options.flags:
        rivals = [index for index in free if not _COUNT.search(fold(table.names[index]))]
        rising = any(min(_gaps(table.examples(index)), default=0) > 0 for index in rivals)
        return [index for index in steady if index in rivals] or (None if rising else [])
    if len(free) != 1 or steady or options.where or options.series or options.repeats or options.count_by:
        return free
    gaps = _gaps(table.examples(free[0]))
    return free if min(gaps) >= 0 or len(set(gaps)) == 1 else None


def time_columns(table: Table, taken: Sequence[int]) -> tuple[int, ...]:
    """Those that the user names, or else those that are found. None if the rows are consecutive periods."""
    if table.options.time == (NO_TIME,) and table.find(NO_TIME) is None:
        return ()
    return tuple(map(table.require, table.options.time)) or find_time(table, taken)


def find_time(table: Table, taken: Sequence[int]) -> tuple[int, ...]:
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
        for unit, words in UNITS.items()
    }
    if dated in ([], units["year"]) and len(units["year"]) == 1:
        for finer in (("month", "day"), ("week",), ("month",), ("quarter",)):
            if all(len(units[unit]) == 1 and units[unit] != units["year"] for unit in finer):
                return (*units["year"], *(units[unit][0] for unit in finer))
    plain = [index for index in dated or named if re.fullmatch("t|time|date|datum|fecha", fold(table.names[index]))]
    free = [index for index in free if index not in map(table.find, table.options.where)]
    unnamed = None if dated or named else _unnamed_time(table, free)
    # Beside "month", a column such as "cases last month" is no rival unless it counts up too.
    rising = [index for index in named if _counts_up(table.examples(index))]
    if len(rising) == 1 and _TIME.fullmatch(fold(table.names[rising[0]])) and len(units["year"]) == 0:
        named = [index for index in named if index in rising or _TIME.fullmatch(fold(table.names[index]))]
    for candidates in (dated, plain, [] if dated else named, unnamed or []):
        if len(candidates) == 1:
            return tuple(candidates)
    if unnamed == []:
        return ()
    choices = listed((quoted(table.names[index]) for index in dated or named or free), last="or")
    raise InputError(
        f"it is not clear which column holds the time. Name it with {table.options.key('time')}: {choices}. If the "
        f"rows are consecutive periods, give {table.options.lead('time')} {NO_TIME}.",
        table.place,
    )


def names_a_count(name: str) -> bool:
    return bool(_COUNT.search(fold(name)))


def find_count(table: Table, taken: Sequence[int], time: Sequence[int]) -> int:
    """The column that is called cases or count; or else the only one that could hold counts of a disease."""
    numeric = [index for index in range(len(table.names)) if index not in taken and holds_numbers(table, index)]
    plain = [index for index in numeric if re.fullmatch(r"cases?|counts?", fold(table.names[index]))]
    numeric = [index for index in numeric if not re.search(r"\b(id|no|code|age)\b", fold(table.names[index]))]
    named = [index for index in numeric if names_a_count(table.names[index])]
    possible = [index for index in numeric if not _NO_COUNT.search(fold(table.names[index]))] if named else numeric
    if len(plain) == 1:
        return plain[0]
    choices = listed((quoted(table.names[index]) for index in possible or numeric), last="or")
    by_case = "If each row is one case, give --count-by week, month or year."
    if len(time) == 1 and _scattered(table.examples(time[0])):
        otherwise = f" If the rows are periods, name the counts with --count: {choices}." * bool(choices)
        raise InputError(f"the dates are not evenly spaced, as in a list of cases. {by_case}{otherwise}", table.place)
    if len(possible) != 1:
        remedy = f"Name it with --count{f': {choices}' if choices else ''}."
        raise InputError(f"it is not clear which column holds the counts. {remedy} {by_case}", table.place)
    return possible[0]


def _scattered(cells: Sequence[str]) -> bool:
    """Whether dates, in whichever order they are read, keep to no weekday, day of the month or usual gap."""
    found = []
    for order in ORDERS:
        days = sorted({one[0] for text in cells if (one := parse_date(text, order)) and one[1] == SPANS["day"]})
        if len(days) > 3:
            gaps = np.diff([day.toordinal() for day in days])
            even = np.mean(np.abs(gaps / np.median(gaps) - 1) < 0.12) >= 0.6
            found.append(not even and len({day.day for day in days}) > 1 and len({day.weekday() for day in days}) > 1)
    return bool(found) and all(found)


def lay_out(table: Table, series: Sequence[str]) -> Layout:
    options = table.options
    filters = [table.require(name) for name in options.where]
    labels = table.require(options.series) if options.series else None
    values: dict[str, int] = {}
    filled = [index for index in range(len(table.names)) if table.examples(index)]
    if (
        not table.named
        and len(series) == 1
        and len(filled) <= 2
        and not options.count_by
        and options.place is None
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
    time = time_columns(table, [*values.values(), *(index for index in (*shared, options.place) if index is not None)])
    if labels is not None and not options.count_by:
        numeric = [i for i in filled if i not in (*time, labels, options.place, *filters) and holds_numbers(table, i)]
        if not options.value and table.find("value") is None and len(numeric) != 1:
            raise InputError(
                f"it is not clear which column holds the values. Name it with {options.key('value')}.", table.place
            )
        values = dict.fromkeys(
            series, numeric[0] if len(numeric) == 1 and not options.value else table.require(options.value or "value")
        )
    if not time and (labels is not None or options.count_by):
        raise InputError(f"there is no column of times. Add one, and name it with {options.key('time')}.", table.place)
    roles = {"times": time, "values": dict.fromkeys(values.values()), "rows": filters, "series": [labels]}
    roles["places"] = [options.place]
    return Layout(time, values, labels, [_what_was_taken(table, roles, filled)])


def _what_was_taken(table: Table, roles: Mapping[str, Iterable[int | None]], filled: list[int]) -> str:
    def named(indexes: Iterable[int | None]) -> str:
        return listed(quoted(table.names[index]) for index in indexes if index is not None)

    taken = "; ".join(f"{role} by {named(indexes)}" if role in ("rows", "series") else f"{role} from {named(indexes)}"
                      for role, indexes in roles.items() if named(indexes))  # fmt: skip
    others = [index for index in filled if not any(index in indexes for indexes in roles.values())]
    return f"Taken: {taken}." + f" Passed over: {named(others)}." * bool(others)


def is_crossed(table: Table) -> bool:
    """Whether the periods run across the header: dates, or the months of each row's year."""
    names = [table.names[index] for index in _across(table)] if table.named else []
    return len(names) >= max(3, len(table.names) / 2) or sum(map(_is_written_date, names)) >= 3


def _across(table: Table) -> list[int]:
    def names_a_period(name: str) -> bool:
        number = parse_number(name, ".") if is_number(name) else None
        return (
            bool(month_number(name))
            if name.rstrip(".").isalpha()
            else is_date(name) and (number is None or number >= 1800)
        )

    return [index for index, name in enumerate(table.names) if names_a_period(name)]


def _line_of_sums(table: Table, across: list[int], year: int) -> int | None:
    """The last row, if it has no year and holds the sums of the others."""
    body = table.read([*across, year])
    columns = [[parse_number(text, ".") for text in body.columns[index].texts] for index in across]
    numbers = np.array([np.array(own, float)[body.columns[i].codes] for own, i in zip(columns, across, strict=True)])
    if not len(rows := np.flatnonzero(np.isfinite(numbers).any(axis=0))) or is_date(body.columns[year].text(rows[-1])):
        return None
    return int(body.lines[rows[-1]]) if is_sum(np.nansum(numbers, axis=0)[rows]) else None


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

    total = _line_of_sums(table, across, years[0]) if by_month else None
    months = {index: month_number(table.names[index]) or 0 for index in across}
    in_turn = all((later - earlier) % 12 == 1 for earlier, later in pairwise(months.values()))
    opening = table.options.year_starts or (months[across[0]] if in_turn else 1)
    wrapped = by_month and min(months.values()) < opening

    def period(index: int, cells: Sequence[str]) -> str:
        if not by_month:
            return table.names[index]
        year = first_year(clean(cells[years[0]])).removesuffix(".0")
        return f"{table.names[index]} {int(year) + (months[index] < opening) if year.isdecimal() else year}"

    def rows(columns: Sequence[int] | None) -> Iterator[Row]:
        for line, cells in table.source.rows(None):
            padded = [*cells, *[""] * (len(table.names) - len(cells))]
            whole = (
                sum(bool(cell.strip()) for cell in cells) > 1
                and line != total
                and not any(re.match(r"(grand )?(total|sum)\b", fold(padded[key])) for key in keys)
            )
            if line > table.top and not whole:
                yield line, [*(padded[key] for key in keys), "", ""]
            for index in across if line > table.top and whole else ():
                yield line, [*(padded[key] for key in keys), period(index, padded), padded[index]]

    for line, index in sorted(cell for cell in table.source.merged if cell[0] > table.top and cell[1] in across)[:1]:
        raise InputError(f"in column {quoted(table.names[index])}, {MERGED}", SourceLocation(table.source.where, line))
    notes = (*table.source.notes, *[wrap_note(f"month {opening}", table.options)] * wrapped)
    source = replace(table.source, rows=rows, lettered=False, merged=frozenset(), notes=notes)
    names = [*(table.names[key] for key in keys), "(period)", "(value)" if labelled else series[0]]
    options = replace(table.options, time=("(period)",), value="(value)" if labelled else None)
    return replace(
        table, source=source, options=options, names=names, sample=[list(cells) for _, cells in rows(None)][:5000]
    )
