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
    prevented,
    share,
    years,
)
from lyssafit.report.wording.common import holding
from lyssafit.report.wording.numbers import chance
from lyssafit.results.campaigns import ADVISED, PRESENT, CampaignPlan, Spread, Totals

RANGES = "The true figure should lie within each range 19 times out of 20, so plan for either end."
FAR = 1.5  # Times the cases of the worst year on record.
_SURE = 0.95


def one_case(plan: Plan) -> str:
    return plan.names.get("case", "case")


def counted(plan: Plan) -> str:
    """What the data's first series is of."""
    return {"": cases_of(plan), "deaths": "human deaths"}.get(plan.counted, "people exposed")


def advice(results: Contents, plan: CampaignPlan) -> str:
    campaign = named(plan.advised, plan)
    if not results.converged:
        return "There is no advice yet, because the calculation did not settle: ask an analyst to run it for longer."
    if plan.verdict == CONTINUE:
        return f"Continue the present programme, and keep vaccinating at least {campaign}."
    if results.nothing_counted:
        return f"Make sure that {disease_of(plan)} would be noticed here, and while it is nearby vaccinate {campaign}."
    return f"Raise vaccination to {campaign}." if plan.verdict == RAISE else f"Vaccinate {campaign}."


def _spent(plan: CampaignPlan, name: str) -> Spread | None:
    """In an average year of the programme that is advised."""
    total = known(plan.headline).get(name)
    return total and total.times(1 / plan.years)


def key_figures(plan: CampaignPlan) -> list[tuple[str, str, str]]:
    return figures(plan, plan.headline)


def figures(plan: Plan, totals: Totals) -> list[tuple[str, str, str]]:
    """Each is a number, what it is, and its range. Deaths come first only where some are on record."""
    totals, span = known(totals), years(plan.years)
    entries = [(totals["cases_averted"], "", f"fewer {cases_of(plan)} in {span}")]
    if deaths := totals.get("deaths_averted"):
        entries.insert(not plan.recorded("deaths"), (deaths, "", f"fewer human deaths in {span}, {care(plan)}"))
    if doses := totals.get("doses"):
        entries.append((doses.times(1 / plan.years), "", "doses a year"))
    if cost := totals.get("vaccination_cost"):
        entries.append((cost.times(1 / plan.years), plan.currency, "a year for vaccination"))
    return [(f"{unit} {expected(entry)}".strip(), meaning, likely(entry)) for entry, unit, meaning in entries]


def comparison(plan: CampaignPlan) -> str:
    assert plan.present is not None
    level, totals = plan.present.coverage, known(plan.headline)
    sentences = [f"These savings are compared with {against(plan)}."]
    if level:
        every = interval(plan.advised.every, plan.unit)
        now = f"The present programme amounts to {5 * round(20 * level)} % of {hosts_of(plan)} {every}"
        extra = plan.verdict != CONTINUE and _spent(plan, "extra_vaccination_cost")
        sentences.append(f"{now}; raising it adds {money(extra, plan)} a year." if extra else f"{now}.")
    if plan.verdict != CONTINUE and level:  # What an immunity that was only guessed at saves is not claimed.
        sentences.append(f"Against no vaccination at all, the advice prevents {prevented(plan.advised.totals, plan)}.")
    return " ".join([*sentences, *value_for_money(totals, plan), *_growth(plan)])


def value_for_money(totals: Totals, plan: Plan) -> list[str]:
    if not (life := totals.get("cost_per_death_averted")):
        return []
    if life.mean <= 0:
        return ["It saves more in treatment than it costs."]
    year = totals.get("cost_per_daly_averted")
    each_year = f", or {money(year, plan)} for each year of life" if year else ""
    return [f"Each life saved costs about {money(life, plan)}{each_year}, {care(plan)}."]


def _growth(plan: CampaignPlan) -> list[str]:
    programme = PRESENT if plan.verdict == CONTINUE else ADVISED
    doses = [known(year.totals).get("doses") for year in plan.by_year if year.programme == programme]
    if not (plan.growth and doses[0] and doses[-1]):
        return []
    return [f"The doses needed go from {expected(doses[0])} in the first year to {expected(doses[-1])} in the last."]


