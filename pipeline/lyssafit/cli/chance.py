"""Commands on a model's Markov chain and branching process."""

from __future__ import annotations

from argparse import Namespace

from lyssafit.cli.arguments import pairs
from lyssafit.cli.console import tell
from lyssafit.cli.models import chosen_model, print_block, print_json
from lyssafit.support.document import Node
from lyssafit.support.errors import SourceLocation, quoted


def extinction(arguments: Namespace) -> None:
    process = chosen_model(arguments).branching()
    counts = {
        name: Node(text, quoted(name), SourceLocation("--initial")).number()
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
