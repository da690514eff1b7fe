"""What a report stood on and said, and what has changed since the one before."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from lyssafit.planning.alerts import (
    Alert,
    ByRow,
    Expected,
    above_forecast,
    ends_of,
    first_cases,
    rows_of,
    stopped,
)


@dataclass(frozen=True)
class Estimate:
    """With its Monte Carlo standard error."""

    value: float
    se: float


@dataclass(frozen=True)
class Advice:
    """Among many places, `served` has those that are surely in the plan or surely out."""

    verdict: str
    coverage: float
    every: float
    served: dict[str, bool] = field(default_factory=dict)


@dataclass(frozen=True)
class Snapshot:
    """`settings` is a fingerprint of the study without its data. A report that did not converge has no `figures`."""

    counts: ByRow[float]
    forecast: ByRow[Expected]
    settings: str
    figures: dict[str, Estimate]
    advice: Advice | None = None

    @property
    def last_period(self) -> str:
        return max((row.period for row in rows_of(self.counts)), key=lambda period: ends_of(period)[1])


@dataclass(frozen=True)
class Count:
    """One that is new or revised. It `was` another, or had a forecast from `low` to `high`."""

    place: str
    series: str
    period: str
    count: float
    was: float | None = None
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class Shift:
    """It has `moved` if the difference is over twice its Monte Carlo standard error."""

    before: float
    now: float
    se: float
    moved: bool

    @classmethod
    def of(cls, before: Estimate, now: Estimate) -> Shift:
        se = math.hypot(before.se, now.se)
        return cls(before.value, now.value, se, abs(now.value - before.value) > 2 * se)


@dataclass(frozen=True)
class Changes:
    """`since` is the last period of the earlier data, and is empty for a first run."""

    since: str = ""
    added: list[Count] = field(default_factory=list)
    revised: list[Count] = field(default_factory=list)
    removed: int = 0
    alerts: list[Alert] = field(default_factory=list)
    figures: dict[str, Shift] = field(default_factory=dict)
    advice_before: Advice | None = None
    advice: Advice | None = None
    settings_changed: bool = False


def changes_between(before: Snapshot, now: Snapshot, cases: list[str], silence: float, year: float) -> Changes:
    """`cases` are the series that count events. A `silence` and a `year` are in the periods' unit."""
    old, new, forecast = rows_of(before.counts), rows_of(now.counts), rows_of(before.forecast)
    added = {row: count for row, count in new.items() if row not in old}
    alerts = list(above_forecast(added, forecast))
    for place, series in ((place, series) for place in now.counts for series in cases):
        if earlier := before.counts.get(place, {}).get(series):
            alerts += first_cases(place, series, earlier, now.counts[place].get(series, {}), silence)
    return Changes(
        since=before.last_period,
        added=[
            Count(*row, count, None, *((own.low, own.high) if (own := forecast.get(row)) else ()))
            for row, count in added.items()
        ],
        revised=[Count(*row, count, old[row]) for row, count in new.items() if old.get(row, count) != count],
        removed=len(old.keys() - new.keys()),
        alerts=[*alerts, *(stopped(before.counts, now.counts, year) if "" not in before.counts else ())],
        figures={name: Shift.of(own, now.figures[name]) for name, own in before.figures.items() if name in now.figures},
        advice_before=before.advice,
        advice=now.advice,
        settings_changed=before.settings != now.settings,
    )
