"""How sure a brief is, for one place and for many. Each doubt says what to do about it."""

from __future__ import annotations

import math

from lyssafit.planning.headline import CONTINUE
from lyssafit.report.contents import Contents
from lyssafit.report.wording import national
from lyssafit.report.wording.campaigns import (
    Plan,
    about,
    amount,
    care,
    cases_of,
    counted,
    disease_of,
    hosts_of,
    share,
    some,
)
from lyssafit.report.wording.common import holding
from lyssafit.report.wording.numbers import chance
from lyssafit.results.allocation import NationalPlan
from lyssafit.results.campaigns import CampaignPlan, Spread
from lyssafit.support.language import _, word

_FAR = 1.5  # Times the cases of the worst year on record.
_SURE = 0.95


def ranges() -> str:
    return _("The true figure should lie within each range 19 times out of 20, so plan for either end.")


def withheld() -> str:
    return _(
        "The records of people cannot be squared with the other records, so no figure for deaths is given. Have both "
        "reviewed, with how many go unreported or get treatment."
    )


def _remedy(plan: Plan, subject: str) -> str:
    usual = {
        "imports": _("trace where infections come from"),
        "spread": _("trace contacts"),
        "detection": _("survey a few places closely"),
        "population": _("count them"),
    }
    return word(plan.remedies.get(subject, "")) or usual[subject]


def _untold() -> str:
    return _("No record of past vaccination was given. Supply one, to see what the present programme achieves.")


def _last(plan: Plan, everywhere: bool = True) -> list[str]:
    luck = _("Luck is left out, so the ranges are too narrow where numbers are small. Have an analyst allow for it.")
    note = word(plan.note) if everywhere else _("Within the places that are served: {note}", note=word(plan.note))
    return holding((not plan.chance, luck), (plan.note, note))


def of_place(results: Contents, plan: CampaignPlan) -> list[str]:
    assert plan.present is not None
    found, disease = results.doubts, disease_of(plan)
    odd = _("Some of the records look wrong or incomplete. Have an analyst check those that the pages below name.")
    misfit = _(
        "The calculation does not follow these records well. Have an analyst read the pages that follow before money "
        "is committed."
    )
    imports = _(
        "The records cannot tell local spread from {disease} brought in. Vaccinate together with neighbouring areas, "
        "and {remedy}.",
        disease=disease,
        remedy=_remedy(plan, "imports"),
    )
    priors = _(
        "The records say little about how fast {disease} spreads here, so the figures lean on experience elsewhere. To "
        "learn more, {remedy}.",
        disease=disease,
        remedy=_remedy(plan, "spread"),
    )
    guessed = _(
        "The number of {hosts} was not given. Doses and costs are for a guess of {guess}: {remedy} before budgeting.",
        hosts=hosts_of(plan),
        guess=about(plan.population or Spread()),
        remedy=_remedy(plan, "population"),
    )
    far = plan.beyond > _FAR or (plan.held > 1 - _SURE and not plan.anchored)
    return holding(
        (True, _enough(plan, silent=bool(results.plan and results.plan.freedom))),
        (results.fit and results.fit.table_warnings, odd),
        (found.misfit or found.disagreement or found.no_check, misfit),
        (found.imports, imports),
        (found.follows_priors and not found.imports, priors),
        (plan.present.coverage is None or found.untold, _untold()),
        (True, _detection(plan)),
        (plan.population_assumed and plan.population, guessed),
        (True, _deaths(plan)),
        # With no programme on record, the savings are against things as they are, and not against the baseline.
        (far and (plan.present.coverage or not plan.anchored), _baseline(plan)),
    ) + _last(plan)


def _confirm(plan: Plan) -> str:
    return _("Keep recording {cases}, to confirm it.", cases=cases_of(plan))


def _enough(plan: CampaignPlan, silent: bool) -> str:
    assert plan.present is not None and plan.standard is not None and plan.feasible is not None
    going_on, advised = plan.verdict == CONTINUE, plan.advised
    sure = plan.present.p_controlled if going_on else advised.p_controlled
    if going_on and advised.p_controlled <= _SURE:
        return _(
            "There is little to spare: the chance that the programme alone would stop a new outbreak is {chance}. Do "
            "not cut it back, and act fast on every new case.",
            chance=chance(sure),
        )
    sentences = [_("The chance that this is enough to stop lasting spread is {chance}.", chance=chance(sure))]
    if advised.coverage / advised.every > plan.standard.coverage / plan.standard.every:
        usual = share(plan.standard.coverage)
        sentences.insert(0, _("The records show that the usual {share} is too little here.", share=usual))
    if sure > _SURE:
        then = _confirm(plan)
    elif advised.coverage < plan.feasible.coverage:
        sign, most = _("spreads here again") if silent else _("is not falling in two years"), plan.feasible.coverage
        then = _("If {disease} {sign}, go to {share}.", disease=disease_of(plan), sign=sign, share=share(most))
    else:
        then = _("Little more can be delivered, so add other measures, and review in two years.")
    return " ".join([*sentences, then])


