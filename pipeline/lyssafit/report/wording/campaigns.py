"""Campaigns, lives, money and freedom, in words."""

from __future__ import annotations

import math

from lyssafit.planning.freedom import SURE, Freedom
from lyssafit.planning.immunity import RANDOM, TOP_UP, UNVACCINATED
from lyssafit.report.wording.common import holding
from lyssafit.report.wording.numbers import figure, percent, plural
from lyssafit.results.campaigns import CampaignPlan, Option, Spread
from lyssafit.surveillance.calendar import DAYS_IN

_FAR = 1.5
KINDS = {
    TOP_UP: "A campaign tops the immune share up to its coverage, and vaccinates again the {} that are still immune.",
    RANDOM: "Doses go to {} at random, so some reach those that are already immune.",
    UNVACCINATED: "Doses go only to {} that are not immune.",
}


def amount(value: float, digits: int = 2) -> str:
    """A ratio is not finite where nothing is gained."""
    if not math.isfinite(value):
        return "no limit"
    if abs(value) >= 1e6:
        size, word = (1e9, "billion") if abs(value) >= 1e9 else (1e6, "million")
        return f"{figure(value / size, digits)} {word}"
    return figure(value, digits) if abs(value) >= 10 else f"{round(value, 1):zg}"


def between(spread: Spread, digits: int = 2) -> str:
    return f"{amount(spread.low, digits)} to {amount(spread.high, digits)}"


def told(spread: Spread, digits: int = 2) -> str:
    wide = amount(spread.low, digits) != amount(spread.high, digits)
    return amount(spread.middle, digits) + f" ({between(spread, digits)})" * wide


def cases_of(plan: CampaignPlan) -> str:
    return plan.names.get("cases", "cases")


def hosts_of(plan: CampaignPlan) -> str:
    return plan.names.get("hosts", "hosts")


def interval(every: float, unit: str) -> str:
    years = every * DAYS_IN[unit] / DAYS_IN["year"]
    if abs(years - round(years)) < 1e-3 and years > 0.5:
        return "every year" if round(years) == 1 else f"every {round(years)} years"
    return f"every {unit}" if every == 1 else f"every {every:.3g} {unit}s"


def named(option: Option, plan: CampaignPlan) -> str:
    return f"{100 * option.coverage:.3g} % of {hosts_of(plan)} {interval(option.every, plan.unit)}"


def horizon(plan: CampaignPlan) -> str:
    return "1 year" if plan.years == 1 else f"{plan.years:.3g} years"


def effect(plan: CampaignPlan) -> str:
    option = plan.options[plan.chosen]
    totals, cost = option.totals, option.totals.get("cost_per_death_averted")
    sentence = f"Vaccinating {named(option, plan)} would avert {told(totals['cases_averted'])} {cases_of(plan)}"
    sentence += f" and {told(totals['deaths_averted'])} human deaths" if "deaths_averted" in totals else ""
    sentence += f" in {horizon(plan)}, against no campaign"
    sentence += f", and gain {told(totals['years_gained'])} years of life." if "years_gained" in totals else "."
    if cost and cost.high <= 0:
        return f"{sentence} It saves more in treatment than it costs."
    if cost and math.isfinite(cost.middle):
        sentence += f" Each death averted costs {plan.currency} {told(cost)}."
    return sentence


def missed(plan: CampaignPlan) -> str:
    if not (found := plan.missed):
        return ""
    added = {
        name: told(one) if one.low >= 0 else f"{amount(one.middle)} (up to {amount(one.high)})"
        for name, one in found.added.items()
    }
    deaths = f" and {added['deaths']} deaths" if "deaths" in found.added else ""
    return (
        f"Missing year {found.year} lets immunity fall to {100 * found.lowest:.0f} %, against "
        f"{100 * found.lowest_otherwise:.0f} %, and adds {added['cases']} {cases_of(plan)}{deaths}."
    )


def detection(plan: CampaignPlan) -> str:
    if not (share := plan.detection) or plan.detection_learnt:
        return ""
    if plan.counted:
        return (
            f"{figure(100 * share.middle, 2)} {plan.counted} are taken to be recorded for every 100 {cases_of(plan)}. "
            f"That is assumed. If half of the {plan.counted} go unrecorded, the true cases and deaths are twice these."
        )
    size = (
        f"{figure(100 * share.middle, 2)} %"
        + f" ({figure(100 * share.low, 2)} to {figure(100 * share.high, 2)})" * (share.high > share.low)
    )
    return (
        f"The counts are taken to be {size} of all {cases_of(plan)}. That is mostly assumed, and the figures scale "
        "with it: half the detection means twice the cases and deaths."
    )


def deaths(plan: CampaignPlan) -> str:
    if plan.counted or "deaths" not in plan.past:
        return ""
    return (
        f"Deaths rest on assumed figures, which imply {told(plan.past['deaths'])} over the time of the data. Check "
        "that against local records."
    )


def population(plan: CampaignPlan) -> str:
    if not (plan.population_assumed and plan.population):
        return ""
    size = (
        told(plan.population) + ", a guess from the worst year's cases"
        if plan.population.high > plan.population.low
        else amount(plan.population.middle, 3)
    )
    return (
        f"The number of {hosts_of(plan)} was not given. Doses and costs are for {size}: give the true number before "
        "budgeting."
    )


def extrapolation(plan: CampaignPlan) -> str:
    if plan.beyond < _FAR and plan.held < 0.5:
        return ""
    held = f", held at {100 * (plan.ceiling or 0):g} % of {hosts_of(plan)} a year in {percent(plan.held)} of paths" * (
        plan.held > 0.1
    )
    return (
        f"With no campaign, the model expects {figure(plan.beyond, 2)} times the cases of the worst year on "
        f"record{held}. The data cannot vouch for that, so what campaigns avert may be overstated."
    )


def troubles(plan: CampaignPlan) -> list[str]:
    yearly = plan.options[0].totals["cases"].middle / plan.years
    return holding(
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


def freedom(found: Freedom, period: str) -> str:
    """`period` names one of the data's."""

    def wait(needed: int | None) -> str:
        return (
            plural(needed, f"more {period}") if needed else f"over {plural(len(found.by_then) - 1, f'more {period}')}"
        )

    middle, low, high = (figure(100 * one, 2) for one in found.detection)
    share = f", with {middle} %{f' ({low} to {high})' * (low != high)} of cases detected" * math.isfinite(
        found.detection[0]
    )
    sentence = (
        f"After {plural(found.silent, period)} with no case{share}, the probability that infection is gone is "
        f"{percent(found.by_then[0])}."
    )
    if found.needed != 0:
        sentence += (
            f" Reaching {100 * SURE:g} % takes {wait(found.needed)} with none{', and no new import' * found.sealed}."
        )
    if found.low_detection is not None and found.low_now is not None and found.low_now < SURE:
        sentence += (
            f" If detection is under {figure(100 * found.low_detection, 2)} %, it is {percent(found.low_now)}, and "
            f"takes {wait(found.low_needed)}."
        )
    return sentence
