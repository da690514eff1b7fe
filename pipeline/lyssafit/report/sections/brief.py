"""The page for a minister: the advice, what it saves and costs, and how sure that is."""

from __future__ import annotations

from itertools import pairwise

from lyssafit.planning.headline import CONTINUE
from lyssafit.report.contents import Contents
from lyssafit.report.pages.blocks import Block, Bullets, Chart, Figures, Section, Table, Text
from lyssafit.report.plots import brief as plots
from lyssafit.report.wording import brief as words
from lyssafit.report.wording.campaigns import cases_of, expected, hosts_of, interval, known, share, years
from lyssafit.results.campaigns import ADVISED, NONE, PRESENT, CampaignPlan, Spread

_STEPS = 4
_EARLIER = (
    "This plan was made by an earlier release of lyssafit, whose advice could ask for more than can be delivered. Its "
    "figures are under Campaigns. For a brief, run `lyssafit plan` and then `lyssafit report`."
)


def brief(results: Contents) -> Section:
    if not (results.plan and (plan := results.plan.campaigns)) or results.observed is None:
        return Section("Brief", [])
    if not plan.verdict:
        return Section("Brief", [Text(_EARLIER, "warning")], "brief")
    blocks: list[Block] = [Text(words.advice(results, plan), "advice")]
    if results.nothing_counted:
        blocks += map(Text, words.no_case(results, plan))
    elif results.converged:
        blocks += [
            Text("What it saves and costs", "heading"),
            Figures(words.key_figures(plan)),
            Text(words.comparison(plan)),
            _chart(results, plan),
            *_steps(plan),
            Text(words.least(plan)),
            Text("Where things stand", "heading"),
            Text(" ".join(filter(None, [words.where_things_stand(results, plan), words.ending(results, plan)]))),
            Text("The other choice: better access to treatment" if plan.access else "", "heading"),
            Text(words.treatment(plan)),
            Text("How sure this is", "heading"),
            Bullets([*words.doubts(results, plan), words.RANGES], "note"),
        ]
    return Section("Brief", [block for block in blocks if not isinstance(block, Text) or block.text], "brief")


def _chart(results: Contents, plan: CampaignPlan) -> Chart:
    assert results.observed is not None and plan.present is not None
    observed = results.observed[results.observed["series"] == results.series[0].name]
    labels = {NONE: "No vaccination", PRESENT: "As things are", ADVISED: f"At {share(plan.advised.coverage)}"}
    # One of the three may repeat another, or rest on an immunity that was only guessed at.
    level = plan.present.coverage
    spare = {ADVISED: plan.verdict == CONTINUE, PRESENT: level == 0, NONE: level is None}
    shown = [name for name in labels if not spare[name]]
    futures = {
        name: (labels[name], [year.totals["cases"] for year in plan.by_year if year.programme == name])
        for name in shown
    }
    titles = f"{words.counted(plan)} recorded each {results.period}", f"All {cases_of(plan)} expected each year"
    time = "" if results.clock.calendar else f"{results.model.time_unit.capitalize()}s from the start"
    caption = f"What was recorded, and all the {cases_of(plan)} to expect, whether they are recorded or not."
    return Chart("brief", caption, plots.past_and_future(observed, futures, titles, time))


def _steps(plan: CampaignPlan) -> list[Table]:
    """The last few steps of coverage, up to the most that is feasible."""
    assert plan.feasible is not None
    every, top = plan.advised.every, plan.feasible.coverage
    options = [option for option in plan.options if option.every == every and option.coverage <= top][-_STEPS - 1 :]
    if len(options) < 3:
        return []

    def gained(step: Spread) -> str:
        return expected(step) if step.mean > 2 * step.se else "too uncertain to say"

    rows = [
        [
            f"Fewer {cases_of(plan)} in {years(plan.years)}",
            *(gained(option.totals["cases_averted_by_step"]) for option in options[1:]),
        ]
    ]
    if all(cost := [known(option.totals).get("extra_vaccination_cost_by_step") for option in options[1:]]):
        rows.append(
            [
                f"Added cost in {years(plan.years)}",
                *(f"{plan.currency} {expected(amount)}".strip() for amount in cost if amount),
            ]
        )
    header = [f"{100 * low.coverage:.3g} to {share(high.coverage)}" for low, high in pairwise(options)]
    caption = f"What each further step buys, in the share of {hosts_of(plan)} vaccinated {interval(every, plan.unit)}."
    return [Table("steps", caption, ["Step", *header], rows)]
