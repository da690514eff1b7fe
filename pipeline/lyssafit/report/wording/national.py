"""The sentences of a country's brief, and of each place's. Like those for one place, they are for a minister."""

from __future__ import annotations

import math

from lyssafit.report.contents import Contents
from lyssafit.report.wording import brief, freedom
from lyssafit.report.wording.campaigns import (
    about,
    amount,
    care,
    cases_of,
    disease_of,
    expected,
    hosts_of,
    interval,
    known,
    likely,
    money,
    named,
    prevented,
    share,
    years,
)
from lyssafit.report.wording.common import holding
from lyssafit.report.wording.numbers import chance
from lyssafit.results.allocation import BY_CASES, EVEN, Division, NationalPlan, PlaceOutlook
from lyssafit.results.campaigns import Spread, Totals
from lyssafit.results.places import SINK, SOURCE
from lyssafit.support.errors import listed

WITHHELD = (
    "The records of people cannot be squared with the other records, so no figure for deaths is given. Have both "
    "reviewed, with how many go unreported or get treatment."
)
RULES = {EVEN: "the same coverage everywhere", BY_CASES: "doses in proportion to recent cases"}
_SURE = 0.8  # Of the draws, for a place to be surely in the plan; and as few, to be surely out.
_UNSPENT = 0.95  # Of a budget. The steps of coverage leave less than this over only if no more is needed.


def budget_of(plan: NationalPlan, budget: float) -> str:
    number = f"{budget:,.0f}" if budget == round(budget) else amount(budget, 3)
    return f"{number} doses" if plan.kind == "doses" else f"{plan.currency} {number}".strip()


def judged(plan: NationalPlan) -> str:
    return "human deaths" if plan.judged == "deaths_averted" else cases_of(plan)


def nothing_counted(plan: NationalPlan) -> bool:
    return all(own.recorded == 0 for own in plan.places)


def advice(results: Contents, plan: NationalPlan) -> str:
    chosen, count = plan.divisions[plan.chosen], len(plan.places)
    if not results.converged:
        return "There is no advice yet, because the calculation did not settle: ask an analyst to run it for longer."
    if nothing_counted(plan):
        return f"No case is on record. Make sure that {disease_of(plan)} would be noticed before dividing any doses."
    if not plan.asked:
        return f"Vaccinate {named(plan.advised, plan)} in all {count:,} places. If doses run short, keep to this order."
    served = sum(map(bool, chosen.coverages))
    where = f"all {count:,} places" if served == count else f"{served:,} of the {count:,} places"
    return (
        f"With {budget_of(plan, chosen.budget)} a year, vaccinate {interval(plan.advised.every, plan.unit)} in "
        f"{where}, as set out here."
        if served
        else f"{budget_of(plan, chosen.budget)} a year is too little for a campaign in any place. Seek more."
    )


def _yearly(totals: Totals, name: str, plan: NationalPlan) -> Spread | None:
    total = known(totals).get(name)
    return total and total.times(1 / plan.years)


def _present(own: PlaceOutlook) -> int:
    """As a percentage, to the nearest five."""
    return 5 * round(20 * (own.present or 0.0))


def comparison(plan: NationalPlan) -> str:
    """It speaks of deaths only where some are on record."""
    chosen = plan.divisions[plan.chosen]
    name, noun = (plan.judged, judged(plan)) if plan.deaths_recorded else ("cases_averted", cases_of(plan))
    sentences = ["These savings are compared with no vaccination.", *brief.value_for_money(known(chosen.totals), plan)]
    spent = _yearly(chosen.totals, "doses" if plan.kind == "doses" else "vaccination_cost", plan)
    if plan.asked and (doses := _yearly(plan.whole, "doses", plan)):
        sentences.append(
            f"Vaccinating {named(plan.advised, plan)} everywhere takes {expected(doses)} doses a year, and prevents "
            f"{about(plan.whole[name], noun)}."
        )
        if spent and spent.mean < _UNSPENT * chosen.budget and min(chosen.coverages) >= plan.advised.coverage:
            sentences.append("The budget is more than campaigns can use.")
    if plan.present:
        doses, theirs = _yearly(plan.present, "doses", plan), plan.present[name]
        gives = f"amounts to {expected(doses)} doses a year, and " if doses else ""
        sentences.append(f"The present programme {gives}prevents {about(theirs, noun)}.")
        if chosen.totals[name].mean < theirs.mean - 2 * theirs.se:
            sentences.append("This plan would be a step back from it.")
        pairs = zip(plan.places, chosen.coverages, strict=True)
        if dropped := [own.place for own, coverage in pairs if _present(own) and not coverage]:
            sentences.append(f"Campaigns would stop in {listed(dropped, 4)}.")
    return " ".join(sentences)


