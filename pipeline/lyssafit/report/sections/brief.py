"""The page for a minister: the advice, what it saves and costs, and how sure that is."""

from __future__ import annotations

from itertools import pairwise

from lyssafit.planning.headline import CONTINUE
from lyssafit.report.contents import Contents
from lyssafit.report.pages.blocks import Block, Bullets, Chart, Figures, Section, Table, Text
from lyssafit.report.plots import brief as plots
from lyssafit.report.wording import brief as words
from lyssafit.report.wording import doubts
from lyssafit.report.wording.campaigns import (
    cases_of,
    counted,
    expected,
    hosts_of,
    interval,
    known,
    money,
    share,
    years,
)
from lyssafit.report.wording.numbers import unit_of
from lyssafit.results.campaigns import ADVISED, NONE, PRESENT, CampaignPlan, Spread
from lyssafit.support.language import _

_STEPS = 4
_EARLIER = (
    "This plan was made by an earlier release of lyssafit, whose advice could ask for more than can be delivered. Its "
    "figures are under Campaigns. For a brief, run `lyssafit plan` and then `lyssafit report`."
)


def brief(results: Contents) -> Section:
    if not (results.plan and (plan := results.plan.campaigns)) or results.observed is None:
        return Section(_("Brief"), [])
    if not plan.verdict:
        return Section(_("Brief"), [Text(_EARLIER, "warning")], "brief")
    blocks: list[Block] = [Text(words.advice(results, plan), "advice")]
    if results.nothing_counted:
        blocks += map(Text, words.no_case(results, plan))
    elif results.converged:
        blocks += [
            Text(_("What it saves and costs"), "heading"),
            Figures(words.figures(plan, plan.headline)),
            Text(words.comparison(plan)),
            _chart(results, plan),
            *_steps(plan),
            Text(words.least(plan)),
            Text(_("Where things stand"), "heading"),
            Text(" ".join(filter(None, [words.where_things_stand(results, plan), words.ending(results, plan)]))),
            Text(_("The other choice: better access to treatment") if plan.access else "", "heading"),
            Text(words.treatment(plan)),
            Text(_("How sure this is"), "heading"),
            Bullets([*doubts.of_place(results, plan), doubts.ranges()], "note"),
        ]
    return Section(_("Brief"), [block for block in blocks if not isinstance(block, Text) or block.text], "brief")


def _chart(results: Contents, plan: CampaignPlan) -> Chart:
    assert results.observed is not None and plan.present is not None
    observed = results.observed[results.observed["series"] == results.series[0].name]
    labels = {
        NONE: _("No vaccination"),
        PRESENT: _("As things are"),
        ADVISED: _("At {share}", share=share(plan.advised.coverage)),
    }
    # One of the three may repeat another, or rest on an immunity that was only guessed at.
    level = plan.present.coverage
    spare = {ADVISED: plan.verdict == CONTINUE, PRESENT: level == 0, NONE: level is None}
    shown = [name for name in labels if not spare[name]]
    futures = {
        name: (labels[name], [year.totals["cases"] for year in plan.by_year if year.programme == name])
        for name in shown
    }
    titles = (
        _("{counted} recorded each {period}", counted=counted(plan), period=unit_of(results.period)),
        _("All {cases} expected each year", cases=cases_of(plan)),
    )
    time = "" if results.clock.calendar else _("{units} from the start", units=unit_of(plan.unit, 2).capitalize())
    caption = _(
        "What was recorded, and all the {cases} to expect, whether they are recorded or not.", cases=cases_of(plan)
    )
    return Chart("brief", caption, plots.past_and_future(observed, futures, titles, time))


def _steps(plan: CampaignPlan) -> list[Table]:
    """The last few steps of coverage, up to the most that is feasible."""
    assert plan.feasible is not None
    every, top = plan.advised.every, plan.feasible.coverage
    options = [option for option in plan.options if option.every == every and option.coverage <= top][-_STEPS - 1 :]
    if len(options) < 3:
        return []

    def gained(step: Spread) -> str:
        return expected(step) if step.mean > 2 * step.se else _("too uncertain to say")

    span = years(plan.years)
    fewer = _("Fewer {cases} in {span}", cases=cases_of(plan), span=span)
    rows = [[fewer, *(gained(option.totals["cases_averted_by_step"]) for option in options[1:])]]
    if all(costs := [known(option.totals).get("extra_vaccination_cost_by_step") for option in options[1:]]):
        rows.append([_("Added cost in {span}", span=span), *(money(cost, plan) for cost in costs if cost)])
    header = [
        _("{low} to {high}", low=share(low.coverage).removesuffix(" %"), high=share(high.coverage))
        for low, high in pairwise(options)
    ]
    caption = _(
        "What each further step buys, in the share of {hosts} vaccinated {often}.",
        hosts=hosts_of(plan),
        often=interval(every, plan.unit),
    )
    return [Table("steps", caption, [_("Step"), *header], rows)]
