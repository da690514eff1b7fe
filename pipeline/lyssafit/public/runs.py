"""PRCC of a table of runs that was made anywhere."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from lyssafit.report.wording.sensitivity import prcc_warnings
from lyssafit.support.errors import InputError, SourceLocation, listed, quoted, suggestion
from lyssafit.uncertainty.prcc import varies
from lyssafit.uncertainty.sensitivity import analyse_runs


def prcc(table: pd.DataFrame, output: str | Sequence[str], inputs: Sequence[str] | None = None) -> pd.DataFrame:
    """Partial rank correlation coefficients of a table of runs.

    Parameters
    ----------
    table : DataFrame
        A row for each run.
    output : str or list of str
        The columns of outputs.
    inputs : list of str, optional
        By default, every other column.

    Returns
    -------
    DataFrame
        With the columns of `prcc.csv`.

    Examples
    --------
    >>> runs = pd.DataFrame(np.random.default_rng(1).uniform(1, 2, (200, 2)), columns=["beta", "gamma"])
    >>> lyssafit.prcc(runs.eval("r0 = beta / gamma"), "r0")["prcc"].round().tolist()
    [1.0, -1.0]
    """
    result, notes = prcc_with_notes(table, [output] if isinstance(output, str) else output, inputs, "table")
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return result


def prcc_with_notes(
    table: pd.DataFrame, outputs: Sequence[str], inputs: Sequence[str] | None, source: str
) -> tuple[pd.DataFrame, list[str]]:
    place, notes = SourceLocation(source), []
    inputs = [name for name in inputs or table.columns if name not in outputs]
    columns = {}
    for name in (*outputs, *inputs):
        if name not in table:
            raise InputError(
                f"there is no column {quoted(name)}. {suggestion(str(name), map(str, table.columns))}", place
            )
        try:
            columns[name] = table[name].to_numpy(float)
        except (TypeError, ValueError):
            raise InputError(
                f"column {quoted(name)} does not hold numbers. Leave it out of the inputs.", place
            ) from None
    complete = np.isfinite(np.array([np.zeros(len(table)), *(columns[name] for name in inputs)])).all(axis=0)
    if not complete.all():
        notes.append(f"Rows left out for a missing input: {int(np.sum(~complete)):,}.")
    moving = {name: columns[name][complete] for name in inputs if varies(columns[name][complete])}
    if still := [name for name in inputs if name not in moving]:
        notes.append(f"Left out, because they do not vary: {listed(still)}.")
    if not moving:
        raise InputError("no input varies. Give a table with a row for each run.", place)
    try:
        analysis = analyse_runs(moving, {name: columns[name][complete] for name in outputs})
    except InputError as error:
        raise InputError(error.message, place) from None
    flaws = prcc_warnings(analysis, "Make more runs.")
    if analysis.prcc.empty:
        raise InputError(f"{' '.join(flaws)} Choose another output.", place)
    return analysis.prcc, [*notes, *flaws]
