"""Series that are not in the main table: those of a second table, and totals over the whole time of the data."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lyssafit.inference.likelihood.prediction import Series
from lyssafit.study.inputs import Input, second_table
from lyssafit.support.arrays import Array
from lyssafit.support.document import Node
from lyssafit.support.errors import InputError, SourceLocation, quoted
from lyssafit.surveillance.observations import Column, Observations
from lyssafit.surveillance.reader import read_observations

Record = float | Input  # A total, or a second table.


@dataclass(frozen=True, eq=False)
class Aligned:
    """A record's `values` in the rows of the main table, with the `windows` of a `Series`."""

    values: Array
    windows: tuple[tuple[int, int], ...]
    notes: list[str]
    warnings: list[str]


def read_records(root: Node, series: tuple[Series, ...], folder: Path) -> dict[str, Record]:
    records: dict[str, Record] = {}
    for observable in series:
        node = root["observe"][observable.name]
        if not (keys := [key for key in ("total", "data") if node[key].given]):
            continue
        entry = node[keys[0]]
        if len(keys) > 1 or observable.columns:
            entry.fail("a series has one source. Keep one of `total`, `data` and `columns`.")
        if observable is series[0]:
            entry.fail("the first series sets the periods, so it must be in the main table. Put such a series first.")
        if not observable.flows or observable.trials or observable.below is not None:
            entry.fail(f"`{keys[0]}` suits only the total of a `flow`, with no `trials` or `below`. Change the series.")
        for other in (key for key in ("places", "synthetic") if root[key].value):
            instead = " A total of human deaths goes under `planning.recorded_deaths`." * (other == "places")
            entry.fail(f"with `{other}`, every series is in the main table. Remove this series, or `{other}`.{instead}")
        if node["data"].given:
            records[observable.name] = second_table(observable.name, entry, folder)
        elif observable.kind.values == "count":
            records[observable.name] = float(entry.integer())
        else:
            records[observable.name] = entry.number(above=0 if observable.kind.values == "positive" else -np.inf)
    return records


def align(series: Series, record: Record, main: Observations, watched: Array, unit: str) -> Aligned:
    """`watched` are the rows in which the main table has a value of some series."""
    if isinstance(record, Input):
        return _from_table(series, record, main, unit)
    first, last = int(watched[0]), int(watched[-1])
    values = np.full(len(main.periods.closes), np.nan)
    values[last] = record
    span = main.clock.label(main.periods.opens[first]), main.clock.label(main.periods.closes[last])
    note = f"The total of {record:,.12g} for {series.name} is taken to cover the data's time, {span[0]} to {span[1]}."
    return Aligned(values, ((first, last),), [note], [])


def _from_table(series: Series, source: Input, main: Observations, unit: str) -> Aligned:
    """Its rows are added up between the times at which a period of each table begins or ends."""
    assert source.file is not None and source.options is not None
    column = str(source.column)
    wanted = Column(series.kind.values, total=True, observed=False)  # So that it may begin before the model does.
    table = read_observations(source.file, source.options, {column: wanted}, unit, main.clock)
    counts, values, windows = table.columns[column], np.full(len(main.periods.closes), np.nan), []
    opens, closes = np.round(table.periods.opens, 6), np.round(table.periods.closes, 6)
    row_opening, row_closing = (
        {time: row for row, time in enumerate(np.round(edges, 6).tolist())}
        for edges in (main.periods.opens, main.periods.closes)
    )
    used, begun = 0, None
    for row in range(len(counts)):
        unbroken = begun is not None and opens[row] == closes[row - 1]
        begun = begun if unbroken else row if opens[row] in row_opening else None
        if begun is not None and closes[row] in row_closing:
            if np.isfinite(total := counts[begun : row + 1].sum()):
                windows.append((row_opening[opens[begun]], row_closing[closes[row]]))
                values[windows[-1][1]], used = total, used + row + 1 - begun
            begun = None
    if not windows:
        raise InputError(
            f"no period of {quoted(column)} begins and ends with periods of the main table. Give both the same "
            "weeks, months or years.",
            SourceLocation(str(source.file)),
        )
    notes = [f"{series.name}: {note}" for note in table.notes]
    if unused := int(np.isfinite(counts).sum()) - used:
        notes.append(f"Left out: {unused:,} values of {series.name} that fill no whole periods of the main table.")
    spanning = any(first != last for first, last in windows)
    return Aligned(values, tuple(windows) if spanning else (), notes, [f"{series.name}: {w}" for w in table.warnings])
