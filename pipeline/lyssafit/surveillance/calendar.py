"""Between calendar dates and a model's time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lyssafit.support.arrays import Array

DAYS_IN = {
    "day": 1.0,
    "week": 7.0,
    "month": 365.25 / 12,
    "year": 365.25,
    "hour": 1 / 24,
    "minute": 1 / 1440,
    "second": 1 / 86400,
}
MONTHS_IN = {"month": 1, "year": 12}


@dataclass(frozen=True)
class Span:
    """A whole number of days (`D`) or of calendar months (`M`)."""

    length: int
    unit: str

    def after(self, dates: Array, times: int | Array = 1) -> Array:
        if self.unit == "D":
            return dates + np.timedelta64(self.length, "D") * times
        months = dates.astype("datetime64[M]")
        later = months + np.timedelta64(self.length, "M") * times
        day = np.minimum((dates - months).astype(int), _length(later).astype(int) - 1)
        return later.astype("datetime64[D]") + np.timedelta64(1, "D") * day

    def in_units(self, unit: str) -> float:
        return self.length * DAYS_IN["day" if self.unit == "D" else "month"] / DAYS_IN[unit]

    def __str__(self) -> str:
        named = next((name for name, span in SPANS.items() if span == self), None)
        return named or f"{self.length} {'days' if self.unit == 'D' else 'months'}"


SPANS = {
    "day": Span(1, "D"),
    "week": Span(7, "D"),
    "month": Span(1, "M"),
    "quarter": Span(3, "M"),
    "year": Span(12, "M"),
}


@dataclass(frozen=True)
class Calendar:
    """Time 0 is `origin`. If `by_months`, every calendar month is equally long, as monthly data assume."""

    origin: np.datetime64
    unit: str
    by_months: bool

    def to_time(self, dates: Array) -> Array:
        dates, origin = np.asarray(dates, "datetime64[D]"), np.asarray(self.origin, "datetime64[D]")
        if self.by_months:
            return (_months(dates) - _months(origin)) / MONTHS_IN[self.unit]
        return (dates - origin).astype(float) / DAYS_IN[self.unit]

    def to_dates(self, times: Array) -> Array:
        """To the minute, which is enough to plot."""
        times, origin = np.asarray(times, dtype=float), np.asarray(self.origin, "datetime64[D]")
        if not self.by_months:
            return origin + np.round(times * DAYS_IN[self.unit] * 1440).astype("timedelta64[m]")
        months = _months(origin) + times * MONTHS_IN[self.unit]
        whole = np.floor(months + 1e-9).astype(int).astype("datetime64[M]")
        minutes = (months - whole.astype(int)) * _length(whole) * 1440
        return whole.astype("datetime64[D]") + np.round(minutes).astype("timedelta64[m]")


def _length(months: Array) -> Array:
    return ((months + np.timedelta64(1, "M")).astype("datetime64[D]") - months.astype("datetime64[D]")).astype(float)


def _months(dates: Array) -> Array:
    """Months since 1970, with the days as a fraction of their month."""
    months = dates.astype("datetime64[M]")
    return months.astype(int) + (dates - months.astype("datetime64[D]")).astype(float) / _length(months)
