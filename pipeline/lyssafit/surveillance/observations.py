"""Tidy observations: a value for each series and period, in the model's time."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from lyssafit.arrays import Array
from lyssafit.surveillance.calendar import Calendar


@dataclass(frozen=True, eq=False)
class Periods:
    """The period of each row, in order. A date opens its period, and a number closes it."""

    opens: Array
    closes: Array
    dated: bool = False

    @property
    def times(self) -> Array:
        """The rows' own times."""
        return self.opens if self.dated else self.closes


@dataclass(frozen=True, eq=False)
class Observations:
    """`columns` holds NaN where a value is missing. `notes` tell the user what was left out or assumed."""

    periods: Periods
    columns: dict[str, Array]
    calendar: Calendar | None = None
    notes: list[str] = field(default_factory=list)


def usual_spacing(times: Array) -> float:
    """The commonest gap between sorted times, the shortest if several tie; 1 if there is only one time."""
    gaps = np.diff(times)
    if not len(gaps):
        return 1.0
    _, kinds, counts = np.unique(np.round(np.log(gaps), 6), return_inverse=True, return_counts=True)
    return float(np.median(gaps[kinds == np.argmax(counts)]))


def numeric_periods(closes: Array, period: float | None = None) -> Periods:
    """A period that opens within rounding of the one before it closing opens exactly there."""
    period = period or usual_spacing(closes)
    opens, before = closes - period, np.append(0.0, closes[:-1])
    return Periods(np.where(np.abs(opens - before) < 1e-6 * period, before, opens), closes)
