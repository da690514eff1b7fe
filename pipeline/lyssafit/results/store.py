"""Results as files, and back. Strict JSON has no NaN or infinity, so both are stored as null, and read as NaN."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any, TypeVar

import cattrs
import numpy as np
import pandas as pd
from cattrs.gen import make_dict_structure_fn, override

from lyssafit.results.base import Result
from lyssafit.results.posterior import PosteriorFile, write_posterior
from lyssafit.support.arrays import Array
from lyssafit.support.errors import InputError, SourceLocation
from lyssafit.support.files import write_text
from lyssafit.support.tables import as_csv

Kind = TypeVar("Kind", bound=Result)

FORMAT = 1
# For a class that has the field on the left, the keys that are no Python names.
_STORED_NAMES = {
    "median": {"lower": "q2.5", "median": "q50", "upper": "q97.5"},
    "until": {"start": "from"},
    "changed": {"changed": "with"},
}


def _keys(kind: Any) -> dict[str, str]:
    """The stored key of each recorded field."""
    names = [member.name for member in fields(kind) if member.metadata.get("recorded", True)]
    renamed = {old: new for name in names for old, new in _STORED_NAMES.get(name, {}).items()}
    return {name: renamed.get(name, name) for name in names}


def plain(value: Any) -> Any:
    """As JSON has it. A field that is None, and need not be given, is left out."""
    if is_dataclass(value):
        absent = {
            member.name for member in fields(value) if member.default is None and getattr(value, member.name) is None
        }
        return {key: plain(getattr(value, name)) for name, key in _keys(value).items() if name not in absent}
    if isinstance(value, dict | pd.DataFrame):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, np.ndarray | np.generic | pd.Series):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def table_of(rows: Sequence[Any], kind: type) -> pd.DataFrame:
    return pd.DataFrame([[getattr(row, name) for name in _keys(kind)] for row in rows], columns=_keys(kind).values())


def _reader(kind: Any, converter: Any) -> Any:
    keys = _keys(kind)
    changes: dict[str, Any] = {
        member.name: override(rename=keys.get(member.name), omit=member.name not in keys) for member in fields(kind)
    }
    return make_dict_structure_fn(kind, converter, **changes)


_CONVERTER = cattrs.Converter()
_CONVERTER.register_structure_hook(float, lambda value, _: math.nan if value is None else float(value))
_CONVERTER.register_structure_hook(float | str, lambda value, _: math.nan if value is None else value)
_CONVERTER.register_structure_hook(pd.DataFrame, lambda value, _: pd.DataFrame(value))
_CONVERTER.register_structure_hook_func(lambda kind: kind == Array, lambda value, _: np.array(value, float))
_CONVERTER.register_structure_hook_factory(is_dataclass, _reader)


def record_path(folder: Path, stage: str) -> Path:
    return folder / f"{stage}.json"


def write_file(path: Path, content: Any) -> None:
    if isinstance(content, PosteriorFile):
        write_posterior(path, content)
    elif isinstance(content, pd.DataFrame | str):
        write_text(path, content if isinstance(content, str) else as_csv(content))
    else:
        write_text(path, json.dumps({"format": FORMAT, **plain(content)}, indent=1, allow_nan=False) + "\n")


def read_result(folder: Path, kind: type[Kind], stage: str = "") -> Kind | None:
    """None if the stage has not run. With `Result` as the kind, it reads what all results have, of any `stage`."""
    if not (path := record_path(folder, stage or kind.stage)).exists():
        return None
    try:
        record = json.loads(path.read_bytes())
        if record["format"] > FORMAT:
            raise InputError("was written by a later release. Upgrade lyssafit.", SourceLocation(str(path)))
        if path.stem == "check" and "warnings" in record:  # Before warnings were ranked, a check's were all misfits.
            record.setdefault("grave", record["warnings"])
        return _CONVERTER.structure(record, kind)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, cattrs.BaseValidationError):
        raise InputError(
            "is missing or damaged. Run the stage that writes it again.", SourceLocation(str(path))
        ) from None


def read_table(path: Path) -> pd.DataFrame:
    """A parameter called NA stays a name."""
    return pd.read_csv(existing(path), keep_default_na=False, na_values=[""])


def existing(path: Path) -> Path:
    if not path.is_file():
        raise InputError("has not been written. Run the study first.", SourceLocation(str(path)))
    return path
