"""The words and numbers that the brief and the details of campaigns share."""

from __future__ import annotations

import math

from lyssafit.planning.headline import CONTINUE, Campaign
from lyssafit.report.wording.common import holding
from lyssafit.report.wording.numbers import figure
from lyssafit.results.allocation import NationalPlan
from lyssafit.results.campaigns import CampaignPlan, Option, Recorded, Spread, Totals
from lyssafit.support.errors import listed
from lyssafit.surveillance.calendar import DAYS_IN

Plan = CampaignPlan | NationalPlan
_MOST_DIGITS = 2  # Of an uncertain figure.


def amount(value: float, digits: int = 2) -> str:
    """A ratio is not finite where nothing is gained."""
    if not math.isfinite(value):
        return "no limit"
    if abs(value) >= 1e6 * (1 - 0.5 * 10.0**-digits):
        size, word = (1e9, "billion") if abs(value) >= 1e9 else (1e6, "million")
        return f"{figure(value / size, digits)} {word}"
    return figure(value, digits) if abs(value) >= 10 else f"{round(value, 1):zg}"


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
        return "hardly any"
    return f"{value:z.0f}" if abs(value) < 10 ** min(digits, 3) else amount(value, digits)


def likely(spread: Spread) -> str:
    """The 95 % interval of something that cannot be negative. Empty if it has no width to show."""
    low, high = _whole(spread.low), _whole(spread.high)
    return "" if low == high else f"up to {high}" if spread.low < 0.5 else f"{low} to {high}"


def about(spread: Spread, noun: str = "") -> str:
    """The expected value, with its interval."""
    value = f"{expected(spread)} {noun.removesuffix('s') if expected(spread) == '1' else noun}".strip()
    if not (span := likely(spread)):
        return value
    return f"{value if value.startswith('hardly') else f'about {value}'} ({span})"


def money(spread: Spread, plan: Plan) -> str:
    return f"{plan.currency} {expected(spread)}".strip()


def known(totals: Totals) -> Totals:
    """Without what is withheld, or has no finite value."""
    return {name: total for name, total in totals.items() if math.isfinite(total.expected)}


def share(value: float) -> str:
    return f"{100 * value:.3g} %"


def cases_of(plan: Plan) -> str:
    return plan.names.get("cases", "cases")


def hosts_of(plan: Plan) -> str:
    return plan.names.get("hosts", "hosts")


def disease_of(plan: Plan) -> str:
    return plan.names.get("disease", "infection")


def interval(every: float, unit: str) -> str:
    years = every * DAYS_IN[unit] / DAYS_IN["year"]
    if abs(years - round(years)) < 1e-3 and years > 0.5:
        return "every year" if round(years) == 1 else f"every {round(years)} years"
    return f"every {unit}" if every == 1 else f"every {every:.3g} {unit}s"


def named(option: Option | Campaign, plan: Plan) -> str:
    return f"{share(option.coverage)} of {hosts_of(plan)} {interval(option.every, plan.unit)}"


def years(count: float) -> str:
    return "1 year" if count == 1 else f"{count:.3g} years"


def care(plan: Plan) -> str:
    """What must stand beside any figure for deaths."""
    if plan.recorded("deaths"):
        return "at the death rate on record"
    return f"if care is as in {plan.region}" if plan.region else "at the assumed level of care"


def prevented(totals: Totals, plan: Plan) -> str:
    """Deaths come first only where some are on record."""
    cases = about(totals["cases_averted"], cases_of(plan))
    if "deaths_averted" not in known(totals):
        return cases
    deaths = about(totals["deaths_averted"], "human deaths")
    return f"{deaths} and {cases}" if plan.recorded("deaths") else f"{cases} and, {care(plan)}, {deaths}"


def against(plan: CampaignPlan) -> str:
    """What the headline figures are set against."""
    if plan.verdict == CONTINUE:
        return "stopping"
    if plan.present is None or plan.present.coverage == 0:
        return "no vaccination"
    return "things as they are" if plan.present.coverage is None else "the present programme"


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
