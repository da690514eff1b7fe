"""Finding the table within a file: its header, if it has one, and the cells of its columns."""

from __future__ import annotations

import re
from array import array
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lyssafit.support.arrays import Array
from lyssafit.support.errors import InputError, SourceLocation, listed, quoted, suggestion
from lyssafit.surveillance.cells import MISSING, Cells, clean, fold
from lyssafit.surveillance.dates import is_date, without_clock
from lyssafit.surveillance.numbers import is_number
from lyssafit.surveillance.options import Options
from lyssafit.surveillance.sources import MOST_COLUMNS, MOST_ROWS, Row, Source, open_sources, too_many_rows


@dataclass(frozen=True, eq=False)
class Body:
    """The rows below the header. `lone` rows fill a single cell, and `overflowing` ones more than the header has."""

    columns: dict[int, Cells]
    lines: Array
    blank: Array
    lone: Array
    overflowing: Array
    leads: Cells


@dataclass(frozen=True, eq=False)
class Table:
    """`top` is the last line before the rows of data, and `sample` their first few.

    Without a header, names are 1, 2, ...
    """

    source: Source
    options: Options
    names: list[str]
    named: bool
    top: int
    titles: int
    sample: list[list[str]]

    @property
    def place(self) -> SourceLocation:
        return SourceLocation(self.source.where, max(self.top, 1))

    def find(self, name: str) -> int | None:
        """An exact match wins, so that columns `s` and `S` stay apart."""
        for same in (clean, fold):
            found = [index for index, own in enumerate(self.names) if same(own) == same(name)]
            if len(found) > 1:
                raise InputError(
                    f"there are {len(found)} columns called {quoted(name)}. Rename all but one.", self.place
                )
            if found:
                return found[0]
        return None

    def require(self, name: str) -> int:
        if (index := self.find(name)) is not None:
            return index
        if not self.named:
            message = (
                f"there is no header, so no column {quoted(name)}. Name the columns in order under "
                f"{self.options.key('columns')}."
            )
            raise InputError(message, self.place)
        raise InputError(f"there is no column {quoted(name)}. {suggestion(name, filter(None, self.names))}", self.place)

    def examples(self, index: int) -> list[str]:
        """The column's first cells that are not missing."""
        cells = (self.options.replace.get(fold(row[index]), row[index]) for row in self.sample if index < len(row))
        return [cell for cell in cells if cell.casefold() not in MISSING]

    def read(self, indexes: Iterable[int], times: Collection[int] = (), names: Collection[int] = ()) -> Body:
        """Some of the columns hold `times`, and some `names`, such as those of places."""
        wanted, width, last = sorted(set(indexes)), len(self.names), self.options.last_row or 2 * MOST_ROWS
        seen: list[dict[str, int]] = [{} for _ in wanted]
        codes, lines, filled, lead_codes = [array("i") for _ in wanted], array("i"), array("b"), array("i")
        columns, leads = list(zip(wanted, seen, codes, strict=True)), {"": 0}
        for line, cells in self.source.rows(wanted):
            if line <= self.top:
                continue
            if line > last:
                break
            if line > MOST_ROWS:
                raise too_many_rows(self.source.where)
            size = len(cells)
            for index, known, own in columns:
                own.append(known.setdefault(cells[index] if index < size else "", len(known)))
            lines.append(line)
            if size == width > 1 and cells[0].strip() and cells[-1].strip():  # The usual row, kept quick.
                filled.append(2)
                lead_codes.append(0)
                continue
            texts = [cell for cell in cells if cell.strip(" \t\x1a\u00a0")]
            filled.append(3 if any(cell.strip() for cell in cells[width:]) else min(len(texts), 2))
            lead_codes.append(leads.setdefault(texts[0][:40], len(leads)) if texts and len(leads) < 10_000 else 0)
        numbers, counts = np.asarray(lines), np.asarray(filled)

        def column(name: str, index: int, known: dict[str, int], own: array[int]) -> Cells:
            texts = [without_clock(clean(text)) for text in known]
            if given := self.options.replace:
                if index in times:
                    given = {old: new for old, new in given.items() if not _is_a_time(old, texts, len(times) > 1)}
                elif index in names:
                    given = {old: new for old, new in given.items() if new or not is_number(old)}
                else:  # A code for a missing value is not a blank, which may be a zero.
                    given = {old: new or "NA" for old, new in given.items() if old or new}
                texts = [given.get(fold(text), text) for text in texts]
            # Cells that now read the same share a code: a million timestamps are only a few thousand days.
            merged: dict[str, int] = {}
            renumbered = np.array([merged.setdefault(text, len(merged)) for text in texts], int)
            return Cells(
                name,
                _letters(index) * self.source.lettered,
                self.source.where,
                list(merged),
                renumbered[np.asarray(own)],
                numbers,
            )

        read = {index: column(self.names[index], index, known, own) for index, known, own in columns}
        return Body(read, numbers, counts == 0, counts == 1, counts == 3, column("", 0, leads, lead_codes))


