"""From a table's times to periods in the model's time."""

from __future__ import annotations

import numpy as np

from lyssafit.support.arrays import Array
from lyssafit.surveillance.calendar import DAYS_IN, MONTHS_IN, SPANS, Calendar, Span
from lyssafit.surveillance.dates import read_date
from lyssafit.surveillance.observations import Clock, Periods, numeric_periods, usual_spacing
from lyssafit.surveillance.options import Options

MOST_PERIODS = 1_000_000


def at_month_ends(days: Array) -> bool:
    morrows = np.unique(days) + np.timedelta64(1, "D")
    return len(morrows) > 1 and bool((morrows == morrows.astype("datetime64[M]")).all())


def floor_dates(days: Array, span: Span, weeks: str | None) -> Array:
    """The first day of the week, month, quarter or year that holds each date."""
    if span.unit == "M":
        return (
            (days.astype("datetime64[M]").astype(int) // span.length * span.length)
            .astype("datetime64[M]")
            .astype("datetime64[D]")
        )
    return days - (days.astype(int) + (4 if weeks == "mmwr" else 3)) % span.length


def dated_periods(days: Array, named: Span, options: Options, unit: str, clock: Clock | None) -> tuple[Periods, Clock]:
    """`days` are sorted and distinct, and each names a span of `named`.

    A second table shares the first one's `clock`.
    """
    months = days.astype("datetime64[M]")
    monthly = (
        len(set((days - months).astype(int).tolist())) == 1
        and (len(days) > 1 or named.unit == "M")
        and named != SPANS["week"]
    )
    period = options.count_by or options.period
    if period is None:
        steps = (months if monthly else days).astype(int)
        gaps = np.diff(steps)
        # Labels such as 2020-03 name their own period, so two that are next to each other settle it.
        own = len(gaps) == 0 or (named != SPANS["day"] and gaps.min() == named.length)
        if options.absent == "zero" and len(gaps):  # Most gaps may then be longer than a period.
            own, steps = named != SPANS["day"], np.array([0, np.gcd.reduce(gaps)])
        period = named if own else Span(round(usual_spacing(steps)), "M" if monthly else "D")
    elif not isinstance(period, Span):
        in_months, in_days = period * MONTHS_IN.get(unit, 0), period * DAYS_IN[unit]
        if in_months >= 1 and abs(in_months - round(in_months)) < 0.01:
            period = Span(round(in_months), "M")
        elif in_days >= 0.99 and abs(in_days - round(in_days)) < 0.05:
            period = Span(round(in_days), "D")
        else:
            options.node["period"].fail(
                "with dates, a period is a whole number of days or months. Write it like `7 days`."
            )
    start = options.node["start"]
    origin = read_date(start) if start.given and not options.count_by else days[0]
    calendar = (
        clock.calendar if clock and clock.calendar else Calendar(origin, unit, unit in MONTHS_IN and period.unit == "M")
    )
    return Periods(calendar.to_time(days), calendar.to_time(period.after(days)), True), Clock(calendar, 0.0, period)


def counted_periods(times: Array, options: Options, unit: str, clock: Clock | None) -> tuple[Periods, Clock]:
    """`times` are sorted and distinct numbers."""
    offset = clock.offset if clock else options.node["start"].number(0.0)
    least = float(np.diff(times).min()) if options.absent == "zero" and len(times) > 1 else None
    period = options.count_by or options.period or least or usual_spacing(times)
    length = period.in_units(unit) if isinstance(period, Span) else period
    return numeric_periods(times - offset, length), Clock(None, offset, length)


def every_period(times: Array, options: Options, unit: str) -> tuple[Array, Array]:
    """For a line list: all periods from the start to the end, and the one that holds each case, or -1."""
    span, start, end = options.count_by, options.node["start"], options.node["end"]
    assert span is not None
    if times.dtype.kind == "M":
        first, last = (
            read_date(node) if node.given else default for node, default in ((start, times.min()), (end, times.max()))
        )
        first, last = floor_dates(np.array([first, last], "datetime64[D]"), span, options.weeks)
        steps = (np.array([first, last]).astype(f"datetime64[{span.unit}]")).astype(int)
        count = int(steps[1] - steps[0]) // span.length + 1
        edges = span.after(np.array([first]), np.arange(_checked(count, options) + 1))
        places, labels = np.searchsorted(edges, times, side="right") - 1, edges[:-1]
    else:
        first, length = start.number(0.0), span.in_units(unit)
        count = _checked(int(min(np.ceil((end.number(float(times.max())) - first) / length - 1e-9), 1e18)), options)
        places = np.clip(np.ceil((times - first) / length - 1e-9) - 1, -1, count).astype(int)
        labels = first + length * np.arange(1, count + 1)
    return labels, np.where(places < count, places, -1)


def whole_grid(times: Array, periods: Periods, clock: Clock, options: Options) -> Array:
    """The time of every period from the start, or the first row, to the end, or the last row."""
    length, start, end = periods.closes[0] - periods.opens[0], options.node["start"], options.node["end"]
    before = max(periods.opens[0], 0.0) if start.given else 0.0
    after = max(periods.times[-1], clock.time_of(end) if end.given else -np.inf) - periods.times[0]
    if (before + after) / length > MOST_PERIODS:
        options.node["absent"].fail(
            f"this would give more than {MOST_PERIODS:,} periods. Check the times and `period`."
        )
    steps = np.arange(-int(1.2 * before / length) - 1, int(1.2 * after / length) + 2)
    if isinstance(clock.period, Span):
        assert clock.calendar is not None
        grid = clock.period.after(times[:1], steps)
        moved = clock.calendar.to_time(grid) - periods.times[0]
    else:
        grid, moved = times[0] + length * steps, length * steps
    return grid[(moved > -before - 1e-6 * length) & (moved < after + 1e-6 * length)]


def _checked(count: int, options: Options) -> int:
    if not 1 <= count <= MOST_PERIODS:
        options.node["count_by"].fail(
            f"this must give from 1 to {MOST_PERIODS:,} periods. Check the times, `start` and `end`."
        )
    return count
