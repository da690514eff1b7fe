"""Dictionaries and DataFrames as the documents and tables that lyssafit reads."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable, Mapping
from functools import cache
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import sympy as sp

from lyssafit.model.definition import Definition
from lyssafit.model.printing import plain_text, written
from lyssafit.support.document import DEEPEST
from lyssafit.support.errors import InputError, SourceLocation
from lyssafit.support.tables import as_csv
from lyssafit.surveillance.sources import period_text


@cache
def _root() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="lyssafit-", ignore_cleanup_errors=True)


def scratch_folder() -> Path:
    """A new one, which lasts until Python exits."""
    return Path(tempfile.mkdtemp(dir=_root().name))


def _plain(value: Any, keys: tuple[str, ...], source: str) -> Any:
    if value is None or isinstance(value, str):
        return None if value is None else str(value)
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, sp.Expr):
        return written(value)
    if isinstance(value, Real):
        return str(int(value)) if isinstance(value, Integral) else repr(float(value))
    if isinstance(value, PathLike) or hasattr(value, "isoformat"):
        return str(value).removesuffix(" 00:00:00")
    if len(keys) < DEEPEST and isinstance(value, Mapping | pd.Series):
        return {str(key): _plain(own, (*keys, str(key)), source) for key, own in value.items()}
    if len(keys) < DEEPEST and isinstance(value, Iterable) and not isinstance(value, pd.DataFrame | set | bytes):
        return [_plain(own, (*keys, str(index)), source) for index, own in enumerate(value)]
    message = f"`{'.'.join(keys)}` is a {type(value).__name__}. Give a number, text, a list or a dictionary."
    raise InputError(message, SourceLocation(source))


def document_text(content: Mapping[str, Any], source: str) -> str:
    """As YAML, so that an error can show the line that it means."""
    return plain_text(_plain(content, (), source))


def model_entries(model: Definition) -> dict[str, Any]:
    """Its document, with the values that it has now."""
    entries: dict[str, Any] = model.document.plain()
    for name, entry in (entries.get("parameters") or {}).items():
        if name in model.parameters:
            unit = {"unit": model.parameters[name].unit} if model.parameters[name].unit else {}
            entries["parameters"][name] = (
                (entry if isinstance(entry, dict) else {}) | {"value": model.values[name]} | unit
            )
    return {"name": model.name, **entries}


def table_text(table: pd.DataFrame) -> str:
    """A named or dated index counts as columns."""
    dated = isinstance(table.index, pd.DatetimeIndex | pd.PeriodIndex)
    table = table.reset_index(drop=not (dated or any(table.index.names)))
    periods = [name for name, kind in table.dtypes.items() if isinstance(kind, pd.PeriodDtype)]
    return as_csv(table.assign(**{str(name): [period_text(period) for period in table[name]] for name in periods}))
