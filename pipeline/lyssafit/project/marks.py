"""What passes between lyssafit and DVC when a pipeline runs."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from lyssafit.project.pipeline import MARKS
from lyssafit.results.base import Result
from lyssafit.results.store import record_path, write_file
from lyssafit.stages.catalogue import STAGES
from lyssafit.stages.reuse import mark
from lyssafit.stages.workspace import Workspace
from lyssafit.study.sources import named_files
from lyssafit.support.errors import InputError, SourceLocation, quoted
from lyssafit.support.files import digest, file_digest, together, write_text


def write_marks(work: Workspace) -> None:
    """A stage's mark changes when it is stale. Those of `report` and `published` also follow whole files."""
    study, published = work.study, work.study.document["published"]["file"]
    files = {
        "report": [study.path, *named_files(study.document, study.base)],
        "published": [published.path(study.base)] if published.given else [],
    }
    with together():
        for name in STAGES:
            contents = [file_digest(path) for path in files.get(name, ()) if path.is_file()]
            write_text(work.folder / MARKS / name, f"{digest(repr([mark(work, name), contents]))}\n")


def stand_in(work: Workspace, stage: str) -> None:
    """An edit has just taken this stage out of the study, but the DVC that is running still wants its files."""
    for path in (record_path(work.folder, stage), *(work.folder / name for name in STAGES[stage].writes)):
        if not path.exists():
            write_file(path, Result() if path.suffix == ".json" else "")


def check_tracked(work: Workspace, tracked: Sequence[Path]) -> None:
    """In a project of format 1, DVC watches only the files that params.yaml names."""
    study = work.study
    tables = [
        work.data or (work.synthetic_path if study.synthetic else study.data_path),
        *(table.file for table in study.second_tables),
    ]
    for path in filter(None, [study.model_path, *(tables if len(tracked) > 1 else [])]):
        if not any(path.resolve().is_relative_to(known.resolve()) for known in tracked):
            message = f"the study uses {quoted(path.resolve())}, which its line here does not name. Correct that line."
            raise InputError(message, SourceLocation("params.yaml"))