def where_things_stand(results: Contents, plan: CampaignPlan) -> str:
    sentences, check, cases = [], results.check, cases_of(plan)
    if results.plan and results.plan.freedom:
        sentences.append(freedom.in_brief(results.plan.freedom, results.period, one_case(plan)))
    elif check and (number := check.r_cycle or check.r_now):
        lead = f"Now, every 100 {cases} infect"
        if check.cycle_years:
            lead = f"Over the last {years(check.cycle_years).removeprefix('1 ')}, every 100 {cases} infected"
        others = f"about {100 * number.median:.0f} others ({100 * number.lower:.0f} to {100 * number.upper:.0f})"
        sentences.append(f"{lead} {others}; {disease_of(plan)} fades when that stays under 100.")
    if plan.saved and plan.saved["cases_averted"].mean > 2 * plan.saved["cases_averted"].se:
        # Lives that were saved are a claim about history, which only a record of deaths can bear out.
        saved = plan.saved if plan.recorded("deaths") else {"cases_averted": plan.saved["cases_averted"]}
        sentences.append(f"Past vaccination has already prevented {prevented(saved, plan)}.")
    return " ".join(sentences)


def ending(results: Contents, plan: CampaignPlan) -> str:
    """When the chains of infection that are present now would have died out."""
    if ADVISED not in plan.endings or (results.plan and results.plan.freedom):
        return ""

    def outlook(programme: str) -> str:
        found = plan.endings[programme]
        if math.isfinite(wait := found.wait["q75"]):
            return f"would probably end within {years(max(math.ceil(wait), 1))}"
        return f"has a chance of {chance(found.probability)} of ending within {years(plan.years)}"

    rest = "Infection from outside can start it again, so keep vaccinating."
    if plan.verdict == CONTINUE:
        return f"The present local spread {outlook(PRESENT)}. {rest}"
    other = ", as it would anyway" if outlook(PRESENT) == outlook(ADVISED) else f"; otherwise it {outlook(PRESENT)}"
    return f"With the advice, the present local spread {outlook(ADVISED)}{other}. {rest}"


def least(plan: CampaignPlan) -> str:
    if plan.least is None or (rounded := math.ceil(20 * plan.least - 1e-9) / 20) >= plan.advised.coverage:
        return ""
    if not rounded:
        return "Spread would not last here even with no vaccination, which then limits what follows from outside."
    return (
        f"The least that would do is {share(rounded)} of {hosts_of(plan)}, with no gap anywhere. The advice leaves "
        "room for gaps."
    )


def treatment(plan: CampaignPlan) -> str:
    """Better access, as a choice beside vaccination."""
    if not plan.access:
        return ""
    alone, beside = known(plan.access[PRESENT]), known(plan.access[ADVISED])
    if not alone["deaths_averted"].mean > 0:
        return "Access to treatment is taken to be good already, so there is little to gain from it."
    patients = alone["extra_patients"].mean
    sentence = (
        f"Treating nearly everyone exposed would prevent {about(alone['deaths_averted'], 'deaths')} in "
        f"{years(plan.years)} as things are, {care(plan)}"
    )
    if cost := alone.get("extra_cost"):
        sentence += f", for {money(cost.times(1 / plan.years), plan)} more a year"
    if life := alone.get("cost_per_death_averted"):
        sentence += f" or {money(life, plan)} a life"
    healthy = alone["extra_healthy_patients"].mean / patients if patients > 0 else 0.0
    return " ".join(
        holding(
            (True, f"{sentence}."),
            (
                healthy > 0,
                f"That allows for the {100 * healthy:.0f} % of new patients who met healthy {hosts_of(plan)}.",
            ),
            (
                plan.verdict != CONTINUE,
                f"On top of the advice, it would prevent {about(beside['deaths_averted'], 'more')}.",
            ),
            (True, "New clinics are not costed, and since spread goes on, the cost never ends."),
        )
    )


def no_case(results: Contents, plan: CampaignPlan) -> list[str]:
    """In place of savings, where no life is known to be at risk. The limit is the rule of three."""
    sentences = [
        f"No {one_case(plan) if not plan.counted else 'case'} was recorded in {years(round(results.years, 1))}."
    ]
    if (found := plan.detection) and found.middle > 0:
        sentences.append(
            f"If 1 in {amount(max(round(1 / found.middle), 1))} would be recorded, there were fewer than "
            f"{amount(math.ceil(3 / results.years / found.middle))} {cases_of(plan)} a year."
        )
    return [
        " ".join(sentences),
        f"That does not show that {disease_of(plan)} is absent: a place where nobody looks has the same record. "
        "Nor does it show what would follow if it came in, so no savings are given. Find out how many suspect animals "
        "were reported and tested, and do not ease any control until that is known.",
        *filter(None, [plan.freedom_rule]),
    ]


