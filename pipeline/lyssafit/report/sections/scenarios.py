"""Scenarios of a study with no data; and for any study, their incremental cost-effectiveness."""

from __future__ import annotations

from collections.abc import Mapping

from lyssafit.planning.cost_effectiveness import increments
from lyssafit.report.contents import Contents
from lyssafit.report.pages.blocks import Block, Chart, Section, Table, Text
from lyssafit.report.plots.dynamics import trajectories
from lyssafit.report.plots.style import MOST_PANELS
from lyssafit.report.wording.numbers import figure
from lyssafit.report.wording.plan import RC
from lyssafit.results.planning import BASELINE


def scenarios(results: Contents) -> Section:
    if (record := results.scenarios) is None or results.scenario_paths is None:
        return Section("Scenarios", [])
    model, without = results.model, record.compared[0].infections
    shown = list(model.infected or model.compartments)[:MOST_PANELS]
    paths = dict(iter(results.scenario_paths.groupby("scenario", sort=False)))
    runs = {str(name): rows[shown].to_numpy() for name, rows in paths.items()}
    chart = trajectories(paths[BASELINE].iloc[:, 1].to_numpy(), runs, shown, model.time_unit)
    text = (
        f"The equations are solved at the study's values for {record.until:g} {model.time_unit}s. No data bear on this."
    )
    blocks: list[Block] = [Text(text), Chart("scenarios", "The course of each scenario.", chart)]
    if model.infected:
        rows = [
            [own.name, own.description, figure(own.infections), figure(without - own.infections), figure(own.r)]
            for own in record.compared
        ]
        header = ["Scenario", "Sets", "New infections", "Averted", "Rc"]
        blocks += [Table("scenarios", "Each scenario beside no change.", header, rows), Text(RC, "note")]
        options = {own.name: (own.cost, without - own.infections) for own in record.compared[1:]}
        blocks += cost_effectiveness(options, "infections")
    return Section("Scenarios", blocks)


def cost_effectiveness(options: Mapping[str, tuple[float | None, float]], what: str) -> list[Block]:
    """From each scenario's cost, if it has one, and how much of `what` it averts."""
    if not (costed := {name: (cost, averted) for name, (cost, averted) in options.items() if cost is not None}):
        return []
    rows = [
        [
            own.name,
            figure(own.cost),
            figure(own.averted),
            own.standing,
            own.against or "",
            figure(own.ratio) * bool(own.against),
        ]
        for own in increments({BASELINE: (0.0, 0.0), **costed})
    ]
    caption = (
        f"Incremental cost-effectiveness, cheapest first and not discounted. An ICER is the further cost over the "
        f"further {what} averted, against the efficient option before it. An option is dominated if another, or a mix "
        "of two, averts as much for less." + " Scenarios with no cost are left out." * (len(costed) < len(options))
    )
    return [Table("cost_effectiveness", caption, ["Scenario", "Cost", "Averted", "Standing", "Against", "ICER"], rows)]
