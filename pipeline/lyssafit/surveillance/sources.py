"""Files as rows of text: delimited text, workbooks and Parquet. The content decides which, not the name."""

from __future__ import annotations

import csv
import datetime
import io
import json
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from lyssafit.support.errors import InputError, SourceLocation, listed, quoted, suggestion
from lyssafit.support.files import detect_encoding, read_bytes
from lyssafit.surveillance.cells import Exact, fold
from lyssafit.surveillance.options import Options
from lyssafit.surveillance.workbooks import EPOCH_1900, MOST_MEGABYTES, open_workbook, readable

MOST_ROWS = 10_000_000
MOST_COLUMNS = 2000
HEAD_ROWS = 200

Row = tuple[int, Sequence[str]]


@dataclass(frozen=True)
class Source:
    """`rows(columns)` yields each row's number and cells; a source may leave blank what is not in `columns`.

    `usual_decimal` is the mark to assume for a number such as 1.234, or None where either is likely. In a workbook,
    some lines may be `hidden`, the `merged` cells (line, column) repeat the one above, and `epoch` is day 0.
    """

    where: str
    rows: Callable[[Sequence[int] | None], Iterator[Row]]
    usual_decimal: str | None = "."
    notes: tuple[str, ...] = ()
    lettered: bool = True
    hidden: frozenset[int] = frozenset()
    merged: frozenset[tuple[int, int]] = frozenset()
    epoch: str = EPOCH_1900

    def head(self) -> list[Row]:
        return list(islice(self.rows(None), HEAD_ROWS))


def open_sources(path: Path, options: Options) -> list[Source]:
    """One source for each sheet that might hold the table."""
    content = read_bytes(path, MOST_MEGABYTES)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _workbook(content, path, options)
    return [_parquet(content, path) if content.startswith(b"PAR1") else _delimited(content, path, options)]


def _delimited(content: bytes, path: Path, options: Options) -> Source:
    encoding = options.encoding or detect_encoding(content)

    def lines() -> io.TextIOWrapper:
        return io.TextIOWrapper(io.BytesIO(content), encoding, newline=None)

    undecodable = InputError(
        f"is not {encoding} text. Save it as UTF-8, or give {options.key('encoding')}.", SourceLocation(str(path))
    )
    try:
        sample = lines().read(200_000).removeprefix("\ufeff")
    except UnicodeError:
        raise undecodable from None
    if "\0" in sample:
        raise InputError("is not a table. Save it as CSV, xlsx, ods or Parquet.", SourceLocation(str(path)))
    declared = re.match(r'"?sep=([^"\n])"?\n', sample)
    delimiter = options.delimiter or (declared[1] if declared else _sniff(sample))

    def rows(columns: Sequence[int] | None) -> Iterator[Row]:
        reader, line = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True, strict=True), 1
        try:
            for cells in reader:
                yield line, cells
                line = reader.line_num + 1
        except csv.Error as error:
            message = f"this row cannot be split into cells ({error}). Check its quotation marks."
            raise InputError(message, SourceLocation(str(path), line)) from None
        except UnicodeError:
            raise undecodable from None

    guessed = options.encoding is None and not encoding.startswith("utf")
    notes = [
        f"The file is not Unicode, and was read as {encoding}. If names look wrong, give {options.key('encoding')}."
    ] * guessed
    return Source(str(path), rows, None if delimiter == ";" else ".", tuple(notes))


def _sniff(sample: str) -> str:
    """The delimiter that splits most rows into equally many cells. A comma loses ties, as numbers hold commas too."""

    def agreement(delimiter: str) -> int:
        try:
            rows = list(islice(csv.reader(io.StringIO(sample), delimiter=delimiter, skipinitialspace=True), HEAD_ROWS))
        except csv.Error:
            return 0
        return max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)

    scores = {delimiter: agreement(delimiter) for delimiter in "\t;|,"}
    return next(mark for mark, score in scores.items() if mark == "," or score > 0.8 * max(scores.values()))


