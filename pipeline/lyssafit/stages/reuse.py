"""Knowing when a stage need not run again."""

from __future__ import annotations

import json
from contextlib import suppress
from pathlib import Path

from lyssafit.results.store import record_path
from lyssafit.stages.catalogue import STAGES
from lyssafit.stages.workspace import Workspace
from lyssafit.study.fingerprint import fingerprint
from lyssafit.support.files import digest, file_digest, write_text
from lyssafit.support.shipped import source_digest

SEALS = ".seals"
_ALWAYS = ("synthesize", "published", "report")  # Their files are named by the study, or show the whole of it.


def mark(work: Workspace, name: str) -> str:
    """Of a stage's fingerprint, and of the words on the table that go into its files.

    It leaves out synthetic data, which may not exist yet.
    """
    study, stage = work.study, STAGES[name]
    real = bool(study.unknowns) and not work.is_synthetic
    data = work.data_digest if real and stage.reads_data(study.document) else ""
    inputs = work.input_changes if "inputs" in stage.keys and work.is_synthetic else []
    worded = real and name in ("fit", "check", "plan")
    table = [work.notes, work.observations.warnings, work.observations.clock] if worded else []
    return digest(repr([fingerprint(study, stage.keys, data), inputs, table]))


def _seal(work: Workspace, name: str) -> str:
    """Of all that the stage read, the code that ran, and the files that it wrote."""
    stage = STAGES[name]
    files = [
        *(record_path(work.folder, one) for one in (*stage.needs, name)),
        *(work.folder / one for one in stage.writes),
    ]
    contents = [file_digest(path) if path.is_file() else None for path in files]
    return digest(repr([mark(work, name), work.fingerprint(name), source_digest(), contents]))


def _seals(folder: Path) -> dict[str, str]:
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads((folder / SEALS).read_bytes()))
    return {}


def is_current(work: Workspace, name: str) -> bool:
    """Whether running the stage would only write the same files again."""
    return name in (seals := _seals(work.folder)) and seals[name] == _seal(work, name)


def seal(work: Workspace, name: str) -> None:
    if name not in _ALWAYS:
        write_text(work.folder / SEALS, json.dumps(_seals(work.folder) | {name: _seal(work, name)}, sort_keys=True))
