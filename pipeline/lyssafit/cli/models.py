"""Commands that take a model."""

from __future__ import annotations

import json
import math
import sys
from argparse import Namespace
from typing import Any

from lyssafit.cli.arguments import pairs
from lyssafit.cli.console import tell
from lyssafit.model.definition import Definition, members
from lyssafit.model.expression import read_constant
from lyssafit.model.reader import builtin_models, find_model, read_model
from lyssafit.model.units import require_same_dimension
from lyssafit.public.model import Model
from lyssafit.support.document import Node, read_document
from lyssafit.support.errors import SourceLocation, listed, quoted


def chosen_model(arguments: Namespace, model: Definition | None = None) -> Model:
    """The one that the command names, or else `model`, with the values that the flags give."""
    model, place = model or read_model(find_model(arguments.model)), SourceLocation("--set")
    tell(model.warnings, "warning: ")
    tell(model.notes, "note: ")
    if arguments.parameter_set is not None:
        model = model.with_values(model.parameter_set(arguments.parameter_set))
    given = {
        name: Node(text, quoted(key), place)
        for key, text in pairs(arguments.set, "--set").items()
        for name in members(key, model.parameters) or [key]
    }
    model = model.with_values({name: read_constant(node, model.time_unit) for name, node in given.items()}, place)
    require_same_dimension(model, given)
    if idle := [name for name in model.document["parameters"].mapping() if name not in (*model.used, *model.shares)]:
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
        print_json(
            {
                "r0": numbers["R0"],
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


def flows(arguments: Namespace) -> None:
    arguments.parameter_set, arguments.set = None, []
    print(chosen_model(arguments).flows(), end="")


def kernel(arguments: Namespace) -> None:
    print(chosen_model(arguments).kernel_source(), end="")


def models(arguments: Namespace) -> None:
    for name, path in builtin_models().items():
        print(f"{name:<18}{read_document(path)['description'].text('')}")
