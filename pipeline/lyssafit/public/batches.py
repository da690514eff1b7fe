"""Whatever holds parameter values, as a table with one set a row."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from lyssafit.model.definition import Definition
from lyssafit.support.arrays import Array
from lyssafit.support.errors import InputError, SourceLocation, quoted

PLACE = SourceLocation("parameters")
FITTED = "fitted"  # The mark, in `attrs`, of a table of results. Those also hold R0 and the parameters of the noise.


class SolveWarning(RuntimeWarning):
    """Some parameter sets of a batch gave no result. They are NaN, and the others are unharmed.

    Examples
    --------
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", lyssafit.SolveWarning)
    ...     lyssafit.load_model("sir").r0({"gamma": [0.87, float("nan")]})["R0"].round(3).tolist()
    [2.0, nan]
    """


def _of_a_fit(given: Any) -> Any:
    """The values in a table of estimates, a posterior or lmfit's parameters. None for anything else."""
    if hasattr(given, "valuesdict"):
        return given.valuesdict()
    if isinstance(given, pd.DataFrame | pd.Series):
        centres = [name for name in ("estimate", "q50") if given.ndim == 2 and name in given]
        return (given[centres[0]] if centres else given) if given.attrs.get(FITTED) else None
    draws = getattr(given, "posterior", given)
    if hasattr(draws, "data_vars") and "draw" in draws.dims:
        return {name: np.ravel(own) for name, own in draws.data_vars.items()}
    return None


def as_table(given: Any, known: Collection[str]) -> tuple[pd.DataFrame, bool]:
    """And whether it was a single set. Of a fit's results, only the `known` names are kept."""
    fitted = _of_a_fit(given)
    given = given if fitted is None else fitted
    try:
        single = not isinstance(given, pd.DataFrame) and not any(map(np.ndim, dict(given).values()))
        table = pd.DataFrame([dict(given)] if single else given).astype(float)
    except (TypeError, ValueError):
        raise InputError("is not a table of numbers. Give a DataFrame with one set a row.", PLACE) from None
    if not len(table) or table.columns.has_duplicates:
        raise InputError("has no rows, or has a column twice. Give one row a set and one column a parameter.", PLACE)
    if fitted is None:
        return table, single
    for name in (name for name in table if name not in known and re.split(r"[\[ ]", name)[0] in known):
        raise InputError(f"{quoted(name)} is the value in one place or period. Choose the values that you want.", PLACE)
    if not (kept := [name for name in table if name in known]):
        raise InputError("are the results of another model. Use `study.model`.", PLACE)
    return table[kept], single


def model_batch(model: Definition, given: Any) -> tuple[dict[str, float | Array], Any]:
    """Every parameter's values, and the rows' labels. A NaN fails its own set alone; one out of bounds is refused."""
    if given is None:
        return dict(model.values), [0]
    table = as_table(given, model.parameters)[0]
    values: dict[str, float | Array] = {name: np.full(len(table), value) for name, value in model.values.items()}
    for name, column in zip(map(str, table.columns), table.to_numpy().T, strict=True):
        parameter = model.parameter(name, PLACE)
        if (outside := (column < parameter.bounds[0]) | (column > parameter.bounds[1])).any():
            row = int(np.argmax(outside))
            parameter.check(name, column[row], SourceLocation(f"parameters, row {quoted(table.index[row])}"))
        values[name] = column
    return values, table.index.to_flat_index().to_numpy()


def checked_times(times: Any) -> Array:
    try:
        checked = np.atleast_1d(np.asarray(times, dtype=float))
    except (TypeError, ValueError):
        checked = np.empty(0)
    if checked.ndim != 1 or not len(checked) or not (np.isfinite(checked) & (checked >= 0)).all():
        raise InputError(
            "must be one or more numbers, none below 0, since the model starts at time 0.", SourceLocation("times")
        )
    return checked
