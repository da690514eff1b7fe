"""Rows of one time that are added up: a total among its strata, and a period that lacks some of its parts."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from lyssafit.support.arrays import Array
from lyssafit.support.errors import quoted
from lyssafit.surveillance.cells import Cells, fold
from lyssafit.surveillance.entries import Entries
from lyssafit.surveillance.names import names_a_total
from lyssafit.surveillance.options import Options

_MOST_STRATA = 200
_ALL = re.compile(r"(all|both|total) (age|sex|gender|species|animal|group|region|district|province|area)\w*( groups)?")


def without_totals(rows: Entries, options: Options, warnings: list[str]) -> Entries:
    """A stratum is a total by its name, or if at every time it is the sum of the others."""
    table, owners = rows.chosen.table, dict(rows.owners)
    taken = {rows.time.name, *(cells.name for cells in (*rows.cells.values(), rows.places) if cells)}
    others = table.read(index for index, name in enumerate(table.names) if name not in taken).columns.values()
    strata = [one for cells in others if 1 < len((one := cells[rows.chosen.kept]).texts) <= _MOST_STRATA]
    groups = np.unique(rows.times, return_inverse=True)[1]
    groups = groups if rows.places is None else groups * len(rows.places.texts) + rows.places.codes
    for name in rows.values:
        for cells in strata:
            total = _totals(cells, groups, rows.values[name], owners[name])
            if (spare := total & np.isin(groups, groups[owners[name] & ~total])).any():
                owners[name] = owners[name] & ~spare
                warnings.append(
                    f"{cells.told(spare)}, the total of the other rows of its time. Such rows were left out of "
                    f"{name}. To use them instead, choose them with {options.key('where')}."
                )
    return replace(rows, owners=owners)


def _totals(cells: Cells, groups: Array, values: Array, own: Array) -> Array:
    named = cells.test(lambda text: names_a_total(text) or _ALL.fullmatch(fold(text))) & own
    if named.any() or len(cells.texts) < 3:
        return named
    sums = pd.Series(values[own]).groupby([groups[own], cells.codes[own]]).sum().unstack(fill_value=0.0)
    whole = sums.sum(axis=1)
    if np.count_nonzero(whole) < 4 or np.count_nonzero(sums.any()) < 3:
        return named
    return np.isin(cells.codes, [code for code in sums if np.allclose(2 * sums[code], whole, 1e-9, 0)]) & own


def short_periods(rows: Entries, name: str, options: Options) -> list[str]:
    """A warning, if the first or last time has fewer rows than every other."""
    own = rows.owners[name]
    times, counts = np.unique(rows.times[own], return_counts=True)
    if len(times) < 4 or np.ptp(counts[1:-1]):
        return []
    return [
        f"{rows.time.told(own & (rows.times == times[at]))}, which has {counts[at]} of the {counts[1]} rows that "
        f"other times have, so its sum of {quoted(name)} may cover only a part of its period. To leave it out, give "
        f"{options.key(key)}; or choose finer times with {options.key('time')}."
        for at, key in ((0, "start"), (-1, "end"))
        if counts[at] < counts[1] and not options.node[key].given
    ]
