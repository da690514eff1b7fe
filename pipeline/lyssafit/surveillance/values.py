"""Checking a series' values."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lyssafit.support.arrays import Array
from lyssafit.surveillance.cells import Cells, Exact
from lyssafit.surveillance.observations import Column, stand_in
from lyssafit.surveillance.options import Options


def without_less_than(cells: Cells) -> Cells:
    """With "<5" as the number 5. What it stands for is settled by `checked`."""
    return replace(cells, texts=[text if isinstance(text, Exact) else text.lstrip("< ") for text in cells.texts])


def _censored(cells: Cells, values: Array, column: Column, options: Options) -> Array:
    less, limit = cells.test(lambda text: text.startswith("<")) & np.isfinite(values), column.below
    if limit is None or options.cumulative or options.repeats:
        withheld = "; or, if small values are withheld, give the series their limit as `below`" * (limit is None)
        cells.require(less, f"which is not a number. Give it a value under {options.key('replace')}{withheld}.")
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
