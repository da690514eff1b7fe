"""What passes between lyssafit and DVC when a pipeline runs."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from lyssafit.project.pipeline import MARKS, named_files
from lyssafit.results.base import Result
from lyssafit.results.store import record_path, write_file
from lyssafit.stages.catalogue import STAGES
from lyssafit.stages.workspace import Workspace
from lyssafit.support.errors import InputError, Place, quoted
from lyssafit.support.files import digest, file_digest, together, write_text


def write_marks(work: Workspace) -> None:
    """A mark holds a stage's fingerprint, and what else goes into its files: the words on the table, and whole files.

    Synthetic data do not exist yet, so DVC watches those itself.
    """
    study, real = work.study, bool(work.study.unknowns) and not work.is_synthetic
    table = [work.notes, work.observations.warnings, work.observations.clock] if real else []
    files = [
        file_digest(path) for path in (study.path, *named_files(study.document, study.path.parent)) if path.is_file()
    ]
    published = study.document["published"]["file"]
    more = {"fit": table, "check": table, "plan": table, "report": files}
    more["published"] = [file_digest(published.path(study.path.parent))] if published.given else []
    with together():
        for name, stage in STAGES.items():
            data = work.data_digest if real and stage.reads_data(study.document) else ""
            inputs = work.input_changes if "inputs" in stage.keys and work.is_synthetic else []
            mark = digest(repr([study.fingerprint(stage.keys, data), inputs, more.get(name)]))
            write_text(work.folder / MARKS / name, f"{mark}\n")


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
        *(i.file for i in study.inputs),
    ]
    for path in filter(None, [study.model_path, *(tables if len(tracked) > 1 else [])]):
        if not any(path.resolve().is_relative_to(known.resolve()) for known in tracked):
            message = f"the study uses {quoted(path.resolve())}, which its line here does not name. Correct that line."
            raise InputError(message, Place("params.yaml"))
