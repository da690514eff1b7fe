"""Checking a series' values, and undoing a running total."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from lyssafit.support.arrays import Array
from lyssafit.surveillance.cells import Cells, Exact, fold
from lyssafit.surveillance.observations import Column, Periods, stand_in
from lyssafit.surveillance.options import Options

_RISING_ROWS = 8


def without_less_than(cells: Cells) -> Cells:
    """With "<5" as the number 5. What it stands for is settled by `checked`."""
    return replace(cells, texts=[text if isinstance(text, Exact) else text.lstrip("< ") for text in cells.texts])


def _censored(cells: Cells, values: Array, column: Column, options: Options) -> Array:
    less, limit = cells.test(lambda text: text.startswith("<")) & np.isfinite(values), column.below
    if limit is None or options.cumulative or options.repeats:
        cells.require(less, f"which is not a number. Give it a value under {options.key('replace')}.")
        return values
    cells.require(less & (values != limit), f"but the series' `below` is {limit:g}. Give the limit that the table has.")
    return np.where(less | ((values < limit) & (values >= 0)), stand_in(limit, column.kind == "count"), values)


def checked(cells: Cells, values: Array, column: Column, options: Options) -> Array:
    values = _censored(cells, values, column, options)
    if column.kind == "positive":
        cells.require(
            values <= 0,
            "and lognormal noise needs values above zero. Choose another noise, or list it under "
            f"{options.key('missing')}.",
        )
    if column.kind != "count":
        return values
    cells.require(values < 0, f"and a count cannot be negative. Correct it, or list it under {options.key('missing')}.")
    cells.require(
        values > 1e15, f"which is too large for a count. Correct it, or list it under {options.key('missing')}."
    )
    if not options.round:
        cells.require(
            np.abs(values - np.round(values)) > 1e-9,
            f"and a count is a whole number. Give {options.lead('round')} true; or {options.key('decimal')}, if "
            "that is a "
            "thousands separator; or choose normal or lognormal noise.",
        )
    return np.floor(values + 0.5)


def from_cumulative(
    name: str,
    values: Array,
    periods: Periods,
    options: Options,
    notes: list[str],
    warnings: list[str],
    origin: tuple[Cells, Array],
) -> Array:
    """Each period's own count, if the values are a running total. `origin` has their cells, and each cell's period."""
    cells, places = origin
    known = np.flatnonzero(np.isfinite(values))
    rises = np.diff(values[known])
    key = options.lead("cumulative")
    if options.cumulative is None and len(rises) and (rises >= 0).all() and (rises > 0).any():
        if re.search(r"\bcum|acumul|kumul|running|to date", fold(name)):
            cells.fail(
                places == known[-1],
                f"and by its name the column is a running total. Give {key} true, or false if it is not.",
            )
        if len(known) >= _RISING_ROWS:
            warnings.append(
                f"The values of {name} never fall, like a running total, but were read as each period's own. Give "
                f"{key} true or false."
            )
    if not options.cumulative:
        return values
    cells.require(
        np.isin(places, known[1:][rises < 0]),
        f"less than the running total before it. Correct it, or list it under {options.key('missing')}.",
    )
    joined = np.abs(periods.opens[1:] - periods.closes[:-1]) < 0.02 * (periods.closes - periods.opens)[1:]
    own = np.append(values[0] if periods.opens[0] < 1e-9 else np.nan, np.where(joined, np.diff(values), np.nan))
    if lost := int(np.sum(np.isnan(own) & np.isfinite(values))):
        notes.append(
            f"Left out: {lost:,} running totals of {name} that follow a gap, and so give no one period's count."
        )
    if np.isfinite(own[0]):
        notes.append(
            f"The first running total of {name} was taken as its period's own count. To leave it out, give a later "
            f"{options.key('start')}."
        )
    return own
