"""Reading a table of model runs: a column of numbers for each input and output."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from lyssafit.errors import InputError, Place


def read_runs(
    path: Path, outputs: Sequence[str], inputs: Sequence[str] | None, sheet: str | None, decimal: str | None
) -> tuple[pd.DataFrame, list[str]]:
    try:
        table = pd.read_csv(path)
    except (OSError, ValueError):
        raise InputError("cannot be read as CSV. Check the file.", Place(str(path))) from None
    return table[[name for name in table if name in (*outputs, *(inputs or table))]], []
