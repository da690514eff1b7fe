"""A guess at the name of the one place that a table is about."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

from lyssafit.surveillance.cells import fold
from lyssafit.surveillance.layout import holds_numbers, names_a_count
from lyssafit.surveillance.names import names_a_total
from lyssafit.surveillance.table import Table

_NO_PLACE = re.compile(
    r"data|table|sheet|export|final|copy|new|model|coverage|surveillance|reports?|bulletin|dogs?|rabies|deaths?|human"
    r"|(dai|week|month|quarter|year)ly|annual|by|of|and|.{1,2}"
)
_MOST_WORDS = 3


def guess_place(table: Table, path: Path, counts: Sequence[str]) -> str:
    """The value that chose its rows; or its column, among several that are not named as counts; or its file's name."""
    chosen = [values[0] for values in table.options.where.values() if len(values) == 1]
    if named := [word for word in chosen if word[:1].isupper() and not names_a_total(word) and _may_be_place(word)]:
        return named[0]
    numeric = [name for index, name in enumerate(table.names) if holds_numbers(table, index)]
    if len(counts) == 1 and len(numeric) > 2 and _may_be_place(counts[0]) and not any(map(names_a_count, numeric)):
        return counts[0]
    header = {word for name in table.names for word in fold(name).split()}
    words = [word for word in re.findall(r"[^\W\d_]+", path.stem) if _may_be_place(word) and fold(word) not in header]
    return " ".join(word[0].upper() + word[1:] for word in words) if len(words) <= _MOST_WORDS else ""


def _may_be_place(name: str) -> bool:
    return not (names_a_count(name) or _NO_PLACE.fullmatch(fold(name)))
