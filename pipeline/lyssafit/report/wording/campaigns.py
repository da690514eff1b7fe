"""The words and numbers that the brief and the details of campaigns share."""

from __future__ import annotations

import math
from collections.abc import Sequence

from lyssafit.planning.headline import CONTINUE, Campaign
from lyssafit.report.wording.common import holding
from lyssafit.report.wording.numbers import figure, periods, unit_of
from lyssafit.results.allocation import NationalPlan
from lyssafit.results.campaigns import CampaignPlan, Option, Recorded, Spread, Totals
from lyssafit.results.changes import Advice
from lyssafit.support.errors import listed
from lyssafit.support.language import _, _n, local_number, word
from lyssafit.surveillance.calendar import DAYS_IN

Plan = CampaignPlan | NationalPlan
_MOST_DIGITS = 2  # Of an uncertain figure.


def amount(value: float, digits: int = 2) -> str:
    """A ratio is not finite where nothing is gained."""
    if not math.isfinite(value):
        return _("no limit")
    if abs(value) >= 1e6 * (1 - 0.5 * 10.0**-digits):
        if abs(value) >= 1e9:
            return _("{number} billion", number=figure(value / 1e9, digits))
        return _("{number} million", number=figure(value / 1e6, digits))
    return figure(value, digits) if abs(value) >= 10 else local_number(f"{round(value, 1):zg}")


def between(spread: Spread, digits: int = 2) -> str:
    return f"{amount(spread.low, digits)} to {amount(spread.high, digits)}"


def told(spread: Spread, digits: int = 2) -> str:
    """The median, with its interval."""
    wide = amount(spread.low, digits) != amount(spread.high, digits)
    return amount(spread.middle, digits) + (f" ({between(spread, digits)})" if wide else "")


def expected(spread: Spread) -> str:
    """Its last digit is the first that Monte Carlo error can change."""
    value = float(f"{spread.expected:.9g}")  # So that two sums of one amount round alike.
    if spread.se <= 1e-9 * abs(value):
        return _whole(value, 3)
    if not (value and spread.se > 0 and math.isfinite(value)):
        return _whole(value)
    sure = math.floor(math.log10(abs(value))) - math.floor(math.log10(spread.se))
    return _whole(value, min(max(sure + 1, 1), _MOST_DIGITS))


def _whole(value: float, digits: int = _MOST_DIGITS) -> str:
    if 0 < value < 0.5:
        return _("hardly any")
    return f"{value:z.0f}" if abs(value) < 10 ** min(digits, 3) else amount(value, digits)


def likely(spread: Spread) -> str:
    """The 95 % interval of something that cannot be negative. Empty if it has no width to show."""
    low, high = _whole(spread.low), _whole(spread.high)
    if low == high:
        return ""
    return _("up to {high}", high=high) if spread.low < 0.5 else _("{low} to {high}", low=low, high=high)


def about(spread: Spread, noun: str = "", one: str = "") -> str:
    """The expected value, with its interval. `one` is the noun's singular."""
    number = expected(spread)
    value = f"{number} {one or noun if number == '1' else noun}".strip()
    if not (span := likely(spread)):
        return value
    return f"{value if number == _('hardly any') else _('about {value}', value=value)} ({span})"


def about_cases(spread: Spread, plan: Plan) -> str:
    return about(spread, cases_of(plan), one_case(plan))


def about_deaths(spread: Spread) -> str:
    return about(spread, _("human deaths"), _("human death"))


def priced(number: str, plan: Plan) -> str:
    return _("{currency} {number}", currency=plan.currency, number=number).strip()


def money(spread: Spread, plan: Plan) -> str:
    return priced(expected(spread), plan)


def known(totals: Totals) -> Totals:
    """Without what is withheld, or has no finite value."""
    return {name: total for name, total in totals.items() if math.isfinite(total.expected)}


def share(value: float) -> str:
    return f"{local_number(f'{100 * value:.3g}')} %"


def cases_of(plan: Plan) -> str:
    return word(plan.names.get("cases", "")) or _("cases")


