"""Commands that take a model."""

from __future__ import annotations

import json
import math
import sys
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lyssafit.cli.arguments import pairs
from lyssafit.cli.console import tell
from lyssafit.model.definition import members
from lyssafit.model.expression import read_constant
from lyssafit.model.reader import builtin_models, find_model, read_model, with_initial
from lyssafit.model.units import require_same_dimension
from lyssafit.public.model import Model
from lyssafit.support.document import Node, read_document
from lyssafit.support.errors import InputError, SourceLocation, listed, quoted
from lyssafit.support.keys import AROUND

if TYPE_CHECKING:
    from lyssafit.stages.workspace import Workspace

_JSON_SECONDS = 10.0


def named_study(arguments: Namespace) -> Workspace | None:
    """None if the command names a model."""
    folder = Path(arguments.model)
    path = (
        folder / "study.yaml"
        if arguments.model not in builtin_models() and folder.is_dir()
        else find_model(arguments.model)
    )
    if not read_document(path)["model"].given:
        for name in (name for name in ("around", "results", "data") if getattr(arguments, name)):
            raise InputError("is for a study, and this is a model. Name the study file.", SourceLocation(f"--{name}"))
        return None
    from lyssafit.stages.workspace import Workspace
    from lyssafit.study.reader import read_study

    return Workspace(read_study(path), arguments.data, arguments.results)


def chosen_model(arguments: Namespace) -> Model:
    """The one that the command names, with the values that the flags give."""
    if work := named_study(arguments):
        around = arguments.around or work.around
        if work.study.unknowns:
            tell([f"This is at {AROUND[around]}." + " See --around." * (around == "values")], "note: ")
        model = work.model_around(around)
    else:
        model = read_model(find_model(arguments.model))
    tell(model.warnings, "warning: ")
    tell(model.notes, "note: ")
    if arguments.parameter_set is not None:
        model = model.with_values(model.parameter_set(arguments.parameter_set))
    place = SourceLocation("--set")
    given = {
        name: Node(text, quoted(key), place)
        for key, text in pairs(arguments.set, "--set").items()
        for name in members(key, [*model.parameters, *model.compartments]) or [key]
    }
    model = with_initial(model, {name: given.pop(name) for name in model.compartments if name in given})
    model = model.with_values({name: read_constant(node, model.time_unit) for name, node in given.items()}, place)
    require_same_dimension(model, given)
    written = [name for name in model.document["parameters"].mapping() if name in model.parameters]
    if not work and (idle := [name for name in written if name not in (*model.used, *model.shares)]):
        tell([f"Nothing in the model uses {listed(idle)}."], "note: ")
    return Model(model)


def print_json(content: Any) -> None:
    def finite(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: finite(entry) for key, entry in value.items()}
        if isinstance(value, list):
            return [finite(entry) for entry in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    print(json.dumps(finite(content), indent=2))


def print_block(title: str, values: dict[str, float]) -> None:
    print(f"\n{title}")
    for name, value in values.items():
        print(f"  {name:<{max(map(len, values))}}  {value:.7g}")


def r0(arguments: Namespace) -> None:
    model = chosen_model(arguments)
    numbers = model.r0().to_dict()
    routes = {label.removeprefix("R0_"): value for label, value in numbers.items() if label != "R0"}
    state, elasticities = model.disease_free().to_dict(), model.elasticities().to_dict()
    hosts, periodic = model.hosts(), model.periodic_r0()
    tell(model.r0_notes(), "note: ")
    if arguments.json:
        from lyssafit.algebra.printing import as_latex, as_text

        formula = model.formulas(_JSON_SECONDS).r0
        print_json(
            {
                "r0": numbers["R0"],
                "formula": None if formula is None else as_text(formula, parsed=True),
                "latex": None if formula is None else as_latex(formula),
                "routes": routes,
                "disease_free": state,
                "elasticities": elasticities,
                "herd_immunity": model.herd_immunity(),
                "hosts": hosts.to_dict("index"),
                "periodic_r0": periodic,
            }
        )
        return
    print(f"R0  {numbers['R0']:.7g}")
    if periodic is not None:
        others = "leave out the events" if model.definition.events else "are at the mean rates"
        print(f"Periodic R0  {periodic:.7g}  (the threshold of invasion; the other figures {others})")
    print(f"Herd-immunity threshold  {model.herd_immunity():.7g}{'  (of every host at once)' * (len(hosts) > 1)}")
    if len(hosts) > 1:
        print("\nThreshold for immunising one host alone")
        for host, (number, share) in hosts.iterrows():
            answer = f"{share:.7g}  (type reproduction number {number:.7g})"
            print(f"  {host}  {answer if math.isfinite(number) else 'none: the other hosts sustain the infection'}")
    for title, values in (
        ("By each route alone", routes),
        ("Disease-free state", state),
        ("Elasticities", elasticities),
    ):
        if values:
            print_block(title, values)


def print_table(table: Any) -> None:
    from lyssafit.support.tables import as_csv

    sys.stdout.write(as_csv(table))


def formulas(arguments: Namespace) -> None:
    found = chosen_model(arguments).formulas(arguments.seconds, arguments.parameter)
    print(found.latex() if arguments.latex else found, end="")


def flows(arguments: Namespace) -> None:
    print(chosen_model(arguments).flows(), end="")


def kernel(arguments: Namespace) -> None:
    print(chosen_model(arguments).kernel_source(), end="")


def models(arguments: Namespace) -> None:
    for name, path in builtin_models().items():
        print(f"{name:<18}{read_document(path)['description'].text('')}")
