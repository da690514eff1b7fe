"""Choosing the rows that hold data, and accounting for every other one."""

from __future__ import annotations

import re

import numpy as np

from lyssafit.support.arrays import Array
from lyssafit.support.errors import InputError, SourceLocation, quoted, suggestion
from lyssafit.surveillance.cells import Cells, fold
from lyssafit.surveillance.dates import ORDERS, is_date, parse_date
from lyssafit.surveillance.names import names_no_place
from lyssafit.surveillance.numbers import is_number, parse_number
from lyssafit.surveillance.table import Body, Table
from lyssafit.surveillance.workbooks import UNCALCULATED

_TOTAL = re.compile(
    r"(grand |sub ?|yearly |annual |\d{4} )?(totals?|sum|summe|gesamt|jumla|mean|average|all|overall)\b"
)
_ERROR = re.compile(rf"#[A-Z/0_]+[!?]|{re.escape(UNCALCULATED)}")


def is_sum(numbers: Array) -> bool:
    """Whether the last number is the sum of the others, and not just a copy of one."""
    others = np.nan_to_num(numbers[:-1])
    with np.errstate(all="ignore"):
        return bool(np.isclose(numbers[-1], others.sum(), rtol=1e-9, atol=0) and np.count_nonzero(others) > 1)


def _kind_of_time(text: str) -> object:
    readings = filter(None, (parse_date(text, order) for order in ORDERS))
    return "number" if is_number(text) else next((span for _, span in readings), None)


def is_total(text: str) -> bool:
    return bool(_TOTAL.match(fold(text)))


class Rows:
    """`kept` marks the rows of the body that are still in."""

    def __init__(self, table: Table, body: Body) -> None:
        self.table, self.body = table, body
        self.kept = np.ones(len(body.lines), bool)
        self.notes = (
            [f"Left out: {table.titles} row{'s' * (table.titles > 1)} above the table."] if table.titles else []
        )

    def drop(self, rows: Array, reason: str) -> None:
        lines = np.unique(self.body.lines[rows & self.kept])
        if len(lines):
            shown = ", ".join(map(str, lines[:5])) + ", ..." * (len(lines) > 5)
            self.notes.append(f"Left out: {len(lines):,} row{'s' * (len(lines) > 1)} {reason} (line {shown}).")
        self.kept &= ~rows

    def trailing(self, rows: Array) -> Array:
        """Those of `rows` below which there are no other rows that are still in."""
        return rows & (np.arange(len(rows)) > np.flatnonzero(self.kept & ~rows).max(initial=-1))

    def filter(self, cells: Cells, allowed: tuple[str, ...], key: str) -> None:
        wanted = set(map(fold, allowed))
        matching = cells.test(lambda text: fold(text) in wanted or re.sub(r"\.0+$", "", text) in wanted)
        for value in allowed:
            if not any(fold(value) in (fold(text), re.sub(r"\.0+$", "", text)) for text in cells.texts):
                message = (
                    f"no row has {quoted(value)} in column {quoted(cells.name)}. "
                    f"{suggestion(value, cells.texts[:5000])}"
                )
                raise InputError(message, self.table.place)
        self.drop(~matching, f"not chosen by {key}")

    def keep_timed(self, time: Cells, values: list[Cells]) -> None:
        """Totals, repeated headers, footnotes and rows with no time go.

        Any other odd time stays, to be complained of.
        """
        untimed = ~time.test(lambda text: is_number(text) or is_date(text))
        total = time.test(is_total) | self.body.leads.test(is_total)
        self.drop(untimed & total, "of totals")
        self.drop(time.test(lambda text: fold(text) == fold(time.name)), "repeating the header")
        worded = time.test(
            lambda text: len(re.findall(r"[^\W\d]{2,}", text)) > 1 or not re.search(r"\d", text) or text[0] in "*#"
        )
        valueless = (
            ~np.any([cells.test(is_number) for cells in values], axis=0)
            if values
            else self.body.lone | self.body.overflowing
        )
        faulty = time.test(_ERROR.fullmatch)
        self.drop(
            self.trailing(untimed & worded & valueless & ~faulty) & ~(time.missing & ~self.body.lone),
            "of notes below the table",
        )
        self.drop(time.test(lambda text: text.startswith("#")) & valueless & ~faulty, "of comments")
        self.drop(time.missing & ~self.body.overflowing, "with no time")
        if self._ends_in_a_sum(values):
            before, last = (_kind_of_time(time.text(row)) for row in np.flatnonzero(self.kept)[-2:])
            if last != before or last is None:
                self._drop_the_sum()

    def _ends_in_a_sum(self, values: list[Cells]) -> bool:
        if not values or self.kept.sum() < 3:
            return False
        for mark in ".,":
            parsed = (
                np.array([parse_number(text, mark) for text in column.texts], float)[column.codes] for column in values
            )
            if any(is_sum(numbers[self.kept]) for numbers in parsed):
                return True
        return False

    def _drop_the_sum(self) -> None:
        self.drop(np.arange(len(self.kept)) == np.flatnonzero(self.kept)[-1], "of totals")

    def keep_placed(self, places: Cells, warnings: list[str]) -> None:
        if (nowhere := places.test(names_no_place) & self.kept).any():
            warnings.append(
                f"{nowhere.sum():,} rows name no place, the first on line {self.body.lines[np.argmax(nowhere)]}. They "
                "were left out, so some place's counts may be too low. Fill in their places."
            )
        self.kept &= ~nowhere

    def keep_shown(self, warnings: list[str]) -> None:
        """A filter's hidden rows may be meant to go, or only be folded away."""
        options, hidden = self.table.options, np.isin(self.body.lines, list(self.table.source.hidden))
        if options.hidden == "skip":
            self.drop(hidden, "hidden in the sheet")
        if options.hidden is None and (count := int(np.sum(hidden & self.kept))):
            found = f"{count:,} of its {self.kept.sum():,} rows are hidden, as by a filter"
            remedy = f"Give {options.lead('hidden')} skip to leave them out, or keep to count them."
            if options.flags:
                raise InputError(f"{found}. {remedy}", self.table.place)
            warnings.append(f"In the sheet, {found}, and they were counted. {remedy}")

    def keep_untimed(self, values: list[Cells]) -> None:
        """With no time column, a row's place is its time, so only what follows the last number can go."""
        held = [cells.test(lambda text: is_number(text) or _ERROR.fullmatch(text)) for cells in values]
        self.drop(self.trailing(~np.any(held, axis=0)), "below the last number")
        if self._ends_in_a_sum(values):
            columns, last = (
                self.table.read(range(len(self.table.names))).columns.values(),
                np.flatnonzero(self.kept)[-1],
            )
            if any(not (cells.missing[last] or is_number(cells.text(last))) for cells in columns):
                self._drop_the_sum()

    def finish(self) -> None:
        if (long := self.kept & self.body.overflowing).any():
            message = (
                f"this row has more cells than the table's {len(self.table.names)} columns. "
                f"Quote any cell that holds the delimiter, or give {self.table.options.key('delimiter')}."
            )
            raise InputError(message, SourceLocation(self.table.source.where, int(self.body.lines[np.argmax(long)])))
        if not self.kept.any():
            raise InputError(
                f"no row of data is left. {' '.join(self.notes)} Check the table and the study's keys.",
                self.table.place,
            )
