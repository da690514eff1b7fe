"""Reading a CSV table of observations."""

from __future__ import annotations

import csv
import io
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from lyssafit.arrays import Array
from lyssafit.document import Node
from lyssafit.errors import InputError, Place, quoted, suggestion
from lyssafit.files import decode, read_bytes
from lyssafit.surveillance.calendar import MONTHS_IN, Calendar
from lyssafit.surveillance.observations import Observations, Periods

KEYS = ("file", "time", "period", "start", "dates")


@dataclass(frozen=True)
class Column:
    """What a column must hold: `count`, `positive` or `number`; and whether it is a total over its row's period."""

    kind: str = "number"
    total: bool = False


def read_observations(path: Path, options: Node, wanted: Mapping[str, Column], time_unit: str) -> Observations:
    options.mapping(KEYS)
    lines = decode(read_bytes(path, 500), path).split("\n")
    reader = csv.reader(io.StringIO("\n".join(lines)))
    numbered = [(reader.line_num, [cell.strip() for cell in row]) for row in reader if any(row)]
    if len(numbered) < 2:
        raise InputError("has no rows of data. Give a header and at least one row.", Place(str(path)))
    (top, header), rows = numbered[0], numbered[1:]

    def fail(row: int, message: str) -> InputError:
        line = rows[row][0] if row >= 0 else top
        return InputError(message, Place(str(path), line, lines[line - 1]))

    def cells(name: str) -> pd.Series:
        if name not in header:
            raise fail(-1, f"there is no column {quoted(name)}. {suggestion(name, header)}")
        for index, (_, row) in enumerate(rows):
            if len(row) != len(header):
                raise fail(index, f"this row has {len(row)} cells, and the header {len(header)}. Make them agree.")
        return pd.Series([row[header.index(name)] for _, row in rows])

    def check(bad: Array, name: str, rule: str) -> None:
        if bad.any():
            row = int(np.argmax(bad))
            raise fail(row, f"column {quoted(name)} holds {quoted(cells(name)[row])}, {rule}. Correct the cell.")

    name = options["time"].text("time")
    times = pd.to_numeric(cells(name), errors="coerce").to_numpy(float)
    years = bool(np.all((times % 1 == 0) & (times >= 1800) & (times <= 2200)))
    calendar = None
    if options["dates"].flag(years or bool(np.isnan(times).all())):
        dates = pd.to_datetime(cells(name), format="ISO8601", errors="coerce").to_numpy("datetime64[D]")
        check(np.isnat(dates), name, "which is not a date like 2020-01-31")
        origin = np.datetime64(options["start"].text(str(dates.min())), "D")
        calendar = Calendar(
            origin, time_unit, time_unit in MONTHS_IN and bool((dates == dates.astype("datetime64[M]")).all())
        )
        times = calendar.to_time(dates)
    else:
        check(~np.isfinite(times), name, "which is not a time")
        times = times - options["start"].number(0.0)
    check(pd.Series(times).duplicated().to_numpy(), name, "as an earlier row does")
    order = np.argsort(times)
    period = options["period"].number(float(pd.Series(np.diff(times[order])).mode().get(0, 1.0)), above=0)
    opens = times if calendar else times - period
    check(
        (opens if any(column.total for column in wanted.values()) else times) < -1e-9, name, "which is before the start"
    )
    columns = {}
    for name, column in wanted.items():
        values = pd.to_numeric(cells(name), errors="coerce").to_numpy(float)
        check(~np.isfinite(values) & ~cells(name).isin(["", "NA"]).to_numpy(), name, "which is not a number")
        check((column.kind == "count") & ((values < 0) | (values % 1 > 0)), name, "which is not a count")
        check((column.kind == "positive") & (values <= 0), name, "which is not above zero")
        columns[name] = values[order]
    return Observations(Periods(opens[order], opens[order] + period, calendar is not None), columns, calendar)
