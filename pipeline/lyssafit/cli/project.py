"""Commands on a whole project."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path

from lyssafit.cli.console import tell
from lyssafit.shipped import PACKAGE


def init(arguments: Namespace) -> None:
    from lyssafit.stages.project import start_project

    tell([*start_project(arguments.folder), f"In {arguments.folder}, run `dvc repro`, and then open fits/index.html."])


def index(arguments: Namespace) -> None:
    from lyssafit.stages.index import write_index

    tell([str(write_index(Path()))], "index: ")


def schema(arguments: Namespace) -> None:
    print((PACKAGE / "schemas" / f"{arguments.kind}.schema.json").read_text(encoding="utf-8"), end="")
