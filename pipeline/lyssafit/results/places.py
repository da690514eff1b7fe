"""The ranking of many places."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd

from lyssafit.results.base import Result
from lyssafit.uncertainty.distributions import R0Summary, Summary

MISFITS, ROUGH = "misfits", "roughly corrected"
SOURCE, SINK = "source", "sink"
_SURE = 0.95


@dataclass(frozen=True)
class Exchange:
    """The `ratio` of what a place sends to others to what it receives, and the probability that this is above 1.

    With `p_sustains`, it would keep infection going on what does not leave it.
    """

    ratio: float
    p_source: float
    p_sustains: float

    @property
    def role(self) -> str:
        return SOURCE if self.p_source > _SURE else SINK if self.p_source < 1 - _SURE and self.ratio < 1 - 1e-9 else ""


@dataclass(frozen=True)
class Gain:
    """In the log score of so many `periods`, held out `since` this time; and its standard error."""

    periods: int
    since: str
    log_score: float
    se: float

    @property
    def clear(self) -> bool:
        return self.log_score > 2 * self.se


@dataclass(frozen=True, eq=False)
class Coupled:
    """Of all places as one system. `imports` come into it from outside, in one `unit` of time.

    On a map, the places drew infection `alike` if the study gave them all the same number of hosts, or none.
    """

    kind: str
    r0: R0Summary
    share: Summary
    distance: Summary | None
    imports: Summary | None
    unit: str
    exchanges: dict[str, Exchange]
    gain: Gain | None
    alike: bool = False


@dataclass(frozen=True, eq=False)
class Ranked:
    """A standing is `above` or `below` the middle place's, or empty. `needed` has each lever's value, or a word.

    After a long silence, `p_free` is the probability that no infection is left.
    """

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
    exchange: Exchange | None = None
    p_free: float | None = None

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

        def exchanged(own: Exchange) -> dict[str, Any]:
            return {"sent_over_received": own.ratio, "role": own.role, "p_sustains": own.p_sustains}

        rows = [
            {"place": ranked.place, "total": ranked.total}
            | numbers("r0", ranked.r0)
            | {"r0_standing": ranked.standing, "borrowed": ranked.borrowed}
            | numbers("r_now", ranked.r_now)
            | {"r_now_standing": ranked.standing_now}
            | {f"{name}_needed": value for name, value in ranked.needed.items()}
            | {f"{name}_basis": "priors" if name in ranked.by_priors else "posterior" for name in ranked.needed}
            | {"flags": "; ".join(ranked.flags), "p_free": ranked.p_free}
            | (exchanged(ranked.exchange) if ranked.exchange else {})
            for ranked in self.places
        ]
        return {"places.csv": self.marked(pd.DataFrame(rows))}
