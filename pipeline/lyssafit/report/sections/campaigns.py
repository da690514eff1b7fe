"""The details of the campaigns behind the brief."""

from __future__ import annotations

import math

from lyssafit.planning.headline import CONTINUE
from lyssafit.planning.immunity import RANDOM, TOP_UP, UNVACCINATED
from lyssafit.report.contents import Contents
from lyssafit.report.pages.blocks import Block, Section, Sliders, Table, Text
from lyssafit.report.wording import campaigns as words
from lyssafit.report.wording.common import holding
from lyssafit.report.wording.numbers import figure, percent
from lyssafit.report.wording.plan import campaign_sentence
from lyssafit.results.campaigns import ADVISED, PRESENT, CampaignPlan, Spread, Totals
from lyssafit.support.errors import listed

_SLIGHT = 0.03  # A narrowing that chance among the draws could give.
_KINDS = {
    TOP_UP: "A campaign tops the immune share up to its coverage, and vaccinates again the {} that are still immune.",
    RANDOM: "Doses go to {} at random, so some reach those that are already immune.",
    UNVACCINATED: "Doses go only to {} that are not immune.",
}


def campaigns(results: Contents) -> Section:
    if not (results.plan and (plan := results.plan.campaigns)):
        return Section("Campaigns", [])
    need = next(lever.campaign for lever in results.plan.levers if lever.name == plan.lever)
    assumed = [
        [name, results.meaning(name) if name in results.model.parameters else "", value]
        for name, value in plan.assumed.items()
    ]
    blocks: list[Block] = [
        Text(" ".join(filter(None, [words.effect(plan), _missed(plan)]))),
        Text(" ".join(_baseline(plan))),
        Text(f"The lever's level guards against R0's upper tail. {campaign_sentence(need)}" if need else ""),
        _sliders(results, plan),
        Text(" ".join(_method(plan)), "note"),
        _every_campaign(plan),
        _by_year(plan),
        _access(plan),
        _worth(results, plan),
        Table("assumed", "What was assumed of people and prices.", ["Name", "Meaning", "Value"], assumed),
    ]
    return Section(
        "Campaigns", [block for block in blocks if block != Text("") and (not isinstance(block, Table) or block.rows)]
    )


def _missed(plan: CampaignPlan) -> str:
    if not (found := plan.missed):
        return ""
    added = words.prevented({f"{name}_averted": amount for name, amount in found.added.items()}, plan)
    return (
        f"At {words.share(plan.advised.coverage)}, missing year {found.year} lets immunity fall to "
        f"{100 * found.lowest:.0f} %, against {100 * found.lowest_otherwise:.0f} %, and adds {added}."
    )


def _baseline(plan: CampaignPlan) -> list[str]:
    """What the figures imply, to set beside what is known."""
    nouns = {"cases": words.cases_of(plan), "exposures": "people exposed", "deaths": "deaths"}
    past = [f"{words.told(own)} {noun}" for key, noun in nouns.items() if (own := words.known(plan.past).get(key))]
    records = [f"{record.total:,.0f} {nouns.get(record.series, record.series)}" for record in plan.records]
    struck = words.told(plan.baseline.times(100)) if plan.baseline else ""
    detected = words.told(plan.detection.times(100)) if plan.detection else ""
    return holding(
        (past, f"Over the time of the data, the same assumptions give {listed(past)}."),
        (records, f"The record has {listed(records)}."),
        (detected, f"For every 100 {nouns['cases']}, the data count {detected}."),
        (
            struck,
            f"With no campaign, {struck} of every 100 {words.hosts_of(plan)} are struck in a year.",
        ),
        (plan.beyond, f"A year with no campaign has {figure(plan.beyond, 2)} times the cases of the worst on record."),
        (
            plan.held,
            f"The ceiling of {words.share(plan.ceiling or 0)} a year holds {percent(plan.held)} of those paths.",
        ),
    )


def _method(plan: CampaignPlan) -> list[str]:
    paths = "paths by chance from the filtered states" if plan.chance else "draws of the ODE"
    return holding(
        (
            True,
            f"Each campaign starts at {plan.start}, and is followed for {words.years(plan.years)} along "
            f"{plan.paths:,} {paths}, imports included.",
        ),
        (True, _KINDS[plan.kind].format(words.hosts_of(plan))),
        (
            plan.present and plan.present.coverage,
            "A listed coverage is the share that is truly reached. Things as they are follow the fit, so they can "
            "differ from a campaign of the coverage on record.",
        ),
        (
            True,
            "What is averted compares each draw with itself. Controlled means that R is below 1 on average over the "
            "time between campaigns.",
        ),
        (
            "cost" in plan.advised.totals,
            "Cost is that of vaccination and of treating the exposed, undiscounted. Total cost adds the patients "
            f"who met healthy {words.hosts_of(plan)}. The cost for each death or DALY averted is net of treatment "
            f"saved, with money and lives discounted at {100 * plan.discount:g} % a year.",
        ),
        ("deaths" in words.known(plan.advised.totals), f"Deaths are given {words.care(plan)}."),
    )


def _cells(totals: Totals, names: dict[str, str]) -> list[str]:
    def cell(spread: Spread) -> str:
        value = words.amount(spread.expected) if abs(spread.expected) < 10 else words.expected(spread)
        return value if words.amount(spread.low) == words.amount(spread.high) else f"{value} ({words.between(spread)})"

    return [cell(totals[name]) if name in words.known(totals) else "" for name in names]


