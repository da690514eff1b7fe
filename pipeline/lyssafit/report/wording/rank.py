"""Where transmission is highest, which differences are real, and which places say little for themselves."""

from __future__ import annotations

from dataclasses import replace

from lyssafit.inference.check.prior_sensitivity import MOSTLY
from lyssafit.planning.doubts import Doubts
from lyssafit.report.wording.common import holding
from lyssafit.report.wording.numbers import percent, with_interval
from lyssafit.results.places import RankResult
from lyssafit.support.errors import listed
from lyssafit.uncertainty.standing import ABOVE, BELOW


def tell(result: RankResult) -> RankResult:
    return replace(result, lines=tuple(differences(result)[:1]))


def differences(result: RankResult) -> list[str]:
    rows = [one for one in result.places if one.r0]
    if not rows:
        return []
    top, low, shaky = rows[0], rows[-1], {one.place for one in rows if one.shaky}
    assert top.r0 is not None
    assert low.r0 is not None
    if abs(top.r0.mean - low.r0.mean) < 1e-9 * top.r0.mean:
        sentences = ["The study gives every place the same R0, so it cannot say where transmission is highest."]
    else:
        sentences = [
            f"R0 runs from {with_interval(top.r0)} in {top.place} down to {with_interval(low.r0)} in {low.place}. "
            + _real("R0", {one.place: one.standing for one in rows}, shaky)
        ]
    now = {one.place: one.standing_now for one in rows if one.r_now}
    growing = [one.place for one in rows if one.r_now and one.r_now.p_above_1 > 0.9]
    rising = f" It is above 1, with a probability over 90 %, in {listed(growing, 8)}." * bool(growing)
    return sentences + holding((now, _real("R now", now, shaky) + rising))


def _real(name: str, standing: dict[str, str], shaky: set[str]) -> str:
    sides = {side: [place for place, own in standing.items() if own == side] for side in (ABOVE, BELOW)}
    clauses = [f"{side} the middle place's in {listed(places, 8)}" for side, places in sides.items() if places]
    if not clauses:
        return f"No place's {name} is surely above or below the middle place's, so do not read their order as real."
    rest = " The order of the others may be chance." * (len(standing) - sum(map(len, sides.values())) > 1)
    doubted = [place for places in sides.values() for place in places if place in shaky]
    but = f" But the fit is poor or rough in {listed(doubted, 8)}, so check that before acting there." * bool(doubted)
    return f"{name} is surely {'; and surely '.join(clauses)}.{but}{rest}"


def borrowing(result: RankResult) -> str:
    known = [one for one in result.places if one.borrowed is not None]
    leaning, own = ([one.place for one in known if ((one.borrowed or 0) > MOSTLY) == side] for side in (True, False))
    if not known:
        return ""
    if not leaning:
        return "Every place's R0 comes mostly from its own data."
    if not own:
        return "Every place's R0 mostly borrows from the rest: no one place's data tell it apart from the others."
    if len(own) < len(leaning):
        return (
            f"R0 comes mostly from a place's own data only in {listed(own)}. The other {len(leaning):,} mostly borrow "
            "from the rest."
        )
    return f"R0 mostly borrows from the rest in {listed(leaning)}. Elsewhere it comes mostly from the place's own data."


def new_place(result: RankResult, doubts: Doubts) -> str:
    if not (new := result.new):
        return ""
    if doubts.forbid_comfort(new.p_above_1):
        return "This fit cannot tell whether the infection could sustain itself in a new place like these."
    return (
        f"In a new place like these, with no data yet, expect an R0 of {with_interval(new)}, and above 1 with a "
        f"probability of {percent(new.p_above_1)}."
    )


def without_cases(result: RankResult) -> str:
    empty = [one.place for one in result.places if "no case" in one.flags]
    return (
        f"No case was counted in {listed(empty, 20)}. That says little of R0 there: infection may not have come, or "
        "may not have been seen. Their figures are no ground for relaxing control."
    ) * bool(empty)
