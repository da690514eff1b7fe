"""Knowing when a stage need not run again."""

from __future__ import annotations

from lyssafit.results.ownership import stored_record, vouched_by
from lyssafit.results.store import record_path
from lyssafit.stages.catalogue import STAGES
from lyssafit.stages.workspace import Workspace
from lyssafit.study.fingerprint import fingerprint
from lyssafit.support.files import digest
from lyssafit.support.releases import current_version, why_stale
from lyssafit.support.shipped import source_digest

_ALWAYS = ("synthesize", "published", "report")  # They read files that no fingerprint covers.


def mark(work: Workspace, name: str) -> str:
    """Of a stage's fingerprint, the release, and the words on the table that go into its files.

    It leaves out synthetic data, which may not exist yet.
    """
    study, stage = work.study, work.declared(name)
    real = bool(study.unknowns) and not work.is_synthetic
    data = work.data_digest if real and stage.reads_data(study.document) else ""
    inputs = work.input_changes if "inputs" in stage.keys and work.is_synthetic else []
    worded = real and name in ("fit", "check", "plan")
    table = [work.notes, work.observations.warnings, work.observations.clock] if worded else []
    return digest(repr([current_version(), fingerprint(study, stage.keys, data), inputs, table]))


def seal(work: Workspace, name: str) -> str | None:
    """Of all that the stage reads, and of the code that runs it."""
    if name in _ALWAYS:
        return None
    needs = (stored_record(record_path(work.folder, need)) or {} for need in work.declared(name).needs)
    return digest(
        repr([mark(work, name), work.fingerprint(name), source_digest(), [need.get("seal") for need in needs]])
    )


def is_current(work: Workspace, name: str) -> bool:
    """Whether running the stage would only write the same files again."""
    record = stored_record(path := record_path(work.folder, name))
    if not (record and record.get("seal") and record["seal"] == seal(work, name)):
        return False
    ours = vouched_by(path, work.folder)
    return all(file.is_file() and ours(file) for file in (work.folder / file_name for file_name in STAGES[name].writes))


def staleness(work: Workspace) -> list[str]:
    """Why each stage's stored results are stale, if another release made them."""
    records = {name: stored_record(record_path(work.folder, name)) for name in work.stages if name != "report"}
    reasons = (
        why_stale(name, record.get("version")) for name, record in records.items() if record and record["fingerprint"]
    )
    return [reason for reason in reasons if reason]