def _columns(plan: CampaignPlan, totals: Totals, *names: str) -> dict[str, str]:
    """The headings of those among them that have figures."""
    headings = {
        "cases": words.cases_of(plan).capitalize(),
        "cases_averted": f"{words.cases_of(plan).capitalize()} averted",
        "cases_averted_by_step": "Of those, by this step",
        "deaths": "Deaths",
        "deaths_averted": "Deaths averted",
        "doses": "Doses",
        "extra_patients": "More patients",
        "vaccination_cost": f"Vaccination {plan.currency}",
        "cost": f"Cost {plan.currency}",
        "total_cost": f"Total cost {plan.currency}",
        "extra_cost": f"Added cost {plan.currency}",
        "cost_per_death_averted": "For each death averted",
        "cost_per_daly_averted": "For each DALY averted",
    }
    return {name: headings[name].strip() for name in names if name in words.known(totals)}


def _every_campaign(plan: CampaignPlan) -> Table:
    names = "cases", "cases_averted", "cases_averted_by_step", "deaths_averted", "cost", "cost_per_death_averted"
    columns = _columns(plan, plan.advised.totals, *names, "cost_per_daly_averted")
    labelled = [("None", plan.options[0].totals, plan.options[0].p_controlled)]
    if plan.present and plan.present.coverage != 0:
        labelled.append(("As things are", plan.present.totals, plan.present.p_controlled))
    labelled += [
        (
            f"{words.share(option.coverage)} {words.interval(option.every, plan.unit)}",
            option.totals,
            option.p_controlled,
        )
        for option in plan.options
        if option.coverage
    ]
    rows = [[name, *_cells(totals, columns), percent(controlled)] for name, totals, controlled in labelled]
    caption = f"Every campaign against none: {'expected values' if plan.verdict else 'medians'} and 95 % intervals."
    return Table("campaigns", caption, ["Campaign", *columns.values(), "Controlled"], rows, len(rows) > 12)


def _by_year(plan: CampaignPlan) -> Table:
    years = [year for year in plan.by_year if year.programme == (PRESENT if plan.verdict == CONTINUE else ADVISED)]
    names = "doses", "vaccination_cost", "total_cost", "cases", "deaths"
    columns = _columns(plan, years[0].totals if years else {}, *names)
    rows = [[str(year.year), *_cells(year.totals, columns)] for year in years]
    return Table("years", "Doses and money by year, under the advice.", ["Year", *columns.values()], rows)


def _access(plan: CampaignPlan) -> Table:
    names = "deaths_averted", "extra_patients", "extra_cost", "cost_per_death_averted", "cost_per_daly_averted"
    columns = _columns(plan, plan.access.get(PRESENT, {}), *names)
    labels = {PRESENT: "Things as they are", ADVISED: f"Vaccinating {words.named(plan.advised, plan)}"}
    rows = [[labels[programme], *_cells(totals, columns)] for programme, totals in plan.access.items()]
    caption = f"What better access to treatment adds in {words.years(plan.years)}."
    return Table("access", caption, ["Added to", *columns.values()], rows)


def _worth(results: Contents, plan: CampaignPlan) -> Table:
    rows = [
        [results.meaning(gain.name), f"{100 * gain.coverage:.0f} %", f"{100 * gain.result:.0f} %", gain.how]
        for gain in plan.worth
        if max(gain.coverage, gain.result) > _SLIGHT
    ]
    judged = plan.judged.replace("_per_", " for each ").replace("_", " ").capitalize()
    caption = "What to measure next: how far knowing each unknown exactly would narrow the decision."
    return Table("measure", caption, ["Unknown", "Coverage needed", judged, "How"], rows)


def _sliders(results: Contents, plan: CampaignPlan) -> Sliders:
    costs = f"Cost, {plan.currency}" if plan.currency else "Cost"
    shown = {"cases": words.cases_of(plan).capitalize(), "deaths": "Human deaths", "cost": costs}
    shown = {name: label for name, label in shown.items() if name in words.known(plan.options[0].totals)}
    coverages, intervals = (
        list(dict.fromkeys(getattr(option, key) for option in plan.options)) for key in ("coverage", "every")
    )
    tops = {name: max(option.totals[name].high for option in plan.options) or 1.0 for name in shown}

    def bar(spread: Spread, top: float) -> dict[str, object]:
        ends = [end / top for end in (spread.low, spread.middle, spread.high)]
        return {
            "value": spread.middle if math.isfinite(spread.middle) else None,
            "text": words.told(spread, 3),
            "places": [round(100 * end, 2) if math.isfinite(end) else 0 for end in ends],
        }

    rows = [
        {"controlled": percent(option.p_controlled), **{name: bar(option.totals[name], tops[name]) for name in shown}}
        for option in plan.options
    ]
    return Sliders(
        f"Try another campaign. Totals over {words.years(plan.years)}: medians, with 95 % intervals.",
        [words.share(coverage) if coverage else "None" for coverage in coverages],
        [words.interval(interval, plan.unit) for interval in intervals],
        shown,
        rows,
        divmod(plan.chosen, len(coverages)),
        f"Probability that spread is not sustained{', if the fit is right' if results.doubts.serious else ''}",
    )