def _as_text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return Exact(repr(value).removesuffix(".0"))
    return value.isoformat() if isinstance(value, datetime.date) else "" if value is None else str(value)


def _workbook(content: bytes, path: Path, options: Options) -> list[Source]:
    place = SourceLocation(str(path))
    with readable(place):
        book = open_workbook(content, place)
    every = list(book.shown)
    names = [name for name in every if book.shown[name]]
    if options.sheet is not None:
        names = [name for name in every if fold(name) == fold(options.sheet)]
        if not names and options.sheet.isdecimal():
            names = every[max(int(options.sheet) - 1, 0) :][:1]
        if not names:
            raise InputError(f"has no sheet {quoted(options.sheet)}. {suggestion(options.sheet, every)}", place)

    def source(name: str) -> Source:
        with readable(place):
            sheet = book.load(name)
        merged = frozenset((row + 1, column) for row, column in sheet.fill_merged())

        def rows(columns: Sequence[int] | None) -> Iterator[Row]:
            return ((number, list(map(_as_text, row))) for number, row in enumerate(sheet.rows, 1))

        others = [quoted(other) + " (hidden)" * (not book.shown[other]) for other in every if other != name]
        notes = [f"Taken: the sheet {quoted(name)}." + f" Passed over: {listed(others)}." * bool(others)]
        notes += ["In this format, hidden rows, merged cells and errors cannot be seen. Save it as xlsx."] * (
            not book.marked
        )
        hidden = frozenset(row + 1 for row in sheet.hidden)
        return Source(f"{path}, sheet {quoted(name)}", rows, None, tuple(notes), True, hidden, merged, book.epoch)

    return [source(name) for name in names]


def _period_texts(field: Any, column: Any) -> Iterator[str] | None:
    """pandas stores a period as a bare count since 1970, with its length in the column's metadata."""
    import pandas as pd

    metadata, length = field.metadata or {}, getattr(field.type, "freq", None)
    if metadata.get(b"ARROW:extension:name") == b"pandas.period":
        length = json.loads(metadata[b"ARROW:extension:metadata"])["freq"]
    if length is None:
        return None
    length = re.sub("^A", "Y", length)  # As pandas wrote years before 2.2.
    counts = getattr(column, "storage", column).to_pylist()
    return (period_text(pd.NaT if count is None else pd.Period(ordinal=count, freq=length)) for count in counts)


def period_text(period: Any) -> str:
    """A pandas period by its label if that is the calendar's own, and else by its first day."""
    if period != period:  # Not a time.
        return ""
    return str(period if period.freqstr in ("M", "Q-DEC", "Y-DEC") else period.start_time.date())


def _parquet(content: bytes, path: Path) -> Source:
    import pyarrow as pa
    from pyarrow import parquet

    damaged = InputError("is not a Parquet file that can be read. Save it again.", SourceLocation(str(path)))
    try:
        file = parquet.ParquetFile(pa.BufferReader(content))
        names = file.schema_arrow.names
    except (pa.ArrowException, OSError, ValueError):
        raise damaged from None
    if file.metadata.num_rows > MOST_ROWS:
        raise too_many_rows(str(path))

    def rows(columns: Sequence[int] | None) -> Iterator[Row]:
        yield 1, names
        number, wanted = 2, range(len(names)) if columns is None else columns
        try:
            for batch in file.iter_batches(HEAD_ROWS if columns is None else 20_000):
                # The other columns are filled, so that a row is not taken for blank.
                cells = [
                    _period_texts(batch.schema.field(i), batch.column(i)) or map(_as_text, batch.column(i).to_pylist())
                    if i in wanted
                    else ["?"] * len(batch)
                    for i in range(len(names))
                ]
                yield from enumerate(zip(*cells, strict=True), number)
                number += len(batch)
        except (pa.ArrowException, OSError, ValueError, OverflowError):
            raise damaged from None

    return Source(str(path), rows, lettered=False)


def too_many_rows(where: str) -> InputError:
    return InputError(
        f"has more than the limit of {MOST_ROWS:,} rows. Count or filter it first.", SourceLocation(where)
    )
