"""The brief's sentences. They are for a minister: none has a column's name, a parameter's, or a statistical term."""

from __future__ import annotations

import math

from lyssafit.planning.headline import CONTINUE, RAISE
from lyssafit.report.contents import Contents
from lyssafit.report.wording import freedom
from lyssafit.report.wording.campaigns import (
    Plan,
    about,
    against,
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
    one_case,
    prevented,
    share,
    years,
)
from lyssafit.report.wording.common import holding
from lyssafit.report.wording.numbers import chance
from lyssafit.results.campaigns import ADVISED, PRESENT, CampaignPlan, Totals
from lyssafit.support.language import _, _n, word


def unsettled() -> str:
    return _("There is no advice yet, because the calculation did not settle: ask an analyst to find out why.")


def advice(results: Contents, plan: CampaignPlan) -> str:
    campaign = named(plan.advised, plan)
    if not results.converged:
        return unsettled()
    if results.nothing_counted and plan.verdict != CONTINUE:
        return _(
            "Make sure that {disease} would be noticed here, and while it is nearby vaccinate {campaign}.",
            disease=disease_of(plan),
            campaign=campaign,
        )
    return to_do(plan.verdict, campaign)


def to_do(verdict: str, campaign: str) -> str:
    if verdict == CONTINUE:
        return _("Continue the present programme, and keep vaccinating at least {campaign}.", campaign=campaign)
    if verdict == RAISE:
        return _("Raise vaccination to {campaign}.", campaign=campaign)
    return _("Vaccinate {campaign}.", campaign=campaign)


def figures(plan: Plan, totals: Totals) -> list[tuple[str, str, str]]:
    """Each is a number, what it is, and its range. Deaths come first only where some are on record."""
    totals, span = known(totals), years(plan.years)
    entries = [(totals["cases_averted"], False, _("fewer {cases} in {span}", cases=cases_of(plan), span=span))]
    if deaths := totals.get("deaths_averted"):
        meaning = _("fewer human deaths in {span}, {care}", span=span, care=care(plan))
        entries.insert(not plan.recorded("deaths"), (deaths, False, meaning))
    if doses := totals.get("doses"):
        entries.append((doses.times(1 / plan.years), False, _("doses a year")))
    if cost := totals.get("vaccination_cost"):
        entries.append((cost.times(1 / plan.years), True, _("a year for vaccination")))
    return [(money(own, plan) if priced else expected(own), meaning, likely(own)) for own, priced, meaning in entries]


def comparison(plan: CampaignPlan) -> str:
    assert plan.present is not None
    level, totals = plan.present.coverage, known(plan.headline)
    sentences = [_("These savings are compared with {other}.", other=against(plan))]
    if level:
        now = _(
            "The present programme amounts to {share} of {hosts} {often}",
            share=share(round(20 * level) / 20),
            hosts=hosts_of(plan),
            often=interval(plan.advised.every, plan.unit),
        )
        if extra := plan.verdict != CONTINUE and totals.get("extra_vaccination_cost"):
            now = _("{now}; raising it adds {cost} a year", now=now, cost=money(extra.times(1 / plan.years), plan))
        sentences.append(f"{now}.")
    if plan.verdict != CONTINUE and level:  # What an immunity that was only guessed at saves is not claimed.
        saved = prevented(plan.advised.totals, plan)
        sentences.append(_("Against no vaccination at all, the advice prevents {saved}.", saved=saved))
    return " ".join([*sentences, *value_for_money(totals, plan), *_growth(plan)])


def value_for_money(totals: Totals, plan: Plan) -> list[str]:
    if not (life := totals.get("cost_per_death_averted")):
        return []
    if life.mean <= 0:
        return [_("It saves more in treatment than it costs.")]
    cost = money(life, plan)
    if year := totals.get("cost_per_daly_averted"):
        cost = _("{cost}, or {yearly} for each year of life", cost=cost, yearly=money(year, plan))
    return [_("Each life saved costs about {cost}, {care}.", cost=cost, care=care(plan))]


def _growth(plan: CampaignPlan) -> list[str]:
    programme = PRESENT if plan.verdict == CONTINUE else ADVISED
    doses = [known(year.totals).get("doses") for year in plan.by_year if year.programme == programme]
    if not (plan.growth and doses[0] and doses[-1]):
        return []
    first, last = expected(doses[0]), expected(doses[-1])
    return [_("The doses needed go from {first} in the first year to {last} in the last.", first=first, last=last)]


