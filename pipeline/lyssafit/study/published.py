"""The `published` key: a paper's table of parameter distributions, to set beside a synthetic study's fits."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from lyssafit.support.document import Node
from lyssafit.support.errors import quoted, suggestion
from lyssafit.support.keys import (
    TEXT,
    Keys,
)

PUBLISHED = Keys({"file": TEXT("Of parameter, mean and sd", required=True), "name": TEXT("Of the table to write")})


def read_published(node: Node, folder: Path, names: list[str]) -> pd.DataFrame:
    """The printed `mean` and `sd` of each estimated parameter."""
    PUBLISHED.check(node)
    path = node["file"].path(folder)
    try:
        table = pd.read_csv(path, comment="#", index_col="parameter", keep_default_na=False)[["mean", "sd"]].astype(
            float
        )
    except (OSError, ValueError, KeyError):
        node["file"].fail(f"{quoted(path)} must be a CSV file with the columns parameter, mean and sd. Check it.")
    for name in names:
        if list(table.index).count(name) != 1 or not (np.isfinite(table.loc[name]).all() and table.loc[name, "sd"] > 0):
            hint = suggestion(name, map(str, table.index)) if name not in table.index else "Correct its row."
            node["file"].fail(f"{quoted(path)} needs one row for {quoted(name)}, with an sd above zero. {hint}")
    return table.loc[names]