def _is_a_time(code: str, texts: Sequence[str], from_one: bool) -> bool:
    """Whether a code that was meant for values, such as 9, is also one of the column's own run of numbers."""
    if not code.isdecimal() or (from_one and not int(code)):
        return False
    others = [int(text) for text in texts if text.isdecimal() and text != code]
    return bool(others) and min(others) - 1 <= int(code) <= max(others) + 1


def _letters(index: int) -> str:
    return (_letters(index // 26 - 1) if index >= 26 else "") + chr(65 + index % 26)


def open_table(path: Path, options: Options, names: Sequence[str] = ()) -> Table:
    """`names` are columns that are expected. They pick out the header, and the sheet if there are several."""
    tables = [table for source in open_sources(path, options) if (table := find_table(source, options, names))]
    if not tables:
        raise InputError(
            f"has no rows of data. Give a table with a header and at least one row. A hidden sheet is read only if "
            f"{options.key('sheet')} names it.",
            SourceLocation(str(path)),
        )
    expected = set(map(fold, names))
    matches = [len(expected.intersection(map(fold, table.names))) for table in tables]
    best = [table for table, count in zip(tables, matches, strict=True) if count == max(matches)]
    if len(best) > 1:
        sheets = listed((table.source.where.rpartition(", sheet ")[2] for table in best), last="or")
        raise InputError(
            f"has tables on several sheets. Give {options.key('sheet')}: {sheets}.", SourceLocation(str(path))
        )
    return best[0]


def _is_datum(text: str) -> bool:
    return any(map(str.isdigit, text)) and (is_number(text) or is_date(text))


def find_table(source: Source, options: Options, names: Sequence[str]) -> Table | None:
    head = source.head()
    if max((len(cells) for _, cells in head), default=0) > MOST_COLUMNS:
        raise InputError(
            f"has more than the limit of {MOST_COLUMNS:,} columns. Keep those that the study needs.",
            SourceLocation(source.where),
        )
    rows = [(line, texts) for line, cells in head if any(texts := list(map(clean, cells)))]
    position = _header_position(rows, options, names)
    if position is None:
        return None
    at, named = position
    data = rows[at + named :]
    if not data:
        return None
    width = max(_width(cells) for _, cells in rows[at : at + (1 if named else 20)])
    if named:  # A header may leave a column unnamed, but not out.
        width = max(width, min(len(rows[at][1]), max(_width(cells) for _, cells in data)))
    header = rows[at][1][:width] if named else [str(index + 1) for index in range(width)]
    if options.columns and len(options.columns) != width:
        options.node["columns"].fail(
            f"the table has {width} columns, and {len(options.columns)} are named. Name each one."
        )
    top = rows[at][0] - (not named)
    return Table(
        source,
        options,
        list(options.columns or header),
        named or bool(options.columns),
        top,
        at,
        [list(cells) for _, cells in data],
    )


def _width(cells: Sequence[str]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)


def _header_position(rows: Sequence[Row], options: Options, names: Sequence[str]) -> tuple[int, bool] | None:
    """Which of the filled rows starts the table, and whether that row is a header."""
    if options.header:
        return next(((index, True) for index, (line, _) in enumerate(rows) if line >= options.header), None)
    data = [any(map(_is_datum, cells)) for _, cells in rows]
    expected = {fold(name) for name in names if not name.isdecimal()}
    matches = [len(expected.intersection(map(fold, cells))) for _, cells in rows]
    if options.header is None and max(matches, default=0):
        # A title, or a row of a long table, may hold an expected name too. A header holds no data.
        headers = [
            index
            for index, count in enumerate(matches)
            if count and not data[index] and not any(data[max(index - 3, 0) : index][-1:])
        ]
        headers = headers or [index for index, count in enumerate(matches) if count and not data[index]]
        if headers:
            return max(headers, key=lambda index: (matches[index], sum(map(bool, rows[index][1])), -index)), True
    if not any(data):
        return (0, True) if rows and options.header is None and not names else None
    sizes = [sum(map(bool, cells)) for _, cells in rows]
    usual = Counter(size for size, datum in zip(sizes, data, strict=True) if datum).most_common(1)[0][0]
    first = next(index for index, datum in enumerate(data) if datum and (sizes[index] > 1 or usual == 1))
    if options.header is not None:
        return first, False
    above = [index for index in range(first) if sizes[index] >= min(usual, 2)]
    if above:
        return max(above, key=lambda index: (sizes[index], -index if usual > 1 else index)), True
    # A header of periods, with a row for each series below it, holds data itself.
    return first, _names_periods(rows[first][1]) and not any(_dates_in(cells) > 2 for _, cells in rows[first + 1 :][:1])


def _dates_in(cells: Sequence[str]) -> int:
    return sum(is_date(text) and not is_number(text) for text in cells)


def _names_periods(cells: Sequence[str]) -> bool:
    if len(cells) < 4 or _is_datum(cells[0]):
        return False
    years = np.diff([int(text) for text in cells if re.fullmatch(r"\d{4}", text)])
    nearly_all = sum(map(is_date, cells[1:])) >= len(cells) - 3 and is_date(cells[-2])
    return nearly_all or _dates_in(cells) > 2 or (len(years) > 1 and bool((years == 1).all()))
