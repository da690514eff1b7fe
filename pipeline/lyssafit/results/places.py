"""The ranking of many places."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd

from lyssafit.results.base import Result
from lyssafit.uncertainty.distributions import R0Summary

MISFITS, ROUGH = "misfits", "roughly corrected"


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
