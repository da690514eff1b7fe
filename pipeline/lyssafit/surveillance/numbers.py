"""Numbers as people type them, with either decimal mark and with or without thousands separators."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Sequence

import numpy as np

from lyssafit.support.arrays import Array
from lyssafit.surveillance.cells import MISSING, Cells, Exact
from lyssafit.surveillance.options import Options
from lyssafit.surveillance.workbooks import UNCALCULATED


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    in_threes = rf"[1-9]\d{{0,2}}(?P<mark>[{thousands} '])\d{{3}}(?:(?P=mark)\d{{3}})*"
    in_lakhs = rf"[1-9]\d?(?:{thousands}\d\d)+{thousands}\d{{3}}"
    whole = rf"\d+|{in_threes}|{in_lakhs}"
    return re.compile(rf"'?[-+]?(?:(?:{whole})(?:{decimal}\d*)?|{decimal}\d+)(?:[eE][-+]?\d{{1,3}})?(?: ?%)?", re.ASCII)


_PATTERNS = {".": _pattern(r"\.", ","), ",": _pattern(",", r"\.")}


def parse_number(text: str, decimal: str) -> float | None:
    """NaN if the cell is missing, and None if it is no number under this decimal mark."""
    if text.casefold() in MISSING:
        return math.nan
    if isinstance(text, Exact):
        value = float(text)
    elif len(text) < 400 and _PATTERNS[decimal].fullmatch(text):
        digits = re.sub(r"[, '%]" if decimal == "." else r"[. '%]", "", text).replace(",", ".")
        value = float(digits) / (100 if text.endswith("%") else 1)
    else:
        return None
    return value if math.isfinite(value) else None


def is_number(text: str) -> bool:
    return text.casefold() not in MISSING and any(parse_number(text, mark) is not None for mark in ".,")


def read_numbers(
    columns: Sequence[Cells], options: Options, usual_decimal: str | None, sizes: Collection[str] = ()
) -> list[Array]:
    """One decimal mark holds for the whole table. It is never guessed where the guess would change a value.

    The columns named in `sizes` hold whole numbers, which shows that 12,000 has a thousands separator.
    """
    marks = [options.decimal] if options.decimal else [".", ","]
    parsed = {mark: [[parse_number(text, mark) for text in cells.texts] for cells in columns] for mark in marks}
    bad = {
        mark: [
            np.array([v is None for v in own], bool)[cells.codes]
            for own, cells in zip(parsed[mark], columns, strict=True)
        ]
        for mark in marks
    }
    values = {
        mark: [np.array(own, float)[cells.codes] for own, cells in zip(parsed[mark], columns, strict=True)]
        for mark in marks
    }
    in_study = f"list it under {options.key('missing')}, or give it a value under {options.key('replace')}"
    remedy = "or empty it" if options.node.label == "--" else in_study
    for index, cells in enumerate(columns):
        cells.require(
            cells.test(UNCALCULATED.__eq__), "a formula with no stored value. Open the workbook, and save it again."
        )
        cells.require(
            np.all([bad[mark][index] for mark in marks], axis=0), f"which is not a number. Correct it, {remedy}."
        )
    possible = [mark for mark in marks if not any(rows.any() for rows in bad[mark])]
    if not possible:
        likelier = min(marks, key=lambda mark: sum(rows.sum() for rows in bad[mark]))
        for cells, rows in zip(columns, bad[likelier], strict=True):
            cells.require(rows, f'but other cells have "{likelier}" as their decimal mark. Use one mark throughout.')
    grouped = {text for cells in columns if cells.name in sizes for text in cells.texts if not isinstance(text, Exact)}
    separators = {match[1] for text in grouped if (match := re.fullmatch(r"[1-9]\d{0,2}([.,])\d{3}", text))}
    if len(possible) == 2 and len(separators) == 1 and usual_decimal not in separators:
        possible.remove(*separators)
    if len(possible) == 2:
        for cells, by_point, by_comma in zip(columns, values["."], values[","], strict=True):
            unclear = (by_point != by_comma) & ~np.isnan(by_point)
            if usual_decimal == ".":
                unclear &= cells.test(lambda text: "," in text)
            cells.require(
                unclear,
                f'which may have a decimal mark or a thousands separator. Give {options.key("decimal")} as "." or ",".',
            )
    return values[possible[0]]