def doubts(results: Contents, plan: CampaignPlan) -> list[str]:
    """Each says what to do about it."""
    assert plan.present is not None
    found, cases, hosts, disease = results.doubts, cases_of(plan), hosts_of(plan), disease_of(plan)

    def remedy(subject: str, otherwise: str) -> str:
        return plan.remedies.get(subject) or otherwise

    return holding(
        (True, _enough(plan, silent=bool(results.plan and results.plan.freedom))),
        (
            results.fit and results.fit.table_warnings,
            "Some of the records look wrong or incomplete. Have an analyst check those that the pages below name.",
        ),
        (
            found.misfit or found.disagreement or found.no_check,
            "The calculation does not follow these records well. Have an analyst read the pages that follow before "
            "money is committed.",
        ),
        (
            found.imports,
            f"The records cannot tell local spread from {disease} brought in. Vaccinate together with neighbouring "
            f"areas, and {remedy('imports', 'trace where infections come from')}.",
        ),
        (
            found.follows_priors and not found.imports,
            f"The records say little about how fast {disease} spreads here, so the figures lean on experience "
            f"elsewhere. To learn more, {remedy('spread', 'trace contacts')}.",
        ),
        (
            plan.present.coverage is None or found.untold,
            "No record of past vaccination was given. Supply one, to see what the present programme achieves.",
        ),
        (True, detection(plan, remedy("detection", "survey a few places closely"))),
        (
            plan.population_assumed and plan.population,
            f"The number of {hosts} was not given. Doses and costs are for a guess of "
            f"{about(plan.population or Spread())}: {remedy('population', 'count them')} before budgeting.",
        ),
        (True, _deaths(plan)),
        (
            not plan.anchored and (plan.beyond > FAR or plan.held > 1 - _SURE),
            f"With no vaccination, the calculation allows far more {cases} than were ever recorded, so the savings may "
            "be overstated. Have an analyst tie it to what is seen in unvaccinated areas.",
        ),
        (
            not plan.chance,
            "Luck is left out, so the ranges are too narrow where numbers are small. Have an analyst allow for it.",
        ),
        (True, plan.note),
    )


def _enough(plan: CampaignPlan, silent: bool) -> str:
    assert plan.present is not None and plan.standard is not None and plan.feasible is not None
    going_on, advised = plan.verdict == CONTINUE, plan.advised
    sure = plan.present.p_controlled if going_on else advised.p_controlled
    sentence = f"The chance that this is enough to stop lasting spread is {chance(sure)}."
    if advised.coverage / advised.every > plan.standard.coverage / plan.standard.every:
        sentence = f"The records show that the usual {share(plan.standard.coverage)} is too little here. {sentence}"
    if going_on and advised.p_controlled <= _SURE:
        return (
            "There is little to spare: the chance that the programme alone would stop a new outbreak is "
            f"{chance(sure)}. Do not cut it back, and act fast on every new case."
        )
    if sure > _SURE:
        return f"{sentence} Keep recording {cases_of(plan)}, to confirm it."
    if advised.coverage < plan.feasible.coverage:
        sign = "spreads here again" if silent else "is not falling in two years"
        return f"{sentence} If {disease_of(plan)} {sign}, go to {share(plan.feasible.coverage)}."
    return f"{sentence} Little more can be delivered, so add other measures, and review in two years."


def detection(plan: Plan, remedy: str) -> str:
    found = plan.detection
    if not found or not 0 < found.middle < 0.5 or (plan.detection_learnt and found.high < 2 * found.low):
        return ""
    if plan.counted:
        region = f", as in {plan.region}" if plan.region else ""
        return (
            f"All {counted(plan)} are taken to be on record, with {amount(1 / found.middle)} {cases_of(plan)} behind "
            f"each{region}. If half go unrecorded, the savings double. To find out, {remedy}."
        )
    return (
        f"Only about 1 in {amount(round(1 / found.middle))} {cases_of(plan)} is thought to be recorded. If it is half "
        f"that, the savings double. To find out, {remedy}."
    )


def _deaths(plan: CampaignPlan) -> str:
    for record in (record for record in plan.records if not record.reconciled):
        noun = "deaths" if record.series == "deaths" else "people exposed"
        return (
            f"The {record.total:,.0f} {noun} on record cannot be squared with the {cases_of(plan)} on record, so no "
            "figure for deaths is given. Have both records reviewed, with how many go unreported or get treatment."
        )
    if plan.recorded("deaths") or "deaths" not in plan.past:
        return ""
    return (
        f"No record of human deaths was given. {care(plan)[0].upper()}{care(plan)[1:]}, there were "
        f"{about(plan.past['deaths'])} in these years; where treatment is easy to get, there are far fewer. Supply the "
        "true number before quoting lives saved."
    )
