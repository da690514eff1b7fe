"""Tables as CSV and LaTeX, in which users' text stays text."""

from __future__ import annotations

import io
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


def as_workbook(tables: Mapping[str, pd.DataFrame]) -> bytes:
    """No text becomes a formula or a link."""
    options = {"strings_to_formulas": False, "strings_to_urls": False}
    with pd.ExcelWriter(stream := io.BytesIO(), "xlsxwriter", engine_kwargs={"options": options}) as writer:
        for name, table in tables.items():
            sheet = writer.book.add_worksheet(title := re.sub(r"[^\w -]", "_", name)[:31])
            sheet.add_write_handler(str, lambda own, *cell: own.write_string(*cell) if cell[2] else None)
            table.to_excel(writer, sheet_name=title, index=False, freeze_panes=(1, 0))
            sheet.autofit()
    return stream.getvalue()


def latex_text(text: str) -> str:
    return "".join(_LATEX.get(mark, mark) for mark in text)
