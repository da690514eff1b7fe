"""Setting newer counts against older ones and their forecast."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple, TypeVar

import numpy as np

from lyssafit.support.arrays import Array

FALSE_ALERTS = 0.05  # The most that one update has a chance of raising any alert on counts, if the forecast is right.
ABOVE, FIRST_CASE, STOPPED = "above_forecast", "first_case", "stopped_reporting"

_TESTS = 4.0 ** np.arange(8)  # The numbers of counts in an update for which limits are kept.
_TAIL = 20  # Of the largest draws, too few for a quantile.
_SHORT_MONTHS = 0.98  # Six of the calendar's may fall this far short of half a year.

Entry = TypeVar("Entry")
ByRow = dict[str, dict[str, dict[str, Entry]]]  # By place, series and period. A period is "OPENS/CLOSES".


@dataclass(frozen=True)
class Expected:
    """The median and the 95 % interval of one forecast count, and its upper `limits` for each of `_TESTS`."""

    low: float
    middle: float
    high: float
    limits: list[float]

    @classmethod
    def of(cls, draws: Array, rng: np.random.Generator | None) -> Expected:
        """With `rng` the draws are counts, whose ties it breaks upwards."""
        low, middle, high = np.quantile(draws, [0.025, 0.5, 0.975], method="inverted_cdf").tolist()
        limits = upper_limits(draws + rng.random(len(draws)) if rng else draws, FALSE_ALERTS / _TESTS)
        return cls(low, middle, high, [float(f"{limit:.5g}") for limit in limits])

    def limit(self, tests: int) -> float:
        """Bonferroni's, for one of so many counts."""
        return float(np.interp(np.log(tests), np.log(_TESTS), self.limits))


def upper_limits(draws: Array, chances: Array) -> Array:
    """What one more draw exceeds with each of these chances.

    Among the draws, these are order statistics. Beyond, the largest are taken to have an exponential tail (Breiman,
    Stone and Kooperberg, 1990), whose prediction limit allows for the error in their mean excess.
    """
    ordered, ranks = np.sort(draws)[::-1], chances * (len(draws) + 1)
    top = min(_TAIL, len(draws) - 1)
    excess = np.sum(ordered[:top] - ordered[top])
    beyond = ordered[top] + excess * (((top + 1) / ranks) ** (1 / max(top, 1)) - 1)
    return np.where(ranks < top + 1, beyond, np.interp(ranks, 1 + np.arange(len(draws)), ordered))


class Row(NamedTuple):
    place: str
    series: str
    period: str


@dataclass(frozen=True)
class Alert:
    """For a place that has stopped reporting, `period` is its last. `silent` is how many periods had no case."""

    kind: str
    place: str
    series: str
    period: str
    count: float | None = None
    limit: float | None = None
    silent: int | None = None


def rows_of(table: ByRow[Entry]) -> dict[Row, Entry]:
    return {
        Row(place, series, period): entry
        for place, own in table.items()
        for series, entries in own.items()
        for period, entry in entries.items()
    }


def ends_of(period: str) -> tuple[float, float]:
    """Dates become days."""

    def number(label: str) -> float:
        try:
            return float(label)
        except ValueError:
            return float(date.fromisoformat(label).toordinal())

    opens, closes = map(number, period.split("/"))
    return opens, closes


def above_forecast(counts: Mapping[Row, float], forecast: Mapping[Row, Expected]) -> Iterator[Alert]:
    """`counts` are those that are new. The chance of a false alert is shared among all that were forecast."""
    tested = [row for row in counts if row in forecast]
    for row in tested:
        if counts[row] > (limit := forecast[row].limit(len(tested))):
            yield Alert(ABOVE, *row, counts[row], limit)


def first_cases(
    place: str, series: str, before: Mapping[str, float], now: Mapping[str, float], least: float
) -> Iterator[Alert]:
    """Cases that were not known, after periods with none that add up to the `least` silence."""
    silent: list[float] = []
    for period, count in now.items():
        opens, closes = ends_of(period)
        if count > 0 and not before.get(period) and sum(silent) >= _SHORT_MONTHS * least > 0:
            yield Alert(FIRST_CASE, place, series, period, count, silent=len(silent))
        silent = [] if count > 0 else [*silent, closes - opens]


def stopped(before: ByRow[float], now: ByRow[float], year: float) -> Iterator[Alert]:
    """The places that are further behind the others than any gap in their own record, for up to a `year`."""
    latest = max(ends_of(row.period)[1] for row in rows_of(now))
    for place in before:
        own = {row.period: row.series for row in rows_of({place: now.get(place) or before[place]})}
        if not own:
            continue
        ends = np.array(sorted(map(ends_of, own)))
        usual = np.max(ends[1:, 0] - ends[:-1, 1], initial=0.0) + (ends[-1, 1] - ends[-1, 0]) / 2
        if place not in now or usual < latest - ends[-1, 1] <= year:
            yield Alert(STOPPED, place, own[last := max(own, key=ends_of)], last)