def against_rules(plan: NationalPlan) -> list[str]:
    """A gain is claimed only if it is beyond Monte Carlo error."""
    compared, clauses = plan.divisions[plan.compared], []
    for rule, gain in plan.gains.items():
        theirs = plan.rules[rule][plan.judged].mean
        if abs(gain.mean) <= 2 * gain.se or not theirs > 0 or abs(gain.mean) < 0.005 * theirs:
            clauses.append(f"about as many {judged(plan)} as {RULES[rule]}")
        else:
            more = "more" if gain.mean > 0 else "fewer"
            clauses.append(f"{100 * abs(gain.mean) / theirs:.0f} % {more} {judged(plan)} than {RULES[rule]}")
    lead = f"With {budget_of(plan, compared.budget)} a year, the best plan found prevents"
    return [f"{lead} {', and '.join(clauses)}."]


def standing(p_served: float) -> str:
    return "in" if p_served >= _SURE else "out" if p_served <= 1 - _SURE else "toss-up"


def inclusion(plan: NationalPlan) -> str:
    groups = {kind: [own.place for own in plan.places if standing(own.p_served) == kind] for kind in ("in", "toss-up")}
    lead = "With this budget" if plan.asked else f"With {budget_of(plan, plan.divisions[plan.compared].budget)} a year"
    sure = f"{lead}, {len(groups['in']):,} of the {len(plan.places):,} places surely belong in the plan."
    if not groups["toss-up"]:
        return sure
    return f"{sure} It is a toss-up for {listed(groups['toss-up'], 5)}: let ease of access decide."


def doubts(results: Contents, plan: NationalPlan) -> list[str]:
    """Each says what to do about it."""
    chosen, disease, hosts = plan.divisions[plan.chosen], disease_of(plan), hosts_of(plan)
    system = results.coupled
    unproven, behind = ([own.place for own in plan.places if getattr(own, key)] for key in ("unproven", "behind"))
    thin = min(chosen.coverages) < plan.advised.coverage
    enough = f"The chance that this plan stops lasting spread is {chance(plan.p_controlled)}."
    then = (
        f"Under {share(plan.advised.coverage)} there is little room for gaps, so seek doses for that everywhere."
        if thin
        else f"Keep recording {cases_of(plan)}, to confirm it."
    )
    return holding(
        (True, f"{enough} {then}"),
        (True, inclusion(plan)),
        (
            not plan.coupled,
            f"Each place is taken as if {disease} never came from its neighbours, which understates the cost of "
            "leaving one out. Supply a map.",
        ),
        (
            system and not (system.gain and system.gain.clear),
            "The records do not show that places infect one another, so the benefit to neighbours is uncertain. To "
            f"find out, {plan.remedies.get('imports') or 'trace where infections come from'}.",
        ),
        (
            unproven,
            f"Records are empty or very short in {listed(unproven, 5)}. Their figures lean on the other places, so "
            "they come last. Check that cases would be noticed there.",
        ),
        (behind, f"Nothing has been reported for over a year from {listed(behind, 5)}. Ask for their records."),
        (
            results.doubts.misfit,
            "The calculation does not follow some places' records well. Have an analyst read the pages that follow.",
        ),
        (
            results.doubts.untold,
            "No record of past vaccination was given. Supply one, to see what the present programme achieves.",
        ),
        (True, brief.detection(plan, plan.remedies.get("detection") or "survey a few places closely")),
        (
            plan.population_assumed,
            f"The number of {hosts} in each place was not given, so doses and costs are guesses: "
            f"{plan.remedies.get('population') or 'count them'} before budgeting.",
        ),
        (plan.withheld, WITHHELD),
        (
            "deaths" in plan.none and not plan.deaths_recorded,
            f"No record of human deaths was given. Those lives are saved {care(plan)}; where "
            "treatment is easy to get, there are far fewer. Supply the true numbers before quoting them.",
        ),
        (not plan.anchored and not plan.beyond <= brief.FAR, _overstated(plan)),
        (
            not plan.chance,
            "Luck is left out, so the ranges are too narrow where numbers are small. Have an analyst allow for it.",
        ),
        (True, plan.note),
    )


