"""Commands on a model's long-run behaviour."""

from __future__ import annotations

from argparse import Namespace

import numpy as np

from lyssafit.cli.console import tell
from lyssafit.cli.models import chosen_model, print_block, print_json, print_table
from lyssafit.dynamics.equilibria import list_equilibria
from lyssafit.report.plots.dynamics import trajectories
from lyssafit.report.plots.style import save_figure
from lyssafit.results.ownership import outputs_in
from lyssafit.support.errors import InputError, SourceLocation
from lyssafit.support.files import sole_writer, write_text
from lyssafit.support.tables import as_csv


def equilibria(arguments: Namespace) -> None:
    found, notes = list_equilibria(chosen_model(arguments).definition)
    tell(notes, "note: ")
    if arguments.json:
        described = [
            vars(equilibrium)
            | {
                "stable": equilibrium.stability == "stable",
                "eigenvalues": [{"real": z.real, "imag": z.imag} for z in equilibrium.eigenvalues.tolist()],
            }
            for equilibrium in found
        ]
        print_json({"equilibria": described})
        return
    for equilibrium in found:
        print_block(f"{equilibrium.kind.replace('_', '-').capitalize()}, {equilibrium.stability}", equilibrium.state)
        print(
            "  eigenvalues: "
            + ", ".join(f"{z.real:.5g}" + (f"{z.imag:+.5g}i" if z.imag else "") for z in equilibrium.eigenvalues)
        )


def sweep(arguments: Namespace) -> None:
    model, name = chosen_model(arguments), arguments.parameter
    lower, upper = arguments.range
    if arguments.log and not lower > 0:
        raise InputError("needs a range above zero. Change --range.", SourceLocation("--log"))
    if arguments.points > 10_000:
        raise InputError("is over the limit of 10,000. Take fewer.", SourceLocation("--points"))
    spaced = np.geomspace if arguments.log else np.linspace
    found = model.sweep(name, spaced(lower, upper, arguments.points))
    tell(["Equilibria, cycles and R0 leave out the events."] * bool(model.definition.events), "note: ")
    if arguments.out:
        diagram = found.plot(arguments.show)
        values, times = spaced(lower, upper, 5), np.linspace(0, arguments.until, 1001)
        runs = {f"{name} = {value:.4g}": model.with_values({name: value}).simulate(times).values[0] for value in values}
        courses = trajectories(times, runs, model.compartments, model.definition.time_unit)
        with sole_writer(arguments.out), outputs_in(arguments.out) as batch:
            write_text(arguments.out / "sweep.csv", as_csv(found.table))
            save_figure(diagram, arguments.out / "bifurcation.png")
            save_figure(courses, arguments.out / "trajectories.png")
        tell(batch.notes, "warning: ")
    if arguments.json:
        tables = {"thresholds": found.thresholds, "hopf": found.hopf_points, "folds": found.folds}
        print_json({key: table.to_dict("records") for key, table in tables.items()})
        return
    lines = [
        f"R0 is 1 at {name} = {row.value:.7g}; bifurcation: {row.direction}" for row in found.thresholds.itertuples()
    ]
    lines += [
        f"Hopf point at {name} = {row.value:.7g}, with oscillations of period {row.period:.4g} {row.side} it"
        for row in found.hopf_points.itertuples()
    ]
    lines += [f"Fold at {name} = {value:.7g}, where two equilibria meet" for value in found.folds["value"]]
    tell(lines or ["R0 does not cross 1, and there is no Hopf point or fold, in this range."])
    print_table(found.table)
