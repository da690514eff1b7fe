"""Reading a table of model runs: a column of numbers for each input and output."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from lyssafit.support.document import Node
from lyssafit.support.errors import SourceLocation, listed
from lyssafit.surveillance.numbers import is_number, read_numbers
from lyssafit.surveillance.options import Options
from lyssafit.surveillance.rows import Rows, is_total
from lyssafit.surveillance.table import open_table


def read_runs(
    path: Path, outputs: Sequence[str], inputs: Sequence[str] | None, sheet: str | None, decimal: str | None
) -> tuple[pd.DataFrame, list[str]]:
    """Without `inputs`, every named column that starts with numbers is one."""
    options = Options(Node(None, "--", SourceLocation(str(path))), sheet=sheet, decimal=decimal)
    table = open_table(path, options, [*outputs, *(inputs or ())])
    columns = {name: table.require(name) for name in (*outputs, *(inputs or ()))}
    others = {name: index for index, name in enumerate(table.names) if index not in columns.values() and inputs is None}
    numeric = {
        name: table.require(name)
        for name, index in others.items()
        if name and any(map(is_number, table.examples(index)[:5]))
    }
    columns |= numeric
    body = table.read(columns.values())
    rows = Rows(table, body)
    rows.drop(body.blank, "with nothing in them")
    rows.drop(body.leads.test(is_total) | body.columns[min(columns.values())].test(is_total), "of totals")
    rows.keep_untimed(list(body.columns.values()))
    rows.finish()
    values = read_numbers(
        [body.columns[index][rows.kept] for index in columns.values()], options, table.source.usual_decimal
    )
    skipped = [name or "(unnamed)" for name in others if name not in numeric]
    notes = [f"Columns left out, as they are unnamed or hold no numbers: {listed(skipped)}."] if skipped else []
    return pd.DataFrame(dict(zip(columns, values, strict=True))), [*table.source.notes, *rows.notes, *notes]
