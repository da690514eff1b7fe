"""Tidy observations: a value for each series and period, in the model's time."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from lyssafit.support.arrays import Array
from lyssafit.support.document import Node
from lyssafit.surveillance.calendar import Calendar, Span
from lyssafit.surveillance.dates import read_date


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

    def __getitem__(self, rows: slice | Array) -> Periods:
        return Periods(self.opens[rows], self.closes[rows], self.dated)


@dataclass(frozen=True)
class Column:
    """What a column must hold: `count`, `positive`, `size` or `number`; and whether it is a total over its period.

    A size, such as a population, may be any number, but 12,000 is taken as twelve thousand.
    With `parts`, it is the sum of those columns of the table. A value may be known only to lie `below` a limit.
    A `partial` column is one place's, and may cover only some of the table's times, or none.
    """

    kind: str = "number"
    total: bool = False
    observed: bool = True
    parts: tuple[str, ...] = ()
    below: float | None = None
    partial: bool = False


def stand_in(limits: Array | float, counts: Array | bool) -> Array:
    """The one value that stands for any below a limit: half of it, if it is positive."""
    half = limits - np.where(limits == 0, 1.0, np.abs(limits)) / 2
    return np.where(counts, np.floor(half), half)


@dataclass(frozen=True)
class Clock:
    """How a table's times map to the model's: through a `calendar`, or as `scale` times a number, less `offset`."""

    calendar: Calendar | None = None
    offset: float = 0.0
    period: float | Span = 1.0
    scale: float = 1.0

    def time_of(self, node: Node) -> float:
        """The model time of a date or a number in the study file. A date is the instant that it opens."""
        if self.calendar is None:
            return node.number() * self.scale - self.offset
        return float(self.calendar.to_time(np.array([read_date(node)]))[0])

    def when(self, times: Array) -> Array:
        """Model times as dates, or as numbers in the model's unit from the table's own 0."""
        return self.calendar.to_dates(times) if self.calendar else np.asarray(times) + self.offset

    def label(self, time: float) -> str:
        when = self.when(np.array([time]))
        return str((when + np.timedelta64(1, "m")).astype("datetime64[D]")[0]) if self.calendar else f"{when[0]:g}"

    def names(self, periods: Periods) -> list[str]:
        """Each as OPENS/CLOSES, which is the same in any table that has the period."""
        ends = [self.when(times) for times in (periods.opens, periods.closes)]
        if self.calendar:
            ends = [(own + np.timedelta64(1, "m")).astype("datetime64[D]") for own in ends]
        return [f"{a}/{b}" if self.calendar else f"{a:z.9g}/{b:z.9g}" for a, b in zip(*ends, strict=True)]

    def following(self, close: float, count: int) -> Periods:
        """The periods that come after the one that closes at `close`."""
        if not isinstance(self.period, Span):
            edges = close + self.period * np.arange(count + 1)
        else:
            assert self.calendar is not None
            first = np.array([self.label(close)], "datetime64[D]")
            edges = np.append(close, self.calendar.to_time(self.period.after(first, np.arange(1, count + 1))))
        return Periods(edges[:-1], edges[1:], self.calendar is not None)


@dataclass(frozen=True, eq=False)
class Observations:
    """`columns` holds NaN where a value is missing.

    `notes` say what was left out or assumed; `warnings` what may be wrong.
    """

    periods: Periods
    columns: dict[str, Array]
    clock: Clock
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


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
