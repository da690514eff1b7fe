"""From a table's times to periods in the model's time."""

from __future__ import annotations

from collections.abc import Callable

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


def dated_periods(
    marks: Array, named: Span, options: Options, unit: str, clock: Clock | None, ends: Array | None = None
) -> tuple[Periods, Clock]:
    """`marks` are sorted and distinct. Each opens its period, or closes it, as `options.stamp` says.

    A label may have `named` a span, or given its own `ends`. A second table shares the first one's `clock`.
    """
    period, closing = _dated_period(marks, named, options, unit), options.stamp == "closes"
    opens, closes = (period.after(marks, -1), marks) if closing else (marks, period.after(marks))
    closes = closes if ends is None else ends
    if options.since_last and len(marks) > 1:
        opens = np.append(_spacing(marks[:2]).after(closes[:1], -1) if closing else opens[0], closes[:-1])
        period = _spacing(marks[-2:])
    start = options.node["start"]
    origin = read_date(start) if start.given and not options.count_by else opens[0]
    calendar = (
        clock.calendar if clock and clock.calendar else Calendar(origin, unit, unit in MONTHS_IN and period.unit == "M")
    )
    return Periods(calendar.to_time(opens), calendar.to_time(closes), True), Clock(calendar, 0.0, period)


def _spacing(days: Array, step: Callable[[Array], float] = usual_spacing) -> Span:
    """In months, if all the dates fall on one day of the month."""
    months = days.astype("datetime64[M]")
    monthly = len(np.unique(days - months)) == 1
    return Span(round(step((months if monthly else days).astype(int))), "M" if monthly else "D")


def _dated_period(marks: Array, named: Span, options: Options, unit: str) -> Span:
    period = options.count_by or options.period
    if isinstance(period, Span):
        return period
    if period is not None:
        in_months, in_days = period * MONTHS_IN.get(unit, 0), period * DAYS_IN[unit]
        if in_months >= 1 and abs(in_months - round(in_months)) < 0.01:
            return Span(round(in_months), "M")
        if in_days < 0.99 or abs(in_days - round(in_days)) >= 0.05:
            options.node["period"].fail(
                "with dates, a period is a whole number of days or months. Write it like `7 days`."
            )
        return Span(round(in_days), "D")
    # Labels such as 2020-03 name their own period, so two that are next to each other settle it.
    labelled = named != SPANS["day"]
    if len(marks) == 1 or (labelled and (options.absent == "zero" or (named.after(marks[:-1]) >= marks[1:]).any())):
        return named
    if options.absent == "zero":  # Most gaps may be longer than a period.
        return _spacing(marks, lambda steps: np.gcd.reduce(np.diff(steps)))
    if named == SPANS["week"]:
        return Span(round(usual_spacing(marks.astype(int))), "D")
    usual = _spacing(marks)
    # Running totals on uneven days are each as of their own day.
    return named if options.cumulative and (usual.after(marks[:-1]) > marks[1:]).any() else usual


def counted_periods(
    times: Array, options: Options, unit: str, clock: Clock | None, scale: float
) -> tuple[Periods, Clock]:
    """`times` are sorted and distinct numbers. They are the table's own times `scale`, and so in the model's unit."""
    offset = clock.offset if clock else options.node["start"].number(0.0) * scale
    shortest = len(times) > 1 and (options.absent == "zero" or options.cumulative or options.since_last)
    period = options.count_by or options.period or (float(np.diff(times).min()) if shortest else usual_spacing(times))
    length = period.in_units(unit) if isinstance(period, Span) else period
    periods = numeric_periods(times - offset + length * (options.stamp == "opens"), length)
    if options.since_last and len(times) > 1:
        first = max(periods.closes[0] - (times[1] - times[0]), min(periods.opens[0], 0.0))
        periods, length = Periods(np.append(first, periods.closes[:-1]), periods.closes), float(times[-1] - times[-2])
    return periods, Clock(None, offset, length, scale)


def every_period(times: Array, options: Options, unit: str, scale: float) -> tuple[Array, Array]:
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
        first, length = start.number(0.0) * scale, span.in_units(unit)
        last = end.number() * scale if end.given else float(times.max())
        count = _checked(int(min(np.ceil((last - first) / length - 1e-9), 1e18)), options)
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
        moved = clock.calendar.to_time(grid) - clock.calendar.to_time(times[:1])
    else:
        grid, moved = times[0] + length * steps, length * steps
    return grid[(moved > -before - 1e-6 * length) & (moved < after + 1e-6 * length)]


def _checked(count: int, options: Options) -> int:
    if not 1 <= count <= MOST_PERIODS:
        options.node["count_by"].fail(
            f"this must give from 1 to {MOST_PERIODS:,} periods. Check the times, `start` and `end`."
        )
    return count
