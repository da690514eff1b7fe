"""The files of a PEtab version 1 problem.

Only the library's readers of tables are used. Its other parts fetch addresses, and run formulas as Python.
"""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

import pandas as pd

from lyssafit.support.document import NUMBER, Node, read_document
from lyssafit.support.errors import InputError, SourceLocation, printable, quoted
from lyssafit.support.files import decode, read_bytes

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    import petab

MOST_MEGABYTES = 100
_KEYS = (
    "sbml_files",
    "condition_files",
    "measurement_files",
    "observable_files",
    "visualization_files",
    "mapping_files",
)


@dataclass(frozen=True)
class Row:
    """An empty cell, or NaN, is absent from `cells`."""

    cells: dict[str, str]
    place: SourceLocation

    def fail(self, message: str) -> NoReturn:
        raise InputError(message, self.place)

    def __getitem__(self, column: str) -> str:
        if column not in self.cells:
            self.fail(f"this row has no {column}. Fill it in.")
        return self.cells[column]

    def number(self, column: str) -> float:
        if not (NUMBER.fullmatch(text := self[column]) or text.lower() in ("inf", "-inf")):
            self.fail(f"{column} is {quoted(text)}, which is not a number. Correct it.")
        return float(text)

    def listed(self, column: str) -> tuple[str, ...]:
        return (
            tuple(part.strip() for part in self.cells[column].split(petab.PARAMETER_SEPARATOR))
            if column in self.cells
            else ()
        )


@dataclass(frozen=True)
class Tables:
    model: Path
    parameters: dict[str, Row]
    conditions: dict[str, Row]
    observables: dict[str, Row]
    measurements: list[Row]


def read_tables(path: Path) -> Tables:
    root = read_document(path)
    if not root["problems"].given or root["format_version"].text("").partition(".")[0] != "1":
        root["format_version"].fail("this is no PEtab version 1 problem. Give one, or an SBML file.")
    if root["extensions"].value:
        root["extensions"].fail("PEtab extensions cannot be imported. Remove them.")
    if len(problems := root["problems"].items()) != 1:
        root["problems"].fail("only one problem can be imported at a time. Split the file.")
    problem = problems[0]
    problem.mapping(_KEYS, _KEYS[:4])
    if len(problem["sbml_files"].items()) != 1 or problem["mapping_files"].value:
        problem.fail("several models, or a mapping table, cannot be imported. Give one SBML file.")

    def rows(node: Node, check: Callable[[pd.DataFrame], object]) -> list[Row]:
        return [row for entry in node.items() for row in _rows(_beside(entry, path.parent), check)]

    return Tables(
        _beside(problem["sbml_files"].items()[0], path.parent),
        _by(petab.PARAMETER_ID, rows(root["parameter_file"], petab.get_parameter_df)),
        _by(petab.CONDITION_ID, rows(problem["condition_files"], petab.get_condition_df)),
        _by(petab.OBSERVABLE_ID, rows(problem["observable_files"], petab.get_observable_df)),
        rows(problem["measurement_files"], petab.get_measurement_df),
    )


def _beside(node: Node, folder: Path) -> Path:
    if "://" in node.text() or "\0" in node.text() or not node.path(folder).resolve().is_relative_to(folder.resolve()):
        node.fail(
            f"{quoted(node.text())} lies outside the problem's folder, and is not read. Put a copy in that folder."
        )
    return node.path(folder)


def _rows(path: Path, check: Callable[[pd.DataFrame], object]) -> list[Row]:
    text = io.StringIO(decode(read_bytes(path, MOST_MEGABYTES), path))
    try:
        table = pd.read_csv(text, sep="\t", dtype=object, keep_default_na=False, skip_blank_lines=False, header=None)
        table = table.iloc[1:].set_axis(table.iloc[0].str.strip(), axis=1)
        check(table.copy())
    except (ValueError, KeyError, AssertionError) as error:
        raise InputError(
            f"is not a PEtab table ({printable(str(error))}). Check its header and tabs.", SourceLocation(str(path))
        ) from None
    if table.columns.has_duplicates:
        raise InputError("has two columns of one name. Remove one.", SourceLocation(str(path), 1))
    found = [
        Row(
            {
                key: cell.strip()
                for key, cell in row.items()
                if isinstance(cell, str) and cell.strip().lower() not in ("", "nan")
            },
            SourceLocation(str(path), line),
        )
        for line, row in enumerate(table.to_dict("records"), 2)
    ]
    return [row for row in found if row.cells]


def _by(column: str, rows: list[Row]) -> dict[str, Row]:
    found: dict[str, Row] = {}
    for row in rows:
        if found.setdefault(row[column], row).cells != row.cells:
            row.fail(f"{quoted(row[column])} is given twice. Keep one of the two.")
    return found
