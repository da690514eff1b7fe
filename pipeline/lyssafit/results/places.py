"""The results of a study of many places. Each is that of all together, and holds each place's own."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from lyssafit.inference.likelihood.filter_size import FilterSize
from lyssafit.results.base import Result
from lyssafit.results.inference import CheckResult, SampleResult
from lyssafit.results.planning import PlanResult
from lyssafit.support.tables import by_place
from lyssafit.uncertainty.distributions import R0Summary

TOTAL = "Total"
MISFITS, ROUGH = "misfits", "roughly corrected"


@dataclass(frozen=True, eq=False)
class Regression:
    """How a chain's likelihood was corrected, by `filters` in each place, and what is left of the error.

    `errors` are the sds, in posterior sds, by which their noise moves the means of the common parameters. `error` is
    the same for the `worst` of the reproduction numbers, or of the parameters if there is none. `unexplained` is the sd
    of the log-likelihood that the regression misses in a typical place, and is large in the `rough` ones. A place that
    no filter could follow has no `sizes`.
    """

    filters: int
    error: float
    worst: str
    errors: dict[str, float]
    unexplained: float
    rough: list[str]
    uncorrected: list[str]
    sizes: dict[str, FilterSize]


@dataclass(frozen=True, eq=False, kw_only=True)
class PlacesSample(SampleResult):
    """`borrowed` is the share of what is known of each place's R0 that comes from the other places."""

    regression: Regression | None = None
    borrowed: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, kw_only=True)
class PlacesCheck(CheckResult):
    """`standing` is where each place's R now stands. Those that were `lost` have the reason, and no check."""

    places: dict[str, CheckResult]
    lost: dict[str, str]
    standing: dict[str, str]


@dataclass(frozen=True, eq=False, kw_only=True)
class PlacesPlan(PlanResult):
    """Forecasts and scenarios are totals over the places that are `summed`. Levers hold for every place at once."""

    places: dict[str, PlanResult]
    lost: dict[str, str]
    summed: list[str]

    def files(self) -> dict[str, Any]:
        files = {place: replace(plan, converged=self.converged).files() for place, plan in self.places.items()}
        files[TOTAL] = super().files()
        return {name: by_place({place: own[name] for place, own in files.items()}) for name in files[TOTAL]}


@dataclass(frozen=True, eq=False)
class Ranked:
    """A standing is `above` or `below` the middle place's, or empty. `needed` has each lever's value, or a word."""

    place: str
    total: float
    r0: R0Summary | None
    standing: str
    r_now: R0Summary | None
    standing_now: str
    borrowed: float | None
    needed: dict[str, float | str]
    by_priors: list[str]
    flags: list[str]

    @property
    def shaky(self) -> bool:
        """Whether its intervals may be further off than they show."""
        return not {MISFITS, ROUGH}.isdisjoint(self.flags)


@dataclass(frozen=True, eq=False, kw_only=True)
class RankResult(Result):
    """`places` run from the highest R0 down. `total` is of the first series, if it is a count."""

    stage = "rank"
    places: list[Ranked]
    new: R0Summary | None

    def files(self) -> dict[str, Any]:
        def numbers(name: str, one: R0Summary | None) -> dict[str, float | None]:
            parts = {"": "median", "_lower": "lower", "_upper": "upper", "_p_above_1": "p_above_1"}
            return {name + suffix: getattr(one, part, None) for suffix, part in parts.items()}

        rows = [
            {"place": ranked.place, "total": ranked.total}
            | numbers("r0", ranked.r0)
            | {"r0_standing": ranked.standing, "borrowed": ranked.borrowed}
            | numbers("r_now", ranked.r_now)
            | {"r_now_standing": ranked.standing_now}
            | {f"{name}_needed": value for name, value in ranked.needed.items()}
            | {f"{name}_basis": "priors" if name in ranked.by_priors else "posterior" for name in ranked.needed}
            | {"flags": "; ".join(ranked.flags)}
            for ranked in self.places
        ]
        return {"places.csv": self.marked(pd.DataFrame(rows))}
