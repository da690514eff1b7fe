"""The sentences of a country's brief, and of each place's. Like those for one place, they are for a minister."""

from __future__ import annotations

import math

from lyssafit.planning.headline import Campaign
from lyssafit.report.contents import Contents
from lyssafit.report.wording import brief, freedom
from lyssafit.report.wording.campaigns import (
    about_cases,
    about_deaths,
    amount,
    cases_of,
    counted,
    disease_of,
    expected,
    interval,
    known,
    likely,
    money,
    named,
    one_case,
    prevented,
    priced,
    some,
    years,
)
from lyssafit.report.wording.common import holding
from lyssafit.results.allocation import BY_CASES, EVEN, Division, NationalPlan, PlaceOutlook
from lyssafit.results.campaigns import Spread, Totals
from lyssafit.results.places import SINK, SOURCE
from lyssafit.support.language import _, local_number, marked, word

RULES = {EVEN: marked("the same coverage everywhere"), BY_CASES: marked("doses in proportion to recent cases")}
_SURE = 0.8  # Of the draws, for a place to be surely in the plan; and as few, to be surely out.
_UNSPENT = 0.95  # Of a budget. The steps of coverage leave less than this over only if no more is needed.


def budget_of(plan: NationalPlan, budget: float) -> str:
    number = local_number(f"{budget:,.0f}") if budget == round(budget) else amount(budget, 3)
    return _("{number} doses", number=number) if plan.kind == "doses" else priced(number, plan)


def judged(plan: NationalPlan) -> str:
    return _("human deaths") if plan.judged == "deaths_averted" else cases_of(plan)


def nothing_counted(plan: NationalPlan) -> bool:
    return all(own.recorded == 0 for own in plan.places)


def advice(results: Contents, plan: NationalPlan) -> str:
    chosen, count = plan.divisions[plan.chosen], len(plan.places)
    if not results.converged:
        return brief.unsettled()
    if nothing_counted(plan):
        return _(
            "No case is on record. Make sure that {disease} would be noticed before dividing any doses.",
            disease=disease_of(plan),
        )
    if not plan.asked:
        return _(
            "Vaccinate {campaign} in all {count:,} places. If doses run short, keep to this order.",
            campaign=named(plan.advised, plan),
            count=count,
        )
    served, budget = sum(map(bool, chosen.coverages)), budget_of(plan, chosen.budget)
    if not served:
        return _("{budget} a year is too little for a campaign in any place. Seek more.", budget=budget)
    part = _("{served:,} of the {count:,} places", served=served, count=count)
    return _(
        "With {budget} a year, vaccinate {often} in {where}, as set out here.",
        budget=budget,
        often=interval(plan.advised.every, plan.unit),
        where=_("all {count:,} places", count=count) if served == count else part,
    )


def _yearly(totals: Totals, name: str, plan: NationalPlan) -> Spread | None:
    total = known(totals).get(name)
    return total and total.times(1 / plan.years)


def _present(own: PlaceOutlook) -> int:
    """As a percentage, to the nearest five."""
    return 5 * round(20 * (own.present or 0.0))


def _spoken_of(plan: NationalPlan) -> str:
    """Deaths, but only where some are on record."""
    return plan.judged if plan.deaths_recorded else "cases_averted"


def _saved(averted: Spread, plan: NationalPlan) -> str:
    return about_deaths(averted) if _spoken_of(plan) == "deaths_averted" else about_cases(averted, plan)


def _against_present(plan: NationalPlan) -> list[str]:
    """So that the plan is not credited with what is already being done."""
    if not plan.present:
        return []
    doses, theirs = _yearly(plan.present, "doses", plan), plan.present[_spoken_of(plan)]
    added = plan.added.get(_spoken_of(plan), Spread())
    gives = _("amounts to {doses} doses a year, and ", doses=expected(doses)) if doses else ""
    pairs = zip(plan.places, plan.divisions[plan.chosen].coverages, strict=True)
    dropped = [own.place for own, coverage in pairs if _present(own) and not coverage]
    return holding(
        (True, _("The present programme {gives}prevents {saved}.", gives=gives, saved=_saved(theirs, plan))),
        (added.mean < -2 * added.se, _("This plan would be a step back from it.")),
        (abs(added.mean) <= 2 * added.se, _("This plan does about as well.")),
        (added.mean > 2 * added.se, _("Beyond that, this plan prevents {saved}.", saved=_saved(added, plan))),
        (dropped, _("Campaigns would stop in {places}.", places=some(dropped, 4))),
    )


def comparison(plan: NationalPlan) -> str:
    chosen = plan.divisions[plan.chosen]
    sentences = [_("These savings are compared with {other}.", other=_("no vaccination")), *_against_present(plan)]
    sentences += brief.value_for_money(known(chosen.totals), plan)
    spent = _yearly(chosen.totals, "doses" if plan.kind == "doses" else "vaccination_cost", plan)
    if plan.asked and (doses := _yearly(plan.whole, "doses", plan)):
        sentences.append(
            _(
                "Vaccinating {campaign} everywhere takes {doses} doses a year, and prevents {saved}.",
                campaign=named(plan.advised, plan),
                doses=expected(doses),
                saved=_saved(plan.whole[_spoken_of(plan)], plan),
            )
        )
        if spent and spent.mean < _UNSPENT * chosen.budget and min(chosen.coverages) >= plan.advised.coverage:
            sentences.append(_("The budget is more than campaigns can use."))
    return " ".join(sentences)


