"""The result of dividing doses among places."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from lyssafit.planning.headline import Campaign
from lyssafit.results.base import LeftOut, Result
from lyssafit.results.campaigns import BasePlan, Spread, Totals, columns_of

EVEN, BY_CASES = "even", "by_cases"
_FIRST = ["place", "coverage", "doses", "cost", "cases_averted", "deaths_averted"]


@dataclass(frozen=True, eq=False)
class Division:
    """One way to spend a `budget`. Its `totals` are of all places over the horizon, against no campaign.

    The lists run over the places. They have each one's coverage, and the expected value of its `own` totals.
    """

    budget: float
    coverages: list[float]
    totals: Totals
    own: dict[str, list[float]]


@dataclass(frozen=True, eq=False)
class PlaceOutlook:
    """A place's `totals` under the chosen plan, and those with `none`.

    It has so many cases `recorded` in all, and `recent` ones. It is `unproven` if its own records cannot bear out its
    figures, and `behind` if they end long before the others'. `p_served` is the share of the draws under which the
    best plan serves it.
    """

    place: str
    hosts: float
    recorded: float
    recent: float
    unproven: bool
    behind: bool
    present: float | None
    p_served: float
    totals: Totals
    none: Totals


@dataclass(frozen=True, eq=False, kw_only=True)
class NationalPlan(BasePlan):
    """The `divisions` are of rising budgets, whose `kind` is doses or money. One is `chosen`.

    With no budget `asked` for, that gives the `advised` campaign to every place. `whole` has the totals of doing so.
    The plain `rules` spend the same as the division that is `compared`, which `gains` on each of them.
    """

    kind: str
    asked: bool
    advised: Campaign
    judged: str  # The total that the plan makes largest.
    divisions: list[Division]
    chosen: int
    compared: int
    whole: Totals
    none: Totals
    present: Totals | None
    rules: dict[str, Totals]
    gains: dict[str, Spread]
    p_controlled: float
    places: list[PlaceOutlook]
    coupled: bool
    deaths_recorded: bool
    withheld: bool  # Figures for people are, because their record cannot be reconciled.
    added: Totals = field(default_factory=dict)  # What the chosen plan averts beyond the `present` programme.
    recorded_deaths: int | None = None  # A total to which the deaths for each case were scaled.

    def recorded(self, series: str) -> bool:
        return series == "deaths" and self.deaths_recorded

    def order(self, division: Division) -> list[int]:
        """Where to go first: the places that are served, by what is averted there, with the unproven ones last."""
        gained = division.own[self.judged]
        return sorted(
            range(len(self.places)),
            key=lambda index: (not division.coverages[index], self.places[index].unproven, -gained[index]),
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class AllocateResult(Result):
    """If there is no `plan`, the notes say why."""

    stage = "allocate"

    plan: NationalPlan | None
    left_out: list[LeftOut] = field(default_factory=list)

    def files(self) -> dict[str, Any]:
        places, budgets = pd.DataFrame(columns=_FIRST), pd.DataFrame(columns=["budget"])
        if plan := self.plan:
            chosen = plan.divisions[plan.chosen]
            rows = [self._row(plan, plan.places[index], chosen.coverages[index]) for index in plan.order(chosen)]
            places = pd.DataFrame(rows).reindex(columns=list(dict.fromkeys([*_FIRST, *rows[0]])))
            spent = plan.divisions[plan.compared].budget
            budgets = pd.DataFrame(
                [{"budget": own.budget, "plan": "best", **columns_of(own.totals)} for own in plan.divisions]
                + [{"budget": spent, "plan": name, **columns_of(own)} for name, own in plan.rules.items()]
            )
        return {"allocation.csv": self.marked(places), "budgets.csv": self.marked(budgets)}

    @staticmethod
    def _row(plan: NationalPlan, own: PlaceOutlook, coverage: float) -> dict[str, Any]:
        """With expected values, which add up over the places."""
        row: dict[str, Any] = {"place": own.place, "coverage": coverage}
        for name, column in (("doses", "doses"), ("vaccination_cost", "cost")):
            row |= {column: own.totals[name].mean / plan.years} if name in own.totals else {}
        for name in (name for name in ("cases_averted", "deaths_averted") if name in own.totals):
            found = own.totals[name]
            row |= {name: found.mean, f"{name}_lower": found.low, f"{name}_upper": found.high}
        return row | {"p_served": own.p_served, "unproven": own.unproven}
