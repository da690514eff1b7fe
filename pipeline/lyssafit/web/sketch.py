"""A preview as the page shows it: a chart of the counts, and the table with its odd cells marked."""

from __future__ import annotations

import re
from dataclasses import dataclass

import pandas as pd

from lyssafit import Preview
from lyssafit.planning.alerts import ends_of
from lyssafit.report.wording.changes import number, when

_ENDS, _COLUMNS = 40, 30  # The rows shown at each end of a long table, and the columns of a wide one.
_CELL = re.compile(r'(?:[Cc]ell [A-Z]+|Line )(\d+), in column "([^"]*)"|(?:this row, in column "([^"]*)")')


@dataclass(frozen=True)
class Chart:
    """Each bar is its left edge, width and height, as shares of the chart, and what it stands for."""

    series: str
    bars: list[tuple[float, float, float, str]]
    top: str
    first: str
    last: str


def charts(seen: Preview) -> list[Chart]:
    """One for each series, of all places together."""
    found = []
    for series, rows in seen.counts.groupby("series", sort=False) if len(seen.counts) else ():
        totals = rows.groupby("period")["value"].sum()
        ends = {period: ends_of(period) for period in sorted(totals.index, key=ends_of)}
        first, *_, last = [*ends, *ends]
        start, length, top = ends[first][0], ends[last][1] - ends[first][0] or 1, max(totals.max(), 1e-9)
        bars = [
            (
                (a - start) / length,
                (b - a) / length,
                max(totals[period], 0) / top,
                f"{when(period)}: {number(totals[period])}",
            )
            for period, (a, b) in ends.items()
        ]
        found.append(Chart(str(series), bars, number(totals.max()), when(first), when(last)))
    return found


def odd_cells(seen: Preview) -> set[tuple[int, str]]:
    """The line and the column of each that a warning or the refusal names."""
    refusal = seen.refusal
    line = refusal and refusal.place and refusal.place.line
    found = (_CELL.findall(message) for message in [*seen.warnings, refusal.message if refusal else ""])
    return {(int(own or line or 0), column or other) for matches in found for own, column, other in matches}


def shown_cells(seen: Preview) -> pd.DataFrame:
    """The first and last rows, and whatever is odd."""
    cells, odd = seen.cells, odd_cells(seen)
    lines = {*cells.index[:_ENDS], *cells.index[-_ENDS:], *(line for line, _ in odd)}
    columns = [index < _COLUMNS or name in {own for _, own in odd} for index, name in enumerate(cells.columns)]
    return cells.loc[cells.index.isin(lines), columns]
