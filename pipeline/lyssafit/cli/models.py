"""Commands that take a model."""

from __future__ import annotations

import json
import math
import sys
import warnings
from argparse import Namespace
from typing import Any

import numpy as np

from lyssafit.cli.arguments import pairs
from lyssafit.cli.console import tell
from lyssafit.model.expression import read_constant
from lyssafit.model.reader import builtin_models
from lyssafit.public.model import Model, load_model
from lyssafit.support.arrays import Array
from lyssafit.support.document import Node, read_document
from lyssafit.support.errors import InputError, Place, listed, quoted

MOST_ROWS = 10_000_000


def chosen_model(arguments: Namespace) -> Model:
    place = Place("--set")
    values = {
        name: read_constant(Node(text, quoted(name), place)) for name, text in pairs(arguments.set, "--set").items()
    }
    model = load_model(arguments.model, arguments.parameter_set)
    model = Model(model.definition.with_values(values, place))
    if idle := [name for name in model.definition.parameters if name not in model.definition.used]:
        tell([f"Nothing in the model uses {listed(idle)}."], "note: ")
    return model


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
        print(f"Periodic R0  {periodic:.7g}  (the threshold of invasion; the other figures are at the mean rates)")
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


def _times(arguments: Namespace) -> Any:
    if arguments.until / arguments.every > MOST_ROWS:
        raise InputError(f"gives more than {MOST_ROWS:,} rows. Take longer steps.", Place("--every"))
    times = arguments.every * np.arange(int(arguments.until / arguments.every + 1e-9) + 1)
    return times if math.isclose(times[-1], arguments.until) else np.append(times, arguments.until)


def print_table(table: Any) -> None:
    from lyssafit.support.tables import as_csv

    sys.stdout.write(as_csv(table))


def simulate(arguments: Namespace) -> None:
    if arguments.stochastic:
        _print_paths(arguments, _times(arguments))
        return
    if arguments.paths:
        raise InputError("counts paths of the Markov chain. Add --stochastic.", Place("--paths"))
    trajectory = chosen_model(arguments).simulate(_times(arguments), rtol=1e-10)
    print_table(trajectory[0].to_pandas().reset_index(allow_duplicates=True))


def _print_paths(arguments: Namespace, times: Array) -> None:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        paths = chosen_model(arguments).simulate_paths(
            times, arguments.paths or 1, seed=arguments.seed, method=arguments.method, max_events=arguments.max_events
        )
    tell((str(warning.message) for warning in caught), "warning: ")
    table = paths.stack(row=("path", "time")).T.to_pandas()
    print_table(table.reset_index(allow_duplicates=True))


def kernel(arguments: Namespace) -> None:
    print(chosen_model(arguments).kernel_source(), end="")


def models(arguments: Namespace) -> None:
    for name, path in builtin_models().items():
        print(f"{name:<18}{read_document(path)['description'].text('')}")
