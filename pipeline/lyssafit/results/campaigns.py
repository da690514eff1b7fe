"""The result of comparing campaigns."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from lyssafit.planning.burden import Ratio
from lyssafit.planning.headline import CONTINUE, Campaign
from lyssafit.stochastic.frequencies import Clearing
from lyssafit.support.arrays import Array

NONE, PRESENT, ADVISED = "none", "present", "advised"
_FIRST = ["coverage", "every", "cases", "deaths", "doses", "cost", "p_controlled"]
_OF_LIVES = ("death", "years_gained", "daly")  # In the names of the figures that rest on the deaths for each case.


@dataclass(frozen=True)
class Spread:
    """A median, and the ends of the 95 % interval; the expected value, and its Monte Carlo standard error.

    The expected value of a cost for each effect is the ratio of their own. Read back, what was infinite is NaN.
    """

    middle: float = math.nan
    low: float = math.nan
    high: float = math.nan
    mean: float = math.nan
    se: float = math.nan

    @classmethod
    def of(cls, outcome: Array | Ratio, ess: float = math.inf) -> Spread:
        """From a row for each draw. The draws were taken from a posterior sample of this effective size."""
        draws = outcome.draws if isinstance(outcome, Ratio) else outcome
        if not (known := draws[~np.isnan(draws)]).size:
            return cls()
        if isinstance(outcome, Ratio):
            cost, effect = np.broadcast_arrays(outcome.cost, outcome.effect)
            gained = float(np.nanmean(effect))
            mean = float(np.nanmean(cost)) / gained if gained > 0 else math.inf
            errors = (cost - mean * effect) / gained if gained > 0 else np.zeros(1)  # The delta method.
        else:
            mean, errors = float(known.mean()), np.nanmean(draws.reshape(len(draws), -1), axis=1)
        se = float(np.nanstd(errors) * np.sqrt(1 / len(errors) + 1 / ess))
        middle, low, high = np.quantile(known, [0.5, 0.025, 0.975], method="inverted_cdf").tolist()
        return cls(middle, low, high, mean, se)

    def times(self, factor: float) -> Spread:
        return Spread(*(factor * value for value in vars(self).values()))

    @property
    def expected(self) -> float:
        """An earlier release stored no mean, so there the median stands in."""
        return self.middle if math.isnan(self.se) else self.mean


Totals = dict[str, Spread]


@dataclass(frozen=True)
class CampaignNeed:
    """The shares that a yearly campaign must reach: to stay `above` the level needed all year, and to keep to it on
    `average`; and the share to reach `twice` a year. Any may exceed 1. Without them, a share of 1 falls to `left` in a
    year.
    """

    above: float
    average: float
    twice: float
    left: float


@dataclass(frozen=True, eq=False)
class Option:
    """`totals` are over the horizon."""

    coverage: float
    every: float
    p_controlled: float
    totals: dict[str, Spread]


@dataclass(frozen=True, eq=False)
class Missed:
    """What is added if one year has no campaign, and the lowest share with and without that."""

    year: int
    added: dict[str, Spread]
    lowest: float
    lowest_otherwise: float


@dataclass(frozen=True)
class Worth:
    """By what share knowing an unknown would narrow the `coverage` needed, and the `result` of the chosen campaign."""

    name: str
    coverage: float
    result: float
    how: str


@dataclass(frozen=True, eq=False)
class Present:
    """The programme in place, if it went on. It keeps as many immune as campaigns of this `coverage` would, at the
    advised interval; None if its level is only estimated. Its `totals` have what it gains on no campaign.
    """

    coverage: float | None
    p_controlled: float
    totals: Totals


@dataclass(frozen=True, eq=False)
class Year:
    programme: str
    year: int
    totals: Totals


@dataclass(frozen=True, eq=False)
class Recorded:
    """The `total` of a series that counts people, beside what the cases have `implied` for it.

    To meet it, the `strained` estimates had to leave their priors.
    """

    series: str
    total: float
    implied: Spread | None = None
    strained: list[str] = field(default_factory=list)
    reconciled: bool = True


@dataclass(frozen=True, eq=False, kw_only=True)
class BasePlan:
    """What the figures of a plan rest on, whether it is for one place or for many."""

    years: float
    unit: str
    paths: int
    failed: int  # The most paths of any option that gave nothing.
    chance: bool
    beyond: float  # A year's cases with no campaign, over those of the data's worst.
    population_assumed: bool
    detection: Spread | None  # The share of cases that the data count, if they do.
    detection_learnt: bool
    currency: str
    baseline: Spread | None = None  # The share of the hosts that are cases in a year, with no campaign.
    anchored: bool = False  # By a prior on that share, which the fit has not overruled.
    past: Totals = field(default_factory=dict)  # Over the data's own time.
    region: str = ""  # Whose care is assumed.
    remedies: dict[str, str] = field(default_factory=dict)  # How each uncertain thing could be measured.
    names: dict[str, str] = field(default_factory=dict)
    note: str = ""
    counted: str = ""  # The data's first series, if that is of people.
    freedom_rule: str = ""


@dataclass(frozen=True, eq=False, kw_only=True)
class CampaignPlan(BasePlan):
    """The options, and the one that is `chosen` for the brief. A record of an earlier release has no `verdict`."""

    lever: str
    kind: str
    start: str
    options: list[Option]
    chosen: int
    basis: str  # It keeps `above` the level needed, or to it on `average`; or else it is the `best` that is feasible.
    missed: Missed | None
    judged: str  # The result that `worth` is about.
    worth: list[Worth]
    assumed: dict[str, str]
    population: Spread | None
    held: float  # The share of the paths with no campaign that met the `ceiling`.
    ceiling: float | None
    discount: float
    verdict: str = ""
    standard: Campaign | None = None
    feasible: Campaign | None = None
    least: float | None = None  # The least coverage on that `basis`, where the data identify R0.
    present: Present | None = None
    by_year: list[Year] = field(default_factory=list)
    endings: dict[str, Clearing] = field(default_factory=dict)  # Of local transmission, with waits in years.
    access: dict[str, Totals] = field(default_factory=dict)  # What better treatment adds to each programme.
    saved: Totals = field(default_factory=dict)  # By past campaigns.
    records: list[Recorded] = field(default_factory=list)
    growth: float = 0.0

    @property
    def advised(self) -> Option:
        return self.options[self.chosen]

    @property
    def headline(self) -> Totals:
        """What the advice comes to: against stopping if it is to continue, and else against the present programme."""
        if self.verdict == CONTINUE and self.present:
            return self.present.totals
        totals = self.advised.totals
        return totals | {
            name.removesuffix("_vs_present"): totals[name] for name in totals if name.endswith("_vs_present")
        }

    def recorded(self, series: str) -> Recorded | None:
        return next((record for record in self.records if record.series == series), None)

    def withholding(self, series: Sequence[str]) -> CampaignPlan:
        """With no figure for these series, nor any that rests on deaths."""
        if not series:
            return self

        def kept(totals: Totals) -> Totals:
            return {
                name: Spread() if any(part in name for part in (*series, *_OF_LIVES)) else total
                for name, total in totals.items()
            }

        return replace(
            self,
            options=[replace(option, totals=kept(option.totals)) for option in self.options],
            by_year=[replace(year, totals=kept(year.totals)) for year in self.by_year],
            present=self.present and replace(self.present, totals=kept(self.present.totals)),
            missed=self.missed and replace(self.missed, added=kept(self.missed.added)),
            past=kept(self.past),
            saved=kept(self.saved),
            access={},
        )


def columns_of(totals: Totals) -> dict[str, float]:
    quantiles = {"": "middle", "_lower": "low", "_upper": "high"}
    return {
        name + suffix: getattr(spread, part)
        for parts in (quantiles, {"_mean": "mean", "_se": "se"})
        for name, spread in totals.items()
        for suffix, part in parts.items()
    }


def campaign_table(plan: CampaignPlan | None) -> pd.DataFrame:
    rows = [
        {
            "coverage": option.coverage,
            "every": option.every,
            "p_controlled": option.p_controlled,
            **columns_of(option.totals),
        }
        for option in (plan.options if plan else ())
    ]
    return _led_by(_FIRST, rows)


def year_table(plan: CampaignPlan | None) -> pd.DataFrame:
    rows = [
        {"programme": year.programme, "year": year.year, **columns_of(year.totals)}
        for year in (plan.by_year if plan else ())
    ]
    return _led_by(["programme", "year", "cases", "deaths", "doses", "cost"], rows)


def _led_by(first: list[str], rows: Sequence[object]) -> pd.DataFrame:
    table = pd.DataFrame(rows)
    return table.reindex(columns=list(dict.fromkeys([*first, *table.columns])))