def _detection(plan: Plan) -> str:
    found = plan.detection
    if not found or not 0 < found.middle < 0.5 or (plan.detection_learnt and found.high < 2 * found.low):
        return ""
    cases = cases_of(plan)
    lead = _(
        "Only about 1 in {number} {cases} is thought to be recorded.",
        number=amount(round(1 / found.middle)),
        cases=cases,
    )
    if plan.counted:
        lead = _(
            "All {counted} are taken to be on record, with {number} {cases} behind each{region}.",
            counted=counted(plan),
            number=amount(1 / found.middle),
            cases=cases,
            region=_(", as in {region}", region=word(plan.region)) if plan.region else "",
        )
    doubled = _("If there are twice as many {cases}, the savings about double.", cases=cases)
    effect = doubled if _scales_with_cases(plan) else _("The savings depend on that.")
    return " ".join([lead, effect, _("To find out, {remedy}.", remedy=_remedy(plan, "detection"))])


def _scales_with_cases(plan: Plan) -> bool:
    """Whether the savings are in proportion to the true number of cases, as those against things as they are.

    Savings against less vaccination rest on the baseline. Beside a record of deaths, more cases mean fewer for each.
    """
    as_they_are = isinstance(plan, CampaignPlan) and plan.present is not None and plan.present.coverage is None
    return as_they_are and bool(plan.counted or not plan.recorded("deaths"))


def _deaths(plan: CampaignPlan) -> str:
    for record in (record for record in plan.records if not record.reconciled):
        return _(
            "The {total:,.0f} {people} on record cannot be squared with the {cases} on record, so no figure for deaths "
            "is given. Have both records reviewed, with how many go unreported or get treatment.",
            total=record.total,
            people=_("deaths") if record.series == "deaths" else _("people exposed"),
            cases=cases_of(plan),
        )
    return _unrecorded(plan)


def _unrecorded(plan: Plan) -> str:
    if plan.recorded("deaths") or "deaths" not in plan.past:
        return ""
    return _(
        "No record of human deaths was given. {care}, there were {deaths} in these years; where treatment is easy to "
        "get, there are far fewer. Supply the true number before quoting lives saved.",
        care=care(plan)[0].upper() + care(plan)[1:],
        deaths=about(plan.past["deaths"]),
    )


def of_country(results: Contents, plan: NationalPlan) -> list[str]:
    system, enough = results.coupled, chance(plan.p_controlled)
    unproven, behind = ([own.place for own in plan.places if getattr(own, key)] for key in ("unproven", "behind"))
    then = _confirm(plan)
    if min(plan.divisions[plan.chosen].coverages) < plan.advised.coverage:
        advised = share(plan.advised.coverage)
        then = _("Under {share} there is little room for gaps, so seek doses for that everywhere.", share=advised)
    apart = _(
        "Each place is taken as if {disease} never came from its neighbours, which understates the cost of leaving one "
        "out. Supply a map.",
        disease=disease_of(plan),
    )
    unshown = _(
        "The records do not show that places infect one another, so the benefit to neighbours is uncertain. To find "
        "out, {remedy}.",
        remedy=_remedy(plan, "imports"),
    )
    short = _(
        "Records are empty or very short in {places}. Their figures lean on the other places, so they come last. Check "
        "that cases would be noticed there.",
        places=some(unproven),
    )
    late = _("Nothing has been reported for over a year from {places}. Ask for their records.", places=some(behind))
    misfit = _("The calculation does not follow some places' records well. Have an analyst read the pages that follow.")
    guessed = _(
        "The number of {hosts} in each place was not given, so doses and costs are guesses: {remedy} before budgeting.",
        hosts=hosts_of(plan),
        remedy=_remedy(plan, "population"),
    )
    on_record = _(
        "Lives saved rest on the deaths on record, {total:,} in all. If deaths go unrecorded, more are saved.",
        total=plan.recorded_deaths or 0,
    )
    return holding(
        (True, " ".join([_("The chance that this plan stops lasting spread is {chance}.", chance=enough), then])),
        (True, national.inclusion(plan)),
        (not plan.coupled, apart),
        (system and not (system.gain and system.gain.clear), unshown),
        (unproven, short),
        (behind, late),
        (results.doubts.misfit, misfit),
        (results.doubts.untold, _untold()),
        (True, _detection(plan)),
        (plan.population_assumed, guessed),
        (plan.withheld, withheld()),
        (True, _unrecorded(plan)),
        (plan.recorded_deaths is not None, on_record),
        (not plan.beyond <= _FAR, _baseline(plan)),
    ) + _last(plan, everywhere=all(plan.divisions[plan.chosen].coverages))


def _baseline(plan: Plan) -> str:
    """What the savings are measured against, where that is far beyond the record."""
    struck, times = plan.baseline.middle if plan.baseline else math.nan, plan.beyond
    sizes = holding(
        (math.isfinite(struck), _("{number} % of {hosts} a year", number=amount(100 * struck), hosts=hosts_of(plan))),
        (_FAR < times < math.inf, _("{number} times the worst year on record", number=amount(times))),
    )
    lead = _(
        "With no vaccination, the calculation has {disease} {reach}.",
        disease=disease_of(plan),
        reach=_("strike {sizes}", sizes=_(", or ").join(sizes)) if sizes else _("go further than any record shows"),
    )
    if plan.anchored:
        then = _("The savings rest on that, which comes from experience elsewhere and not from these records.")
        if isinstance(plan, CampaignPlan) and plan.verdict == CONTINUE:
            then += " " + _(
                "Over a large area {disease} would return more slowly than is supposed here, and the savings would be "
                "smaller.",
                disease=disease_of(plan),
            )
    elif isinstance(plan, NationalPlan):
        then = _("So the savings may be overstated. Use them to rank the places, and have an analyst check them.")
    else:
        then = _("So the savings may be overstated. Have an analyst check them against unvaccinated areas.")
    return f"{lead} {then}"
