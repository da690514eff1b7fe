"""The page for a programme manager, and the details of the campaigns behind it."""

from __future__ import annotations

import math

from lyssafit.report.contents import Contents
from lyssafit.report.pages.blocks import Block, Bullets, Chart, Figures, Section, Sliders, Table, Text
from lyssafit.report.plots import planning as plots
from lyssafit.report.sections.summary import NOT_CONVERGED, freedom_sentence
from lyssafit.report.wording import campaigns as words
from lyssafit.report.wording.common import holding
from lyssafit.report.wording.numbers import cells, percent, plural
from lyssafit.report.wording.plan import reasons, rounded_up
from lyssafit.results.campaigns import CampaignPlan
from lyssafit.results.planning import LeverAnswer
from lyssafit.support.errors import listed

_SLIGHT = 0.03  # A narrowing that chance among the draws could give.


def _lever(results: Contents, plan: CampaignPlan) -> LeverAnswer:
    assert results.plan is not None
    return next(one for one in results.plan.levers if one.name == plan.lever)


def advice(results: Contents, plan: CampaignPlan) -> str:
    lever, option = _lever(results, plan), plan.options[plan.chosen]
    campaign, sure = words.named(option, plan), f"{100 * lever.confidence:g} %"
    if not results.converged:
        return f"There is no advice until the fit converges. The figures here are for vaccinating {campaign}."
    if lever.outcome == "everywhere":
        return (
            f"The fit finds R below 1 even with no immunity, with a probability over {sure}. Campaigns then cut only "
            f"the cases that follow from imports. The figures here are for vaccinating {campaign}."
        )
    if lever.outcome != "at_least":
        return (
            "This fit cannot say what coverage is enough, so do not relax control on the strength of it. The figures "
            f"here are for the most that was tried: {campaign}."
        )
    level = f"the {rounded_up(lever.value)} that stops sustained spread with a probability of {sure}"
    action = f"Vaccinate at least {campaign}."
    if plan.lever in results.doubts.untold:
        action = (
            f"Keep up any control that is in place, which this fit was not told of. Of the {words.hosts_of(plan)} that "
            f"it misses, vaccinate at least {100 * option.coverage:.3g} % {words.interval(option.every, plan.unit)}."
        )
    lead = {
        "above": f"{action} Immunity then stays above {level}.",
        "average": f"{action} No campaign tried stays above {level}, but this one keeps to it on average.",
        "best": f"No campaign tried keeps immunity at {level}. The nearest is {campaign}.",
    }[plan.basis]
    because = (
        f" The data cannot tell that level, because {listed(reasons(results.doubts)[:2])}; it is the cautious one "
        "that the priors ask."
    )
    return lead + because * (lever.basis == "priors")


def _figures(results: Contents, plan: CampaignPlan) -> Figures:
    totals, lever, entries = plan.options[plan.chosen].totals, _lever(results, plan), []
    if results.headline:
        middle, interval = cells(results.headline[1])
        control = "under any control in place" if plan.lever in results.doubts.untold else "with no control"
        entries.append((middle, f"R0: new cases from one, {control}", interval))
    if need := lever.campaign:
        every, share = ("yearly", need.above) if need.above <= 1 or need.twice > 1 else ("half-yearly", need.twice)
        average = f"{'Yearly, ' * (every != 'yearly')}{rounded_up(need.average)} holds on average" * (need.average <= 1)
        entries.append(
            (
                rounded_up(share) if share <= 1 else "None",
                f"immune after each {every} campaign is enough all year",
                average,
            )
        )
    name, what = (
        ("deaths_averted", "human deaths") if "deaths_averted" in totals else ("cases_averted", words.cases_of(plan))
    )
    entries.append(
        (words.amount(totals[name].middle), f"{what} averted in {words.horizon(plan)}", words.between(totals[name]))
    )
    if (cost := totals.get("cost_per_death_averted")) and math.isfinite(cost.middle) and cost.middle > 0:
        entries.append((f"{plan.currency} {words.amount(cost.middle)}", "for each death averted", words.between(cost)))
    return Figures(entries)


def _sliders(results: Contents, plan: CampaignPlan) -> Sliders:
    costs = f"Cost, {plan.currency}" if plan.currency else "Cost"
    shown = {"cases": words.cases_of(plan).capitalize(), "deaths": "Human deaths", "cost": costs}
    shown = {name: label for name, label in shown.items() if name in plan.options[0].totals}
    coverages, intervals = (
        list(dict.fromkeys(getattr(one, key) for one in plan.options)) for key in ("coverage", "every")
    )
    tops = {name: max(one.totals[name].high for one in plan.options) or 1.0 for name in shown}
    rows = [
        {
            "controlled": percent(one.p_controlled),
            **{
                name: {
                    "value": own.middle if math.isfinite(own.middle) else None,
                    "text": words.told(own, 3),
                    "places": [
                        round(100 * end / tops[name], 2) if math.isfinite(end / tops[name]) else 0
                        for end in (own.low, own.middle, own.high)
                    ],
                }
                for name in shown
                for own in [one.totals[name]]
            },
        }
        for one in plan.options
    ]
    return Sliders(
        f"Try another campaign. Totals over {words.horizon(plan)}, with 95 % intervals.",
        [f"{100 * one:.3g} %" if one else "None" for one in coverages],
        [words.interval(one, plan.unit) for one in intervals],
        shown,
        rows,
        divmod(plan.chosen, len(coverages)),
        "Probability that spread is not sustained" + ", if the fit is right" * results.doubts.serious,
    )