def _overstated(plan: NationalPlan) -> str:
    sizes = holding(
        (math.isfinite(plan.baseline.middle), f"{amount(100 * plan.baseline.middle)} % of {hosts_of(plan)} a year"),
        (math.isfinite(plan.beyond), f"{amount(plan.beyond)} times the worst year on record"),
    )
    size = f" strike {', or '.join(sizes)}" if sizes else " go further than any record shows"
    return (
        f"With no vaccination, the calculation has {disease_of(plan)}{size}, so the savings may be overstated. Use "
        "them to rank the places, and have an analyst check them against unvaccinated areas."
    )


def cell(plan: NationalPlan, division: Division, name: str, index: int) -> str:
    """Doses and cost are for a year. A place's own savings are too uncertain for more than two digits."""
    value = division.own[name][index]
    if not math.isfinite(value):
        return ""
    if not name.endswith("averted"):
        return f"{float(f'{value / plan.years:.3g}'):,.0f}"
    return "under 0.1" if value < 0.095 else amount(value)


def of_place(results: Contents, plan: NationalPlan, index: int) -> str:
    own, chosen, cases = plan.places[index], plan.divisions[plan.chosen], cases_of(plan)
    coverage, totals, span = chosen.coverages[index], known(own.totals), years(plan.years)
    sentences = ["The budget does not reach this place. Watch it closely, and vaccinate here when more doses come."]
    if coverage:
        needs = [f"{expected(doses)} doses" for doses in [_yearly(totals, "doses", plan)] if doses]
        needs += [money(cost, plan) for cost in [_yearly(totals, "vaccination_cost", plan)] if cost]
        sentences = [
            f"Vaccinate {share(coverage)} of {hosts_of(plan)} {interval(plan.advised.every, plan.unit)}"
            + (f", which takes {' and '.join(needs)} a year." if needs else ".")
        ]
    if _present(own):
        sentences.append(f"The present programme amounts to {_present(own)} %.")
    if totals["cases_averted"].mean > 2 * totals["cases_averted"].se and (coverage or plan.coupled):
        if totals.get("deaths_averted", Spread()).mean < 0.5:
            totals = {"cases_averted": totals["cases_averted"]}
        sentences.append(f"In {span}, the whole plan prevents {prevented(totals, plan)} here.")
    if own.unproven:
        sentences.append("Its records are empty or very short, so these figures lean on the other places.")
    elif math.isfinite(own.recorded):
        sentences.append(
            f"It recorded {own.recorded:,.0f} {brief.counted(plan)}, {own.recent:,.0f} in its last 2 years."
        )
    if none := likely(own.none["cases"].times(1 / plan.years)):
        sentences.append(f"With no vaccination anywhere, expect {none} {cases} a year.")
    return " ".join([*sentences, *_among_others(results, plan, own.place)])


def _among_others(results: Contents, plan: NationalPlan, place: str) -> list[str]:
    system, planned = results.coupled, results.plan and results.plan.places.get(place)
    role = system.exchanges[place].role if system and system.gain and system.gain.clear else ""
    silent = planned and planned.freedom and freedom.in_brief(planned.freedom, results.period, brief.one_case(plan))
    return holding(
        (role == SOURCE, f"It sends more {disease_of(plan)} to its neighbours than it gets from them."),
        (role == SINK, f"It gets more {disease_of(plan)} from its neighbours than it sends to them."),
        (silent, silent or ""),
    )