def one_case(plan: Plan) -> str:
    return word(plan.names.get("case") or plan.names.get("cases", "").removesuffix("s")) or _("case")


def counted(plan: Plan) -> str:
    """What the data's first series is of."""
    return {"": cases_of(plan), "deaths": _("human deaths")}.get(plan.counted, _("people exposed"))


def hosts_of(plan: Plan) -> str:
    return word(plan.names.get("hosts", "")) or _("hosts")


def disease_of(plan: Plan) -> str:
    return word(plan.names.get("disease", "")) or _("infection")


def some(places: Sequence[str], most: int = 5) -> str:
    rest = [_("{count:,} more", count=len(places) - most)] * (len(places) > most)
    return listed([*places[:most], *rest], last=_("and"))


def interval(every: float, unit: str) -> str:
    years = every * DAYS_IN[unit] / DAYS_IN["year"]
    count, unit = (round(years), "year") if abs(years - round(years)) < 1e-3 and years > 0.5 else (every, unit)
    return _n("every {unit}", "every {span}", count, unit=unit_of(unit), span=periods(count, unit))


def named(option: Option | Campaign | Advice, plan: Plan) -> str:
    often = interval(option.every, plan.unit)
    return _("{share} of {hosts} {often}", share=share(option.coverage), hosts=hosts_of(plan), often=often)


def years(count: float) -> str:
    return periods(count, "year")


def care(plan: Plan) -> str:
    """What must stand beside any figure for deaths."""
    if plan.recorded("deaths"):
        return _("at the death rate on record")
    return (
        _("if care is as in {region}", region=word(plan.region)) if plan.region else _("at the assumed level of care")
    )


def prevented(totals: Totals, plan: Plan) -> str:
    """Deaths come first only where some are on record."""
    cases = about_cases(totals["cases_averted"], plan)
    if "deaths_averted" not in known(totals):
        return cases
    deaths = about_deaths(totals["deaths_averted"])
    if plan.recorded("deaths"):
        return f"{deaths} {_('and')} {cases}"
    return _("{cases} and, {care}, {deaths}", cases=cases, care=care(plan), deaths=deaths)


def against(plan: CampaignPlan) -> str:
    """What the headline figures are set against."""
    if plan.verdict == CONTINUE:
        return _("stopping")
    if plan.present is None or plan.present.coverage == 0:
        return _("no vaccination")
    return _("things as they are") if plan.present.coverage is None else _("the present programme")


def effect(plan: CampaignPlan) -> str:
    action = "Continuing" if plan.verdict == CONTINUE else f"Vaccinating {named(plan.advised, plan)}"
    return (
        f"{action} would prevent {prevented(plan.headline, plan)} in {years(plan.years)}, compared with "
        f"{against(plan)}."
    )


def unreconciled(record: Recorded, plan: CampaignPlan) -> str:
    assert record.implied is not None
    withheld = listed(dict.fromkeys([record.series, "deaths"]))
    cause = (
        f"meeting it takes values of {listed(record.strained)} that their priors all but rule out"
        if record.strained
        else f"the fit implies {between(record.implied)}"
    )
    return (
        f"The record of {record.total:,.0f} {record.series} cannot be reconciled with the counts of {cases_of(plan)}: "
        f"{cause}. Figures for {withheld} are withheld, and the record may have pulled the others. "
        "Check it, say what share is recorded, give other priors or another region, or leave it out."
    )


def troubles(plan: CampaignPlan) -> list[str]:
    yearly = plan.options[0].totals["cases"].middle / plan.years
    return [unreconciled(record, plan) for record in plan.records if not record.reconciled] + holding(
        (
            plan.failed,
            f"Up to {plan.failed:,} of a campaign's {plan.paths:,} paths failed or grew without limit, and are left "
            "out.",
        ),
        (
            plan.population and yearly > plan.population.middle,
            f"With no campaign, a year has more {cases_of(plan)} than there are {hosts_of(plan)}, so the figures for "
            "campaigns mean little. Check the population, add a check on transmission, or give "
            "`planning.campaigns.ceiling`.",
        ),
    )