def _next(results: Contents, plan: CampaignPlan) -> str:
    best = [one for one in plan.worth if max(one.coverage, one.result) > _SLIGHT][:2]
    ways = [results.meaning(one.name) + f" ({one.how})" * bool(one.how) for one in best]
    return f"Measure next: {'; then '.join(ways)}." if ways else ""


def brief(results: Contents) -> Section:
    if not (results.plan and (plan := results.plan.campaigns)) or results.observed is None:
        return Section("Brief", [])
    doubts, warnings, first = results.doubts, results.warnings, results.series[0].name
    observed = results.observed[results.observed["series"] == first]
    effective = results.effective
    if effective is not None:
        effective = (
            effective.assign(when=results.clock.when(effective["time"].to_numpy())) if len(effective) > 1 else None
        )
    caption = f"Counted {first} with the fit, and R with its 95 % band. Infection grows while R is above 1."
    doubt = listed(reasons(doubts)[:3])
    rests = holding(
        (
            doubt,
            f"The fit is in doubt: {doubt}."
            + " With past vaccination left out, R0 and the coverage needed are too low." * bool(doubts.untold),
        ),
        (True, words.detection(plan)),
        (True, words.deaths(plan)),
        (True, words.population(plan)),
        (True, words.extrapolation(plan)),
        (not plan.chance, "The model leaves out chance, so its intervals are too narrow at low counts."),
        (True, plan.note),
        (warnings, f"The fit carries {plural(len(warnings), 'warning')}, which the summary on the next page lists."),
        (True, _next(results, plan)),
    )
    blocks: list[Block] = [
        *[NOT_CONVERGED] * (not results.converged),
        Text(advice(results, plan), "advice"),
        _figures(results, plan),
        Chart("brief", caption, plots.cases_and_r(observed, effective, f"{first} {results.units[first]}".strip())),
        Text(" ".join(filter(None, [words.missed(plan), freedom_sentence(results)]))),
        _sliders(results, plan),
        Text("What this rests on", "heading"),
        Bullets([one for one in rests if one], "note"),
    ]
    return Section("Brief", [block for block in blocks if block != Text("")], "brief")


def campaigns(results: Contents) -> Section:
    if not (results.plan and (plan := results.plan.campaigns)):
        return Section("Campaigns", [])
    columns = {
        "cases": words.cases_of(plan).capitalize(),
        "deaths": "Deaths",
        "deaths_averted": "Deaths averted",
        "cost": f"Cost {plan.currency}".strip(),
    }
    columns |= {"cost_per_death_averted": "For each death averted"}
    columns = {name: label for name, label in columns.items() if name in plan.options[plan.chosen].totals}
    rows = [
        [
            words.named(one, plan).replace(f" of {words.hosts_of(plan)}", "") if one.coverage else "None",
            *(words.told(one.totals[name]) if name in one.totals else "" for name in columns),
            percent(one.p_controlled),
        ]
        for index, one in enumerate(plan.options)
        if one.coverage or not index
    ]
    paths = (
        f"{plan.paths:,} paths by chance from the filtered states"
        if plan.chance
        else f"{plan.paths:,} draws of the ODE"
    )
    method = [
        f"Each campaign starts at {plan.start}, and is followed for {words.horizon(plan)} along {paths}, imports "
        "included.",
        words.KINDS[plan.kind].format(words.hosts_of(plan)),
        "What is averted compares each draw with itself under no campaign. Controlled means that R is below 1 on "
        "average over the time between campaigns.",
        *holding(
            (
                "cost" in columns,
                "Cost is that of the doses and of treating the exposed, undiscounted. The cost for each death "
                f"averted is net of treatment saved, with money and deaths discounted at {100 * plan.discount:g} % a "
                "year. People who seek treatment without a real exposure are left out, and their cost does not end "
                "with the disease.",
            )
        ),
    ]
    past = [
        f"{words.told(own)} {name}"
        for key, name in (("cases", words.cases_of(plan)), ("exposures", "people exposed"), ("deaths", "deaths"))
        if (own := plan.past.get(key))
    ]
    judged = plan.judged.replace("_per_", " for each ").replace("_", " ")
    worth = [
        [results.meaning(one.name), f"{100 * one.coverage:.0f} %", f"{100 * one.result:.0f} %", one.how]
        for one in plan.worth
        if max(one.coverage, one.result) > _SLIGHT
    ]
    assumed = [
        [name, results.meaning(name) * (name in results.model.parameters), value]
        for name, value in plan.assumed.items()
    ]
    blocks: list[Block] = [
        Text(words.effect(plan)),
        *(
            [
                Text(
                    f"Over the time of the data, the same assumptions give {listed(past)}. Set these beside any "
                    "records."
                )
            ]
            if len(past) > 1
            else []
        ),
        Text(" ".join(method), "note"),
        Table(
            "campaigns",
            "Every campaign: medians and 95 % intervals.",
            ["Campaign", *columns.values(), "Controlled"],
            rows,
            len(rows) > 12,
        ),
        Table(
            "measure",
            "What to measure next: how far knowing each unknown exactly would narrow the decision.",
            ["Unknown", "Coverage needed", judged.capitalize(), "How"],
            worth,
        ),
        Table(
            "assumed",
            "What was assumed of people and prices. Change it under `planning`.",
            ["Name", "Meaning", "Value"],
            assumed,
        ),
    ]
    return Section("Campaigns", [block for block in blocks if not isinstance(block, Table) or block.rows])
