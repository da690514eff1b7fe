"""The ledger: each printed value beside ours, with whether they agree and, if not, why."""

from __future__ import annotations

import math
from dataclasses import replace
from decimal import Decimal, InvalidOperation
from pathlib import Path

import pandas as pd

from lyssafit.model.expression import read_expression
from lyssafit.papers import cases
from lyssafit.papers.quantities import QUANTITIES, Value, at_state
from lyssafit.report.pages.papers import UNEXPLAINED
from lyssafit.support.document import Node
from lyssafit.support.errors import quoted

COLUMNS = ["paper", "where", "quantity", "printed", "ours", "agrees", "why"]
KEYS = (
    *cases.KEYS, "where", "compute", "printed", "formulas", "why", "within", "note", "of", "range", "points", "until",
    "file", "column", "quantity",
)  # fmt: skip


def agrees(printed: str, ours: Value, within: float = 0.0) -> bool:
    """A number must round to the printed digits, or lie `within` that share of them. "+" and "-" are signs."""
    if isinstance(ours, str):
        return printed == ours
    if printed in ("+", "-"):
        return ours > 0 if printed == "+" else ours < 0
    if printed == "exists":
        return math.isfinite(ours)
    try:
        exact = Decimal(printed)
        last_place = 10.0 ** int(exact.as_tuple().exponent)
    except (InvalidOperation, ValueError, OverflowError):
        return False
    return abs(ours - float(exact)) <= max(0.500001 * last_place, within * abs(float(exact)))


def ledger(papers: Node, folder: Path) -> pd.DataFrame:
    rows = [
        row
        for paper, entries in papers.mapping().items()
        for entry in entries.items()
        for row in _rows(paper, entry, folder)
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


def _rows(paper: str, entry: Node, folder: Path) -> list[list[str]]:
    entry.mapping(KEYS, required=("where", "compute", "printed"))
    kind = entry["compute"].choice((*QUANTITIES, "result"))
    if kind == "result":
        title, results = entry["quantity"].text() + " of {}", _column(entry, folder)
    else:
        (title, compute), model = QUANTITIES[kind], cases.base_model(entry, folder)
    printed = entry["printed"]
    if printed["file"].given:
        values = _column(printed, folder)
    else:
        values = {subject: node.text() for subject, node in printed.mapping().items()}
    if entry["formulas"].given and kind != "result":
        # The paper prints formulas, in names of its own, and they are evaluated.
        scope = model.scope
        for name, node in entry["formulas"].mapping().items():
            scope[name] = read_expression(node, scope)
        values = {
            subject: f"{at_state(model, entry, read_expression(printed[subject], scope)):.6g}" for subject in values
        }
    rows = []
    for subject, value in values.items():
        node = replace(printed[subject], value=subject)
        ours = float(results[node.choice(results)]) if kind == "result" else compute(model, entry, node)
        same = agrees(value, ours, entry["within"].number(0.0))
        why = entry["why"][subject] if entry["why"].is_mapping else entry["why"]
        quantity = title.replace("{}", subject) + (f" ({entry['note'].text()})" if entry["note"].given else "")
        shown = ours if isinstance(ours, str) else f"{ours:.10g}"
        rows.append(
            [
                paper,
                entry["where"].text(),
                quantity,
                value,
                shown,
                "yes" if same else "no",
                "" if same else why.text(UNEXPLAINED).strip(),
            ]
        )
    return rows


def _column(node: Node, folder: Path) -> dict[str, str]:
    """One column of a CSV file as text, by the file's `parameter` column or else its first."""
    path = folder / node["file"].text()
    try:
        table = pd.read_csv(path, dtype=str, keep_default_na=False, comment="#")
    except (OSError, ValueError):
        node["file"].fail(f"{quoted(path)} cannot be read as CSV. Check the path, or run the stage that writes it.")
    keys = table["parameter"] if "parameter" in table else table.iloc[:, 0]
    return dict(zip(keys, table[node["column"].choice(list(table.columns))], strict=True))
