"""A column of a table as text, held as one code a row so that each different cell is examined once."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np

from lyssafit.support.arrays import Array
from lyssafit.support.errors import InputError, SourceLocation, quoted

MISSING = frozenset({"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none", ".", "missing", "unknown"})
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200c\u200d\u200e\u200f\u2060\ufeff\u00ad\x1a"))
_RAISED = re.compile("[\u00b9\u00b2\u00b3\u2070-\u2079]")


class Exact(str):
    """A number that a workbook stored as one, so that its point is certainly a decimal point."""

    __slots__ = ()


def clean(text: str) -> str:
    """One spelling for what looks alike: full-width digits, odd spaces and dashes, invisible marks."""
    if isinstance(text, Exact):
        return text
    if not (text.isascii() and text.isprintable()):
        # A raised footnote mark must not turn into a digit of the number before it.
        text = unicodedata.normalize("NFKC", _RAISED.sub("*", text)).translate(_INVISIBLE)
        text = re.sub("[\u2010-\u2015\u2212]", "-", text).replace("\u2019", "'")
    text = " ".join(text.split())
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def fold(text: str) -> str:
    """For comparing names and labels: case, and spaces against underscores, make no difference."""
    return clean(text).casefold().replace("_", " ")


@dataclass(frozen=True, eq=False)
class Cells:
    """`texts[codes]` are the cells, and `lines` their row numbers in the file. `where` names the file and sheet."""

    name: str
    letter: str
    where: str
    texts: list[str]
    codes: Array
    lines: Array

    def __getitem__(self, rows: Array) -> Cells:
        """The chosen rows, with only the texts that they use."""
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.texts)) > 0
        texts = [text for text, kept in zip(self.texts, used, strict=True) if kept]
        return replace(self, texts=texts, codes=(np.cumsum(used) - 1)[codes], lines=self.lines[rows])

    def test(self, condition: Callable[[str], object]) -> Array:
        return np.array([bool(condition(text)) for text in self.texts], bool)[self.codes]

    @property
    def missing(self) -> Array:
        return self.test(lambda text: text.casefold() in MISSING)

    def text(self, row: int) -> str:
        return self.texts[self.codes[row]]

    def told(self, rows: Array) -> str:
        """The start of a warning on the first of `rows`, a mask."""
        row, count = int(np.argmax(rows)), int(np.sum(rows))
        cell = f"Cell {self.letter}{self.lines[row]}" if self.letter else f"Line {self.lines[row]}"
        held = f"holds {quoted(self.text(row))}" if self.text(row) else "is empty"
        return f"{cell}, in column {quoted(self.name)}, {held}" + f" (with {count - 1:,} more like it)" * (count > 1)

    def fail(self, rows: Array, problem: str) -> NoReturn:
        """Complain of the first of `rows`, a mask. `problem` follows the cell's text."""
        row, count = int(np.argmax(rows)), int(np.sum(rows))
        cell = f"cell {self.letter}{self.lines[row]}" if self.letter else "this row"
        others = f" ({count - 1:,} more like it.)" if count > 1 else ""
        message = f"{cell}, in column {quoted(self.name)}, holds {quoted(self.text(row))}, {problem}{others}"
        raise InputError(message, SourceLocation(self.where, int(self.lines[row])))

    def require(self, bad: Array, problem: str) -> None:
        if bad.any():
            self.fail(bad, problem)
