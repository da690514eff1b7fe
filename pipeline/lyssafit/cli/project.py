"""Commands on a whole project, which is the current folder."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path

from lyssafit.cli.console import tell
from lyssafit.cli.first_fit import with_study
from lyssafit.project.marks import write_marks
from lyssafit.project.pipeline import add_study, checked_name, study_names, write_pipeline
from lyssafit.project.start import start_project
from lyssafit.stages.reuse import staleness
from lyssafit.stages.workspace import Workspace
from lyssafit.study.reader import read_study
from lyssafit.study.schemas import schema_text
from lyssafit.support.document import read_document
from lyssafit.support.errors import InputError, SourceLocation
from lyssafit.support.files import together


def init(arguments: Namespace) -> None:
    tell(["Commit the new files before `dvc exp run`."] * (not start_project(arguments.folder)))
    tell([f"In {arguments.folder}, run `dvc repro`, and then open fits/index.html."])


def add(arguments: Namespace) -> None:
    name = checked_name(
        arguments.name.removeprefix("fits/").removesuffix("/study.yaml").rstrip("/"), SourceLocation("NAME")
    )
    study_names(Path())
    path = Path("fits", name, "study.yaml")
    if not (arguments.data or path.is_file()):
        raise InputError("does not exist. Write it, or give --data to have it drafted.", SourceLocation(str(path)))
    with with_study(Namespace(**vars(arguments), study=None if arguments.data else path, out=path.parent)):
        read_study(path)
    add_study(Path(), name)
    tell([f"Run `dvc repro` to make fits/{name}/report.html."])


def pipeline(arguments: Namespace) -> None:
    tell(write_pipeline(Path()))


def read(arguments: Namespace) -> None:
    write_marks(work := Workspace(read_study(arguments.study)))
    tell(staleness(work))
    pipeline(arguments)


def index(arguments: Namespace) -> None:
    from lyssafit.report.pages.study import INDEX_SUBTITLE, write_index

    about = {name: read_document(Path("fits", name, "study.yaml"))["title"].text("") for name in study_names(Path())}
    about |= {name: node.text() for name, node in read_document(Path("params.yaml"))["pages"].mapping().items()}
    with together(ours=lambda path: INDEX_SUBTITLE.encode() in path.read_bytes()) as batch:
        write_index(page := Path("fits/index.html"), about)
    tell([*batch.notes, str(page)], "index: ")


def schema(arguments: Namespace) -> None:
    print(schema_text(arguments.kind), end="")
