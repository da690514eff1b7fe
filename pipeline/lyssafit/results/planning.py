"""The result of planning: forecasts, scenarios, levers and the back-test."""

from __future__ import annotations

from dataclasses import astuple, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lyssafit.planning.alerts import Expected
from lyssafit.planning.doubts import Doubts
from lyssafit.planning.forecast import Score
from lyssafit.planning.freedom import Freedom
from lyssafit.planning.scenarios import Lever
from lyssafit.results.base import LeftOut, Result, unrecorded
from lyssafit.results.campaigns import CampaignNeed, CampaignPlan, campaign_table, year_table
from lyssafit.stochastic.frequencies import Clearing
from lyssafit.support.arrays import Array
from lyssafit.support.tables import by_place
from lyssafit.uncertainty.distributions import Summary, summarise

BASELINE, TOTAL = "No change", "Total"


@dataclass(frozen=True)
class Effect:
    without: float
    averted: Summary

    @classmethod
    def of(cls, without: Array, changed: Array) -> Effect:
        return cls(summarise(without).median, summarise(without - changed))


@dataclass(frozen=True, eq=False)
class Elimination:
    changed: Clearing
    without: Clearing
    imports: bool
    unit: str


@dataclass(frozen=True, eq=False)
class ScenarioAnswer:
    """`failed` draws are left out of its effects on the `series`. R is None for a model that has none.

    Here and in a lever, `events` says whether R includes the regular events; it is None if the model has no events.
    """

    name: str
    description: str
    start: str
    until: str
    series: dict[str, Effect]
    elimination: Elimination | None
    r: Summary | None
    p_below_1: float | None
    p_below_1_without: float | None
    failed: int = 0
    no_elimination: str | None = None
    events: bool | None = None
    p_persists: float = 0.0
    cost: float | None = None


@dataclass(frozen=True)
class Compared:
    """All `infections` from time 0; and `r`, under the values that the scenario reaches."""

    name: str
    description: str
    begins: float
    infections: float
    r: float
    cost: float | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class ScenariosResult(Result):
    """Of a study with no data. The first that is `compared` is no change."""

    stage = "scenarios"

    until: float
    compared: list[Compared]
    paths: pd.DataFrame = unrecorded()

    def files(self) -> dict[str, Any]:
        without = self.compared[0].infections
        rows = [
            [own.name, "infections", own.begins, self.until, without, without - own.infections, own.r, own.cost]
            for own in self.compared[1:]
        ]
        columns = ["scenario", "series", "from", "until", "without", "averted", "r", "cost"]
        return {"scenarios.csv": pd.DataFrame(rows, columns=columns), "scenario_paths.csv": self.paths}


@dataclass(frozen=True, eq=False)
class LeverAnswer(Lever):
    """`basis` and `cautious` are those of the `Advice`. A `share` lies from 0 to 1.

    Here and in a scenario, `p_persists` is the probability that R is below 1 and yet an endemic state is stable.
    `to_end` is then the value at which none is left.
    """

    name: str
    description: str
    range: tuple[float, float]
    confidence: float
    present: float
    share: bool
    imports: bool
    pieces: bool
    walks: bool = False
    basis: str = "posterior"
    cautious: float | None = None
    events: bool | None = None
    campaign: CampaignNeed | None = None
    p_persists: float = 0.0
    to_end: float | None = None

    @property
    def campaign_needed(self) -> float | str:
        if self.campaign is None:
            return self.needed
        return self.campaign.above if self.campaign.above <= 1 else "unreachable"

    @property
    def needed(self) -> float | str:
        return self.value if self.outcome in ("at_least", "at_most") else self.outcome


@dataclass(frozen=True, eq=False)
class HeldOut:
    series: str
    model: Score
    naive: Score
    time: Array
    observed: Array
    lower: Array
    q25: Array
    median: Array
    q75: Array
    upper: Array
    place: str | None = None


@dataclass(frozen=True, eq=False)
class Backtest:
    periods: int
    converged: bool
    series: list[HeldOut]
    approximate: bool = False

    @property
    def scores(self) -> dict[str, tuple[Score, Score]]:
        """Of the model and of the naive forecast, for each series: the means over the places."""
        found = dict[str, list[Any]]()
        for held in self.series:
            found.setdefault(held.series, []).append((astuple(held.model), astuple(held.naive)))
        means = {name: np.mean(own, axis=0).tolist() for name, own in found.items()}
        return {name: (Score(*model), Score(*naive)) for name, (model, naive) in means.items()}


@dataclass(frozen=True, eq=False, kw_only=True)
class PlanResult(Result):
    """`far` are the series and scenarios whose forecast leaves the data far behind.

    `obstacle` is why the model has no Markov chain, and so no elimination. `vaccinated` is the lever that campaigns
    raise. What is `expected` of each series and period is kept for the next update.

    With many `places` it holds each one's own plan, or the reason why it was `lost`. Forecasts and scenarios are then
    totals over those that are `summed`, and levers hold for every place at once.
    """

    stage = "plan"

    forecast: pd.DataFrame
    scenarios: list[ScenarioAnswer]
    levers: list[LeverAnswer]
    backtest: Backtest | None
    fit_warnings: list[str]
    answers: list[str] = field(default_factory=list)
    doubts: Doubts = field(default_factory=Doubts)
    left_out: list[LeftOut] = field(default_factory=list)
    far: list[tuple[str, str]] = field(default_factory=list)
    campaigns: CampaignPlan | None = None
    freedom: Freedom | None = None
    vaccinated: str | None = None
    expected: dict[str, dict[str, Expected]] | None = None
    places: dict[str, PlanResult] = field(default_factory=dict)
    lost: dict[str, str] = field(default_factory=dict)
    summed: list[str] = field(default_factory=list)
    obstacle: str | None = unrecorded()
    fit_grave: tuple[str, ...] = unrecorded(())

    def files(self) -> dict[str, Any]:
        tables = self._tables()
        if self.places:
            each = {place: plan._tables() for place, plan in self.places.items()} | {TOTAL: tables}
            tables = {name: by_place({place: own[name] for place, own in each.items()}) for name in tables}
        return {name: self.marked(table) for name, table in tables.items()}

    def _tables(self) -> dict[str, pd.DataFrame]:
        columns = "scenario series from until without averted averted_lower averted_upper p_r_below_1 p_eliminated"
        rows = [
            [scenario.name, name, scenario.start, scenario.until, own.without, own.averted.median, own.averted.lower,
             own.averted.upper, scenario.p_below_1, scenario.elimination and scenario.elimination.changed.probability]
            for scenario in self.scenarios
            for name, own in scenario.series.items()
        ]  # fmt: skip
        scenarios = pd.DataFrame(rows, columns=columns.split())
        return {
            "forecast.csv": self.forecast,
            "scenarios.csv": scenarios,
            "campaigns.csv": campaign_table(self.campaigns),
            "campaign_years.csv": year_table(self.campaigns),
        }
