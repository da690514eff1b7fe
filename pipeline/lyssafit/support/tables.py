"""Tables as CSV and LaTeX, in which users' text stays text."""

from __future__ import annotations

import re
from collections.abc import Mapping

import pandas as pd

_LATEX = {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}", "\n": " ",
} | {mark: f"\\{mark}" for mark in "&%$#_{}"}  # fmt: skip
_STARTS_A_FORMULA = re.compile(r"[\t\r]|\s*[=+@-]")
_NUMBERS = re.compile(r"[-+]?\d[\d.,e+-]*( to [-+\d.,e]+| %)?|[-+]|-inf")


def inert(cell: object) -> object:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    risky = isinstance(cell, str) and _STARTS_A_FORMULA.match(cell) and not _NUMBERS.fullmatch(cell)
    return f"'{cell}" if risky else cell


def by_place(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """One below another, after a column `place`."""
    return pd.concat(tables, names=["place"]).reset_index(level="place").reset_index(drop=True)


def as_csv(table: pd.DataFrame) -> str:
    safe = table.copy()
    for position, kind in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(kind):
            safe.isetitem(position, table.iloc[:, position].map(inert))
    return str(
        safe.to_csv(
            index=False, header=[inert(name) for name in table.columns], float_format="%.10g", lineterminator="\n"
        )
    )


def latex_text(text: str) -> str:
    return "".join(_LATEX.get(mark, mark) for mark in text)
