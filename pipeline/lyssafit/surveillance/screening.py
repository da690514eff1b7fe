"""What looks wrong in a table that can be read. Each warning names a cell, and the key that settles it."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lyssafit.support.arrays import Array
from lyssafit.surveillance.calendar import SPANS
from lyssafit.surveillance.entries import Entries, rows_of
from lyssafit.surveillance.observations import Periods
from lyssafit.surveillance.options import Options
from lyssafit.surveillance.times import outside

_SMALL_COUNT = 20
_NEIGHBOURS = 3  # On each side.
_FOLD = 5.0  # A slip of one digit is about tenfold, and no count that lies between its neighbours' is flagged.
_LIFETIME = 100  # Years. No record has a longer gap.


def stray_years(rows: Entries, options: Options) -> list[str]:
    """Of the dates on the lesser side of a gap that is far longer than any other."""
    inside = ~outside(rows.time, options)
    if rows.span is None or len(days := np.unique(rows.times[inside])) < 3:
        return []
    gaps = np.diff(days).astype(int) / 365.25
    late = rows.times > days[np.argmax(gaps)]
    impossible = days[-1] > np.datetime64("2200")
    stray = (late if impossible or 2 * np.sum(late & inside) <= inside.sum() else ~late) & inside
    found = f"which is {gaps.max():.0f} years from the other times"
    remedy = f"Correct it, or leave it out with {options.key('end' if late[np.argmax(stray)] else 'start')}."
    if gaps.max() > _LIFETIME and options.screen:
        era = " It may be a Buddhist year, which is 543 ahead." * bool(impossible and abs(gaps.max() - 543) < 20)
        rows.time.fail(stray, f"{found}.{era} {remedy}")
    few = len(np.unique(rows.times[stray])) <= max(1, len(days) // 50)
    lone = gaps.max() > max(0.5, _FOLD * np.sort(gaps)[-2])
    return [f"{rows.time.told(stray)}, {found}, so its year may be mistyped. {remedy}"] * bool(few and lone)


def odd_counts(rows: Entries, name: str, times: Array, values: Array, periods: Periods, options: Options) -> list[str]:
    """A count far from all those around it, and a last one that looks incomplete."""
    known = np.flatnonzero(np.isfinite(values))
    if len(known) <= 2 * _NEIGHBOURS:
        return []
    counts, lengths = values[known], (periods.closes - periods.opens)[known]
    rates = sliding_window_view(np.pad(counts / lengths, _NEIGHBOURS, constant_values=np.nan), 2 * _NEIGHBOURS + 1)
    around = np.delete(rates, _NEIGHBOURS, axis=1) * lengths[:, None]
    least, most = np.nanmin(around, axis=1), np.nanmax(around, axis=1)
    odd = counts > _FOLD * most + _SMALL_COUNT
    odd[1:-1] |= ((counts < least / _FOLD) & (least >= _SMALL_COUNT))[1:-1]
    (cells, places), warnings = rows_of(rows, name, times), []
    sure = f"If it is right, give {options.lead('screen')} false."
    for at in np.flatnonzero(odd)[:1]:
        warnings.append(
            f"{cells.told(np.isin(places, known[odd]))}, where the periods around it have {least[at]:.0f} to "
            f"{most[at]:.0f} {name}. Correct it, or list it under {options.key('missing')}. {sure}"
        )
    before = around[-1, :_NEIGHBOURS]
    expected = before.min() * min(before[-1] / max(before[-2], 1.0), 1.0)  # A fall that has begun may go on.
    if counts[-1] < min(expected / 2, expected - 3 * np.sqrt(expected)) and (places == known[-2]).any():
        warnings.append(
            f"{cells.told(places == known[-1])}, far under the {name} of the periods before it, so the last period may "
            f"be incomplete. To leave it out, give {options.lead('end')} "
            f"{rows.time.text(int(np.argmax(places == known[-2])))}. {sure}"
        )
    return warnings


def blanks(rows: Entries, name: str, options: Options) -> list[str]:
    """Some programs leave a cell empty where there was no case. One between large counts is no such cell."""
    known = rows.owners[name] & np.isfinite(rows.values[name])
    empty, counts = rows.owners[name] & rows.cells[name].test(lambda text: not text), rows.values[name][known]
    if not (empty.any() and known.any() and counts.all()):
        return []
    times, order = rows.times.astype(float), np.argsort(rows.times[known])
    if np.interp(times[empty], times[known][order], counts[order], np.inf, np.inf).min() > _SMALL_COUNT:
        return []
    return [
        f"{rows.cells[name].told(empty)}, and no cell of {name} is 0, so empty cells may be zeros. They were taken as "
        f"missing, which would overstate transmission. Give {options.lead('blank')} zero or missing."
    ]


def may_be_zeros(name: str, values: Array, periods: Periods, rows: int, options: Options) -> list[str]:
    """A table of counts that was made by grouping cases has no row for a period with none.

    A gap between large counts is no such period.
    """
    count = round((periods.closes[-1] - periods.opens[0]) / np.mean(periods.closes - periods.opens))
    counts = values[known := np.isfinite(values)]
    periods = periods[known] if len(periods.opens) == len(values) else periods
    gaps = periods.opens[1:] - periods.closes[:-1] > (periods.closes - periods.opens)[1:] / 2
    if count <= rows or not counts.all() or not (np.minimum(counts[1:], counts[:-1])[gaps] <= _SMALL_COUNT).any():
        return []
    return [
        f"{count - rows:,} of {count:,} periods have no row for {name}, and no row is 0, so they may be zeros. They "
        f"were taken as missing, which would overstate transmission. Give {options.lead('absent')} zero or missing."
    ]


def slower_reports(rows: Entries, times: Array, periods: Periods, options: Options) -> list[str]:
    """Gaps of one length that keep recurring are more likely longer periods than lost reports."""
    gaps = np.round((periods.opens[1:] - periods.closes[:-1]) / (periods.closes - periods.opens)[1:], 1)
    if options.period or options.absent or rows.span not in (None, SPANS["day"]) or np.sum(gaps > 0.5) < 3:
        return []
    lengths, counts = np.unique(gaps[gaps > 0.5], return_counts=True)
    if counts.max() < max(3, 0.75 * counts.sum()):
        return []
    length = lengths[np.argmax(counts)]
    return [
        f"{rows.time.told(np.isin(rows.times, times[1:][gaps == length]))}, {length + 1:g} periods after the row "
        "before. Its count was taken as one period's. If it covers all the time since that row, give "
        f"{options.lead('period')} since_last; if not, {options.lead('absent')} missing."
    ]
