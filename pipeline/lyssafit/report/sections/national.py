"""A country's brief: where to go first, what each budget buys, and a few lines for each place."""

from __future__ import annotations

from lyssafit.report.contents import Contents
from lyssafit.report.pages.blocks import Block, Budgets, Bullets, Chart, Folded, Section, Stop, Table, Text
from lyssafit.report.plots import brief as plots
from lyssafit.report.plots.outlines import outlines_of
from lyssafit.report.wording import brief, doubts
from lyssafit.report.wording import national as words
from lyssafit.report.wording.campaigns import about, cases_of, known, share, years
from lyssafit.results.allocation import Division, NationalPlan
from lyssafit.results.campaigns import Totals
from lyssafit.support.language import _

_NUMBERED = 10  # Places that the brief's own page lists, and numbers on its map.


def _advising(results: Contents) -> NationalPlan | None:
    plan = results.allocate and results.allocate.plan
    return plan if plan and results.converged and not words.nothing_counted(plan) else None


def national_brief(results: Contents) -> Section:
    if not (plan := results.allocate and results.allocate.plan):
        return Section(_("Brief"), [])
    blocks: list[Block] = [Text(words.advice(results, plan), "advice")]
    if _advising(results):
        blocks += [
            _budgets(results, plan),
            Text(" ".join([words.comparison(plan), *words.against_rules(plan)])),
            Text(_("How sure this is"), "heading"),
            Bullets([*doubts.of_country(results, plan), doubts.ranges()], "note"),
        ]
    return Section(_("Brief"), blocks, "brief")


def _columns(plan: NationalPlan) -> dict[str, str]:
    named = {"doses": _("Doses a year"), "vaccination_cost": _("{cost} a year", cost=plan.currency or _("Cost"))}
    named[plan.judged] = _("Fewer {cases} in {span}", cases=words.judged(plan), span=years(plan.years))
    return {name: title for name, title in named.items() if name in known(plan.whole)}


def _rows(plan: NationalPlan, division: Division) -> list[list[str]]:
    return [
        [
            f"{rank}. {plan.places[index].place}" + " (?)" * plan.places[index].unproven,
            share(division.coverages[index]) if division.coverages[index] else _("none"),
            *(words.cell(plan, division, name, index) for name in _columns(plan)),
        ]
        for rank, index in enumerate(plan.order(division), 1)
    ]


def _stop(plan: NationalPlan, division: Division) -> Stop:
    """A place is shaded by its rank among those that are served, so an unproven one is never darker than another."""
    order = [index for index in plan.order(division) if division.coverages[index]]
    shades = {index: 1 + 3 * rank // len(order) for rank, index in enumerate(order)}
    sizes = {"budget": words.budget_of(plan, division.budget), "served": len(order), "count": len(plan.places)}
    return Stop(
        label=_("{budget} a year: {served:,} of {count:,} places", **sizes),
        figures=brief.figures(plan, division.totals),
        rows=_rows(plan, division),
        shades=[shades.get(index, 0) for index in range(len(plan.places))],
        first=order[:_NUMBERED],
    )


def _budgets(results: Contents, plan: NationalPlan) -> Budgets:
    places = [own.place for own in plan.places]
    return Budgets(
        stops=[_stop(plan, division) for division in plan.divisions],
        first=plan.chosen,
        header=[_("Place"), _("Coverage"), *_columns(plan).values()],
        shown=_NUMBERED,
        places=places,
        outlines=outlines_of(results.map, places) if results.map else None,
        caption=_("Where to go first: the darker, the sooner. Grey places get no campaign."),
    )


def budgets(results: Contents) -> Section:
    title = "What each budget buys"
    if not (plan := _advising(results)):
        return Section(title, [])

    def row(name: str, totals: Totals) -> list[str]:
        totals = known(totals)
        spent = [about(totals[key].times(1 / plan.years)) for key in _columns(plan) if key != plan.judged]
        return [name, *spent, *(about(totals[key]) for key in averted)]

    averted = {"cases_averted": f"Fewer {cases_of(plan)}"} | {plan.judged: f"Fewer {words.judged(plan)}"}
    spent = plan.divisions[plan.compared].budget
    rows = [
        row(f"Best plan for {words.budget_of(plan, own.budget)}", own.totals)
        for own in plan.divisions
        if own.totals != plan.whole
    ]
    rows += [
        row(f"{words.RULES[name].capitalize()}, {words.budget_of(plan, spent)}", own)
        for name, own in plan.rules.items()
    ]
    rows += [row(f"{share(plan.advised.coverage)} everywhere", plan.whole)]
    rows += [row("The present programme", plan.present)] if plan.present else []
    header = ["Plan", *(title for key, title in _columns(plan).items() if key != plan.judged), *averted.values()]
    left = plan.judged.removesuffix("_averted")
    chart = plots.against_budget(
        [(0.0, plan.none[left]), *((own.budget, own.totals[left]) for own in plan.divisions)],
        {words.RULES[name]: (spent, own[left]) for name, own in plan.rules.items()},
        "Doses a year" if plan.kind == "doses" else f"{plan.currency or 'Money'} a year",
        f"{words.judged(plan)} expected in {years(plan.years)}",
    )
    chosen = plan.divisions[plan.chosen]
    whole = [
        [*own, words.standing(plan.places[index].p_served)]
        for index, own in zip(plan.order(chosen), _rows(plan, chosen), strict=True)
    ]
    return Section(
        title,
        [
            Chart("budgets", "Expected totals with their 95 % intervals, for all places together.", chart),
            Table("budgets", f"Over {years(plan.years)}, against no vaccination, with 95 % intervals.", header, rows),
            Text(
                "Each plan was chosen on some draws from the posterior, and is judged here on others, by simulating "
                "all places together. A place is surely in if the best plan serves it under four draws in five, and "
                "surely out under one in five.",
                "note",
            ),
            Table(
                "allocation",
                f"The plan in every place. The last column is for {words.budget_of(plan, spent)} a year.",
                ["Place", "Coverage", *_columns(plan).values(), "Surely in or out"],
                whole,
                folded=True,
            ),
        ],
    )


def place_briefs(results: Contents) -> Section:
    if not (plan := _advising(results)):
        return Section("", [])
    order = plan.order(plan.divisions[plan.chosen])
    briefs = [
        Folded(f"{rank}. {plan.places[index].place}", words.of_place(results, plan, index))
        for rank, index in enumerate(order, 1)
    ]
    return Section(_("Each place in brief"), briefs)
