"""The result of comparing campaigns."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from lyssafit.support.arrays import Array

_FIRST = ["coverage", "every", "cases", "deaths", "doses", "cost", "p_controlled"]


@dataclass(frozen=True)
class Spread:
    """A median, and the ends of the 95 % interval. Read back from a record, an infinite one is NaN."""

    middle: float
    low: float
    high: float

    @classmethod
    def of(cls, draws: Array) -> Spread:
        known = draws[~np.isnan(draws)]
        found = np.quantile(known, [0.5, 0.025, 0.975], method="inverted_cdf") if known.size else [np.nan] * 3
        return cls(*map(float, found))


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
class CampaignPlan:
    """`chosen` is the index of the option that the brief shows. Its `basis` is `above`, `average` or `best`.

    `judged` names the result that `worth` is about. `detection` is the share of cases that the data count, if they do,
    and `detection_learnt` how far the data narrowed it. `past` are the expected totals over the data's own time.
    `failed` of the `paths` of some option gave nothing. With no campaign, a year has `beyond` times the cases of the
    data's worst, and a share of the paths is `held` at the `ceiling`. `counted` names the data's first series, if that
    is of people.
    """

    lever: str
    kind: str
    start: str
    years: float
    unit: str
    options: list[Option]
    chosen: int
    basis: str
    missed: Missed | None
    judged: str
    worth: list[Worth]
    assumed: dict[str, str]
    population: Spread | None
    held: float
    ceiling: float | None
    beyond: float
    population_assumed: bool
    detection: Spread | None
    detection_learnt: bool
    currency: str
    discount: float
    paths: int
    failed: int
    chance: bool
    past: dict[str, Spread] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)
    note: str = ""
    counted: str = ""
    freedom_rule: str = ""


def campaign_table(plan: CampaignPlan | None) -> pd.DataFrame:
    ends = {"": "middle", "_lower": "low", "_upper": "high"}
    rows = [
        {"coverage": one.coverage, "every": one.every, "p_controlled": one.p_controlled}
        | {name + suffix: getattr(spread, end) for name, spread in one.totals.items() for suffix, end in ends.items()}
        for one in (plan.options if plan else ())
    ]
    table = pd.DataFrame(rows)
    return table.reindex(columns=list(dict.fromkeys([*_FIRST, *table.columns])))