def where_things_stand(results: Contents, plan: CampaignPlan) -> str:
    sentences, check, cases = [], results.check, cases_of(plan)
    if results.plan and results.plan.freedom:
        sentences.append(freedom.in_brief(results.plan.freedom, results.period, one_case(plan)))
    elif check and (number := check.r_cycle or check.r_now):
        lead = _("Now, every 100 {cases} infect", cases=cases)
        if check.cycle_years:
            lead = _n(
                "Over the last year, every 100 {cases} infected",
                "Over the last {count:.3g} years, every 100 {cases} infected",
                float(f"{check.cycle_years:.3g}"),
                cases=cases,
            )
        sentences.append(
            _(
                "{lead} about {middle:.0f} others ({low:.0f} to {high:.0f}); {disease} fades when that stays under "
                "100.",
                lead=lead,
                middle=100 * number.median,
                low=100 * number.lower,
                high=100 * number.upper,
                disease=disease_of(plan),
            )
        )
    if plan.saved and plan.saved["cases_averted"].mean > 2 * plan.saved["cases_averted"].se:
        # Lives that were saved are a claim about history, which only a record of deaths can bear out.
        saved = plan.saved if plan.recorded("deaths") else {"cases_averted": plan.saved["cases_averted"]}
        sentences.append(_("Past vaccination has already prevented {saved}.", saved=prevented(saved, plan)))
    return " ".join(sentences)


def ending(results: Contents, plan: CampaignPlan) -> str:
    """When the chains of infection that are present now would have died out."""
    if ADVISED not in plan.endings or (results.plan and results.plan.freedom):
        return ""

    def outlook(programme: str) -> str:
        found = plan.endings[programme]
        if math.isfinite(wait := found.wait["q75"]):
            return _("would probably end within {span}", span=years(max(math.ceil(wait), 1)))
        odds = chance(found.probability)
        return _("has a chance of {chance} of ending within {span}", chance=odds, span=years(plan.years))

    present, advised = outlook(PRESENT), outlook(ADVISED)
    if plan.verdict == CONTINUE:
        first = _("The present local spread {present}.", present=present)
    elif present == advised:
        first = _("With the advice, the present local spread {advised}, as it would anyway.", advised=advised)
    else:
        first = _(
            "With the advice, the present local spread {advised}; otherwise it {present}.",
            advised=advised,
            present=present,
        )
    return " ".join([first, _("Infection from outside can start it again, so keep vaccinating.")])


def least(plan: CampaignPlan) -> str:
    if plan.least is None or (rounded := math.ceil(20 * plan.least - 1e-9) / 20) >= plan.advised.coverage:
        return ""
    if not rounded:
        return _("Spread would not last here even with no vaccination, which then limits what follows from outside.")
    return _(
        "The least that would do is {share} of {hosts}, with no gap anywhere. The advice leaves room for gaps.",
        share=share(rounded),
        hosts=hosts_of(plan),
    )


def treatment(plan: CampaignPlan) -> str:
    """Better access, as a choice beside vaccination."""
    if not plan.access:
        return ""
    alone, beside = known(plan.access[PRESENT]), known(plan.access[ADVISED])
    if not alone["deaths_averted"].mean > 0:
        return _("Access to treatment is taken to be good already, so there is little to gain from it.")
    patients = alone["extra_patients"].mean
    sentence = _(
        "Treating nearly everyone exposed would prevent {deaths} in {span} as things are, {care}",
        deaths=about(alone["deaths_averted"], _("deaths"), _("death")),
        span=years(plan.years),
        care=care(plan),
    )
    if cost := alone.get("extra_cost"):
        sentence += _(", for {cost} more a year", cost=money(cost.times(1 / plan.years), plan))
    if life := alone.get("cost_per_death_averted"):
        sentence += _(" or {cost} a life", cost=money(life, plan))
    healthy = 100 * alone["extra_healthy_patients"].mean / patients if patients > 0 else 0.0
    allowed = _(
        "That allows for the {healthy:.0f} % of new patients who met healthy {hosts}.",
        healthy=healthy,
        hosts=hosts_of(plan),
    )
    on_top = _("On top of the advice, it would prevent {deaths}.", deaths=about(beside["deaths_averted"], _("more")))
    rest = _("New clinics are not costed, and since spread goes on, the cost never ends.")
    return " ".join([f"{sentence}.", *holding((healthy > 0, allowed), (plan.verdict != CONTINUE, on_top)), rest])


def no_case(results: Contents, plan: CampaignPlan) -> list[str]:
    """In place of savings, where no life is known to be at risk. The limit is the rule of three."""
    case = _("case") if plan.counted else one_case(plan)
    sentences = [_("No {case} was recorded in {span}.", case=case, span=years(round(results.years, 1)))]
    if (found := plan.detection) and found.middle > 0:
        sentences.append(
            _(
                "If 1 in {number} would be recorded, there were fewer than {most} {cases} a year.",
                number=amount(max(round(1 / found.middle), 1)),
                most=amount(math.ceil(3 / results.years / found.middle)),
                cases=cases_of(plan),
            )
        )
    caution = _(
        "That does not show that {disease} is absent: a place where nobody looks has the same record. Nor does it show "
        "what would follow if it came in, so no savings are given. Find out how many suspect animals were reported and "
        "tested, and do not ease any control until that is known.",
        disease=disease_of(plan),
    )
    return [" ".join(sentences), caution, *filter(None, [word(plan.freedom_rule)])]
