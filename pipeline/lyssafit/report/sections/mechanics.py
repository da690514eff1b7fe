"""The report's sections on what follows from the model alone: formulas, equilibria and the study's own figures."""

from __future__ import annotations

from lyssafit.report.contents import Contents, Mechanics
from lyssafit.report.pages.blocks import Block, Bullets, Section, Table, Text
from lyssafit.report.sections.fit import UNCONVERGED
from lyssafit.report.wording.numbers import figure
from lyssafit.support.keys import AROUND


def _taken(results: Contents, found: Mechanics, what: str) -> list[Block]:
    text = f"{what} taken at {AROUND[found.around]}."
    text += " Each input stands at its parameter's own value." * bool(results.inputs)
    return [Text(text)] if found.around == "values" or results.converged else [UNCONVERGED, Text(text)]


def formulas(results: Contents) -> Section:
    if not ((found := results.mechanics) and found.formulas):
        return Section("Formulas", [])
    return Section("Formulas", [*_taken(results, found, "Numbers beside the formulas are"), *found.formulas])


def equilibria(results: Contents) -> Section:
    if not ((found := results.mechanics) and (found.equilibria or found.notes)):
        return Section("Equilibria", [])
    blocks, points = _taken(results, found, "The equilibria of the differential equations are"), found.equilibria
    if points:
        rows = [[name, *(figure(own.state[name], 4) for own in points)] for name in points[0].state]
        rows.append(["Stability", *(own.stability for own in points)])
        rows.append(["Largest real part of an eigenvalue", *(figure(own.eigenvalues.real.max()) for own in points)])
        header = ["", *(f"{own.kind.replace('_', '-').capitalize()} ({index})" for index, own in enumerate(points, 1))]
        blocks.append(Table("equilibria", "Equilibria, and their local stability.", header, rows))
    return Section("Equilibria", [*blocks, Bullets(found.notes, "note")])


def figures(results: Contents) -> Section:
    if not ((found := results.mechanics) and found.figures):
        return Section("Figures", [])
    return Section("Figures", [*_taken(results, found, "Values that a figure does not set are"), *found.figures])
