"""A value for each group, or for each pair of groups, from a table."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import dropwhile, islice
from pathlib import Path

from lyssafit.support.document import Node
from lyssafit.support.errors import InputError, SourceLocation, listed, quoted, suggestion
from lyssafit.support.files import is_file
from lyssafit.support.keys import TEXT, Keys
from lyssafit.surveillance.cells import clean, fold
from lyssafit.surveillance.keys import DATA
from lyssafit.surveillance.numbers import is_number, parse_number
from lyssafit.surveillance.options import read_options
from lyssafit.surveillance.sources import open_sources

TABLE = Keys(
    {"file": TEXT(required=True), "column": TEXT, "unit": TEXT, "description": TEXT}
    | {key: DATA.shapes[key] for key in ("sheet", "decimal", "delimiter", "encoding")}
)
_MOST_ROWS = 100_000
Labels = tuple[str, ...]
Row = tuple[int, list[str]]


def named_tables(root: Node, folder: Path) -> list[Path]:
    entries = [node for key in ("compartments", "parameters", "derived") for node in root[key].mapping().values()]
    return [node["file"].path(folder) for node in entries if node["file"].given]


def read_table(node: Node, groups: Sequence[Labels], folder: Path) -> dict[Labels, float]:
    """Labelled rows, with a column for each label of a second index or for the value; or bare numbers in order."""
    options, path = read_options(node, TABLE), node["file"].path(folder)
    if not is_file(path):
        node["file"].fail(f"there is no file {quoted(path)}. Its path is relative to the model file.")
    sources = open_sources(path, options)
    if len(sources) > 1:
        node["file"].fail("the workbook has several sheets. Name one under `sheet`.")
    cleaned = ((line, [clean(cell) for cell in cells]) for line, cells in islice(sources[0].rows(None), _MOST_ROWS + 1))
    rows = [
        (line, cells[: max(i for i, cell in enumerate(cells) if cell) + 1]) for line, cells in cleaned if any(cells)
    ]
    if any(len(cells) > 1 for _, cells in rows):
        rows = list(dropwhile(lambda row: len(row[1]) == 1 and not is_number(row[1][0]), rows))  # A title.
    if not 0 < len(rows) <= _MOST_ROWS:
        node["file"].fail(f"a table of groups needs from 1 to {_MOST_ROWS:,} rows. Check the file.")
    return _Table(node, groups, sources[0].where, options.decimal or sources[0].usual_decimal).read(rows)


class _Table:
    def __init__(self, node: Node, groups: Sequence[Labels], where: str, decimal: str | None) -> None:
        self.node, self.groups, self.where, self.decimal = node, groups, where, decimal
        self.folded = [{fold(label): label for label in labels} for labels in groups]

    def _number(self, text: str, line: int) -> float:
        found = {parse_number(text, mark) for mark in self.decimal or ".,"} - {None}
        if len(found) != 1 or (value := found.pop()) is None or math.isnan(value):
            remedy = "Give `decimal`." if found or "," in text else "Correct it: an empty cell is not taken as 0."
            raise InputError(f"{quoted(text)} is not clearly a number. {remedy}", SourceLocation(self.where, line))
        return value

    def _known(self, text: str, index: int) -> str | None:
        """An exact match wins. Otherwise case, and spaces against underscores, make no difference."""
        return text if text in self.groups[index] else self.folded[index].get(fold(text))

    def _label(self, text: str, index: int, line: int) -> str:
        if (label := self._known(text, index)) is None:
            remedy = suggestion(text, self.groups[index])
            raise InputError(f"{quoted(text)} is not one of the groups. {remedy}", SourceLocation(self.where, line))
        return label

    def read(self, rows: list[Row]) -> dict[Labels, float]:
        groups, (top, header) = self.groups, rows[0]
        width = len(groups[1]) if len(groups) == 2 else 1
        if len(groups) < 3 and len(rows) == len(groups[0]) and all(len(cells) == width for _, cells in rows):
            rows = [(line, [label, *cells]) for (line, cells), label in zip(rows, groups[0], strict=True)]
            return self._gathered(self._across(rows, groups[1]) if len(groups) == 2 else rows, 0)
        heads = header[-width:]
        if (
            len(groups) == 2
            and not self.node["column"].given
            and sum(bool(self._known(h, 1)) for h in heads) > width / 2
        ):
            return self._gathered(self._across(rows[1:], [self._label(head, 1, top) for head in heads]), 0)
        if self.node["column"].given:
            return self._gathered(rows[1:], header.index(self.node["column"].choice(header)) - len(groups))
        if len(header) != len(groups) + 1:
            self.node.fail(
                f"the table does not fit {' by '.join(str(len(labels)) for labels in groups)} groups. Label its rows "
                "and columns with theirs, or name the `column` of values."
            )
        return self._gathered(rows[not self._known(header[0], 0) :], 0)

    def _across(self, rows: list[Row], heads: Sequence[str]) -> list[Row]:
        for line, cells in rows:
            if len(cells) != len(heads) + 1:
                raise InputError(
                    f"a row needs its label and {len(heads)} numbers. Correct it.", SourceLocation(self.where, line)
                )
        self._require_all(0, [self._label(cells[0], 0, line) for line, cells in rows])
        return [(line, [cells[0], *pair]) for line, cells in rows for pair in zip(heads, cells[1:], strict=True)]

    def _gathered(self, rows: list[Row], beyond: int) -> dict[Labels, float]:
        """From rows that start with their labels. The value is `beyond` the first cell after those."""
        values, count = dict[Labels, float](), len(self.groups)
        for line, cells in rows:
            cells = cells + [""] * (count + beyond + 1 - len(cells))
            labels = tuple(self._label(cell, index, line) for index, cell in enumerate(cells[:count]))
            if labels in values:
                raise InputError(f"{listed(labels)} is given twice. Keep one.", SourceLocation(self.where, line))
            values[labels] = self._number(cells[count + beyond], line)
        if count == 1:
            self._require_all(0, [label for (label,) in values])
        return values

    def _require_all(self, index: int, labels: Sequence[str]) -> None:
        if missing := [label for label in self.groups[index] if label not in labels]:
            raise InputError(f"there is no row for {listed(missing)}. Add one.", SourceLocation(self.where))
