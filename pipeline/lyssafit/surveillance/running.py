"""Running totals: telling that a column holds them, and taking their differences."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from lyssafit.support.arrays import Array
from lyssafit.surveillance.cells import Cells, fold
from lyssafit.surveillance.observations import Clock, Periods
from lyssafit.surveillance.options import Options

_RISING_ROWS = 8
_FAR = 3.0  # Times the fastest of the next rises. A first total above that holds earlier periods too.


def unflagged(name: str, values: Array, options: Options, origin: tuple[Cells, Array]) -> list[str]:
    """A warning, if values that were not called running totals look like them. `origin` is from `rows_of`."""
    (cells, places), known = origin, np.flatnonzero(np.isfinite(values))
    rises, key = np.diff(values[known]), options.lead("cumulative")
    if not (rises > 0).any():
        return []
    if re.search(r"\bytd\b|to date" + r"|\bcum|acumul|kumul|running" * bool((rises >= 0).all()), fold(name)):
        cells.fail(
            places == known[-1],
            f"and by its name the column is a running total. Give {key} true, or false if it is not.",
        )
    warning = f"The values of {name} never fall, like a running total, but were read as each period's own."
    return [f"{warning} Give {key} true or false."] * bool(len(known) >= _RISING_ROWS and (rises >= 0).all())


def years_of(periods: Periods, clock: Clock, columns: Mapping[str, Array], options: Options) -> Array:
    """Each row's year, if the totals start again with each year, and otherwise zeros.

    They do if some total falls as a year turns. A week belongs to the year that holds its middle.
    """
    if clock.calendar is not None:
        middles = clock.when((periods.opens + periods.closes) / 2).astype("datetime64[M]").astype(int)
        years = (middles + 1 - (options.year_starts or 1)) // 12
        for values in columns.values():
            known = np.isfinite(values)
            if ((np.diff(values[known]) < 0) & (np.diff(years[known]) > 0)).any():
                return years
    return np.zeros(len(periods.opens), int)


def since_the_last(periods: Periods, years: Array) -> Periods:
    """A difference covers the time since the total before it."""
    opens = np.where(np.diff(years) == 0, periods.closes[:-1], periods.opens[1:])
    return Periods(np.append(periods.opens[0], opens), periods.closes, periods.dated)


def differences(
    name: str, totals: Array, periods: Periods, years: Array, options: Options, notes: list[str],
    origin: tuple[Cells, Array],
) -> Array:  # fmt: skip
    """Each period's own count."""
    (cells, places), known = origin, np.flatnonzero(np.isfinite(totals))
    cells.require(
        np.isin(places, known[1:][(np.diff(totals[known]) < 0) & (np.diff(years[known]) == 0)]),
        f"less than the running total before it. Correct it, or list it under {options.key('missing')}. If totals "
        f"start again in a month other than January, give {options.key('year_starts')}.",
    )
    lengths, anew = periods.closes - periods.opens, np.diff(years) > 0
    follows = np.abs(periods.opens[1:] - periods.closes[:-1]) < 0.02 * lengths[1:]
    own = np.append(np.nan, np.where(follows, np.where(anew, totals[1:], np.diff(totals)), np.nan))
    if anew.any():
        notes.append(f"The running totals of {name} were taken to start again each year.")
    if lost := int(np.sum(np.isnan(own[1:]) & np.isfinite(totals[1:]))):
        notes.append(f"Left out: {lost:,} running totals of {name} with none in the row before to take away.")
    if np.isfinite(totals[0]):
        rises = (own / lengths)[1:4] * lengths[0]
        if periods.opens[0] > 1e-9 or (np.isfinite(rises).any() and totals[0] > _FAR * (np.nanmax(rises) + _FAR)):
            notes.append(
                f"Left out: the first running total of {name}, {totals[0]:g}, which holds earlier periods too."
            )
        else:
            own[0] = totals[0]
            notes.append(
                f"The first running total of {name} was taken as its period's own count. To leave it out, give a "
                f"later {options.key('start')}."
            )
    return own