def against_rules(plan: NationalPlan) -> list[str]:
    """A gain is claimed only if it is beyond Monte Carlo error."""
    clauses = []
    for rule, gain in plan.gains.items():
        theirs, words = plan.rules[rule][plan.judged].mean, {"cases": judged(plan), "rule": word(RULES[rule])}
        if abs(gain.mean) <= 2 * gain.se or not theirs > 0 or abs(gain.mean) < 0.005 * theirs:
            clauses.append(_("about as many {cases} as {rule}", **words))
        elif gain.mean > 0:
            clauses.append(_("{gain:.0f} % more {cases} than {rule}", gain=100 * gain.mean / theirs, **words))
        else:
            clauses.append(_("{loss:.0f} % fewer {cases} than {rule}", loss=-100 * gain.mean / theirs, **words))
    saved = _(", and ").join(clauses)
    return [_("{budget}, the best plan found prevents {saved}.", budget=_with_budget(plan), saved=saved)]


def _with_budget(plan: NationalPlan) -> str:
    return _("With {budget} a year", budget=budget_of(plan, plan.divisions[plan.compared].budget))


def standing(p_served: float) -> str:
    return "in" if p_served >= _SURE else "out" if p_served <= 1 - _SURE else "toss-up"


def inclusion(plan: NationalPlan) -> str:
    groups = {kind: [own.place for own in plan.places if standing(own.p_served) == kind] for kind in ("in", "toss-up")}
    sure = _(
        "{budget}, {sure:,} of the {count:,} places surely belong in the plan.",
        budget=_("With this budget") if plan.asked else _with_budget(plan),
        sure=len(groups["in"]),
        count=len(plan.places),
    )
    open_question = _("It is a toss-up for {places}: let ease of access decide.", places=some(groups["toss-up"]))
    return f"{sure} {open_question}" if groups["toss-up"] else sure


def cell(plan: NationalPlan, division: Division, name: str, index: int) -> str:
    """Doses and cost are for a year. A place's own savings are too uncertain for more than two digits."""
    value = division.own[name][index]
    if not math.isfinite(value):
        return ""
    if not name.endswith("averted"):
        return local_number(f"{float(f'{value / plan.years:.3g}'):,.0f}")
    return _("under 0.1") if value < 0.095 else amount(value)


def of_place(results: Contents, plan: NationalPlan, index: int) -> str:
    own, coverage = plan.places[index], plan.divisions[plan.chosen].coverages[index]
    totals = known(own.totals)
    sentences = [_("The budget does not reach this place. Watch it closely, and vaccinate here when more doses come.")]
    if coverage:
        campaign = named(Campaign(coverage, plan.advised.every), plan)
        needs = [_("{number} doses", number=expected(doses)) for doses in [_yearly(totals, "doses", plan)] if doses]
        needs += [money(cost, plan) for cost in [_yearly(totals, "vaccination_cost", plan)] if cost]
        costed = _("Vaccinate {campaign}, which takes {needs} a year.", campaign=campaign, needs=some(needs))
        sentences = [costed if needs else brief.to_do("", campaign)]
    if _present(own):
        sentences.append(_("The present programme amounts to {number} %.", number=_present(own)))
    if totals["cases_averted"].mean > 2 * totals["cases_averted"].se and (coverage or plan.coupled):
        if totals.get("deaths_averted", Spread()).mean < 0.5:
            totals = {"cases_averted": totals["cases_averted"]}
        saved = prevented(totals, plan)
        sentences.append(_("In {span}, the whole plan prevents {saved} here.", span=years(plan.years), saved=saved))
    if own.unproven:
        sentences.append(_("Its records are empty or very short, so these figures lean on the other places."))
    elif math.isfinite(own.recorded):
        record = {"total": own.recorded, "counted": counted(plan), "recent": own.recent}
        sentences.append(_("It recorded {total:,.0f} {counted}, {recent:,.0f} in its last 2 years.", **record))
    if none := likely(own.none["cases"].times(1 / plan.years)):
        cases = cases_of(plan)
        sentences.append(_("With no vaccination anywhere, expect {span} {cases} a year.", span=none, cases=cases))
    return " ".join([*sentences, *_among_others(results, plan, own.place)])


def _among_others(results: Contents, plan: NationalPlan, place: str) -> list[str]:
    system, planned, disease = results.coupled, results.plan and results.plan.places.get(place), disease_of(plan)
    role = system.exchanges[place].role if system and system.gain and system.gain.clear else ""
    silent = planned and planned.freedom and freedom.in_brief(planned.freedom, results.period, one_case(plan))
    return holding(
        (role == SOURCE, _("It sends more {disease} to its neighbours than it gets from them.", disease=disease)),
        (role == SINK, _("It gets more {disease} from its neighbours than it sends to them.", disease=disease)),
        (silent, silent or ""),
    )
