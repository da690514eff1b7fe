"""Commands on a model's Markov chain and branching process."""

from __future__ import annotations

import warnings
from argparse import Namespace

from lyssafit.arrays import Array
from lyssafit.cli.arguments import pairs
from lyssafit.cli.console import tell
from lyssafit.cli.models import chosen_model, print_block, print_json, print_table
from lyssafit.document import Node
from lyssafit.errors import Place, quoted


def extinction(arguments: Namespace) -> None:
    process = chosen_model(arguments).branching()
    counts = {
        name: Node(text, quoted(name), Place("--initial")).number()
        for name, text in pairs(arguments.initial, "--initial").items()
    }
    overall = process.extinction_from(counts or None)
    tell(process.warnings, "warning: ")
    if arguments.json:
        print_json(
            {
                "extinction": process.extinction.to_dict(),
                "from_initial_state": overall,
                "spectral_radius": process.spectral_radius,
                "expectation": process.expectation.to_dict("index"),
                "generating_functions": process.generating_functions,
                "warnings": process.warnings,
            }
        )
        return
    print(
        f"Spectral radius of the expectation matrix  {process.spectral_radius:.7g}\nExtinction from the initial state "
        f" {overall:.7g}"
    )
    print_block("Extinction from one individual", process.extinction.to_dict())


def print_paths(arguments: Namespace, times: Array) -> None:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        paths = chosen_model(arguments).simulate_paths(
            times, arguments.paths or 1, seed=arguments.seed, method=arguments.method, max_events=arguments.max_events
        )
    tell((str(warning.message) for warning in caught), "warning: ")
    table = paths.stack(row=("path", "time")).T.to_pandas()
    print_table(table.reset_index(allow_duplicates=True))
