"""The JSON and CSV files that stages write and later stages read."""

from __future__ import annotations

import json
import math
from dataclasses import asdict, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lyssafit.errors import InputError, Place
from lyssafit.files import write_text
from lyssafit.report.tables import as_csv

FORMAT = 1

Record = dict[str, Any]


def plain(value: Any) -> Any:
    """Strict JSON has no NaN or infinity, so those become null."""
    if is_dataclass(value) and not isinstance(value, type):
        return plain(asdict(value))
    if isinstance(value, dict):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_record(path: Path, record: Record) -> None:
    write_text(path, json.dumps(plain({"format": FORMAT, **record}), indent=1, allow_nan=False) + "\n")


def read_record(path: Path) -> Record:
    place = Place(str(path))
    try:
        record = json.loads(path.read_bytes())
        newer = record["format"] > FORMAT
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError("is missing or damaged. Run the stage that writes it again.", place) from None
    if newer:
        raise InputError("was written by a later release. Upgrade lyssafit.", place)
    return record


def write_table(path: Path, table: pd.DataFrame) -> None:
    write_text(path, as_csv(table))
