"""What a report shows of the model alone: its formulas, its equilibria, and the figures that the study asks for."""

from __future__ import annotations

import re

from lyssafit.algebra.formulas import Algebra
from lyssafit.dynamics.equilibria import Equilibrium, list_equilibria
from lyssafit.report.contents import Mechanics
from lyssafit.report.formulas import Part, parts_of
from lyssafit.report.pages.blocks import Chart
from lyssafit.report.plots.flow_diagram import MOST_BOXES
from lyssafit.results.outcomes import Outcomes
from lyssafit.stages.drawing import draw
from lyssafit.stages.workspace import Workspace
from lyssafit.study.figures import read_figure
from lyssafit.support.errors import InputError


def mechanics(work: Workspace, outcomes: Outcomes, figures_only: bool = False) -> Mechanics | None:
    """A brief is waited for, so its report has these only if the study asks, by `around` or `figures`."""
    document = work.study.document
    if outcomes.briefed and not (figures_only or document["around"].given or document["figures"].given):
        return None
    best = "posterior" if outcomes.sample else "fit" if outcomes.fit and outcomes.fit.parameters else "values"
    around = document["around"].text("values" if work.is_many else best)
    model, charts = work.model_around(around), []
    for index, entry in enumerate(document["figures"].items(), 1):
        (figure, caption), name = draw(read_figure(entry, model)), entry["name"].text("")
        caption = f"{name}. " * bool(name) + entry["caption"].text(caption)
        caption += f" Chosen here: {entry['assumed'].text('')}" * entry["assumed"].given
        charts.append(
            Chart(re.sub("[^a-z0-9]+", "_", f"figure {index} {name[:40]}".lower()).strip("_"), caption, figure)
        )
    parts, points, notes = list[Part](), list[Equilibrium](), list[str]()
    if len(model.compartments) > MOST_BOXES:
        notes = ["This model is too large to show them here. See `lyssafit equilibria` and `lyssafit formulas`."]
    elif not figures_only:
        try:
            points, notes = list_equilibria(model)
            parts = parts_of(Algebra(model))
        except InputError as error:
            notes = [*notes, f"There are no formulas at these values: {error.message}"]
    return Mechanics(around, parts, points, notes, charts)
