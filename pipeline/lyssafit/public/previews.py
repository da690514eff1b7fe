"""Seeing a table as a fit would read it, before anything is written."""

from __future__ import annotations

import io
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd
from ruamel.yaml import YAML

from lyssafit.planning.alerts import rows_of
from lyssafit.results.outcomes import ReportResult
from lyssafit.results.store import read_result
from lyssafit.stages.updates import counts_of
from lyssafit.stages.workspace import Workspace
from lyssafit.study.first_fit import draft_study, flag_options, relative, request
from lyssafit.study.reader import build_study
from lyssafit.support.document import parse_document, read_document
from lyssafit.support.errors import InputError
from lyssafit.support.files import decode
from lyssafit.surveillance.maps import read_map
from lyssafit.surveillance.sources import open_sources
from lyssafit.surveillance.table import open_table


@dataclass(frozen=True, eq=False)
class Preview:
    """A table as it is read. It comes from `preview`.

    Attributes
    ----------
    sheets : list of str
        Those of a workbook.
    cells : DataFrame
        The table's text, by line number and column name. It is empty if no table was found.
    counts : DataFrame
        What would be fitted: `place`, `series`, `period` and `value`. A period is "OPENS/CLOSES".
    study : str
        The text of the study file, for `folder`.
    notes, warnings : list of str
        What was assumed or left out, and what looks wrong.
    lacking : int
        How many counts the folder's last report had, and this table has not.
    refusal : InputError or None
        Why it cannot be fitted as it is.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("cases.csv").write_text("date,cases\\n01/02/2024,3\\n01/03/2024,5\\n01/04/2024,4\\n")
    >>> "--dates" in lyssafit.preview("cases.csv", "results").refusal.message
    True
    """

    sheets: list[str] = field(default_factory=list)
    cells: pd.DataFrame = field(default_factory=pd.DataFrame)
    counts: pd.DataFrame = field(default_factory=pd.DataFrame)
    study: str = ""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    lacking: int = 0
    refusal: InputError | None = None


def preview(
    table: str | Path, folder: str | Path, reading: Mapping[str, Any] | None = None, keep: bool = False, **known: Any
) -> Preview:
    """Read a table as a fit would. Nothing is written, and bad data raise no error.

    Parameters
    ----------
    table : str or Path
        A file of counts.
    folder : str or Path
        Where the study would be saved.
    reading : dict, optional
        Keys of a study's `data`, such as `dates` or `sheet`.
    keep : bool
        Whether to keep the study that is in the folder, and change only its `data`.
    **known
        Otherwise, the arguments of `new_study`. Here a text always names a column, and only a Path is a file.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("cases.csv").write_text("month,cases\\n2024-01,3\\n2024-02,5\\n")
    >>> lyssafit.preview("cases.csv", "results").counts["period"].tolist()
    ['2024-01-01/2024-02-01', '2024-02-01/2024-03-01']
    """
    table, path, given, found = Path(table), Path(folder, "study.yaml"), dict(reading or {}), Preview()
    with suppress(InputError):  # The study's own reading will tell why.
        own = (read_document(path)["data"].plain() or {}) if keep else {}
        options = flag_options({key: value for key, value in (own | given).items() if key != "file"})
        names = (
            source.where.partition(", sheet ")[2][1:-1] for source in open_sources(table, replace(options, sheet=None))
        )
        found = replace(found, sheets=list(filter(None, names)))
        opened = open_table(table, options)
        body = opened.read(range(len(opened.names)))
        texts = {index: pd.Series(cells.texts).to_numpy()[cells.codes] for index, cells in body.columns.items()}
        found = replace(found, cells=pd.DataFrame(texts, body.lines).set_axis(opened.names, axis=1)[~body.blank])
    try:
        if keep:
            return _as_read(found, _with_data(path, {"file": relative(table, path.parent), **given}), path)
        text, notes = draft_study(replace(request(table, **known), given=given, named_files=False), path.parent)
        return _as_read(replace(found, notes=notes), text, path)
    except InputError as refusal:
        return replace(found, refusal=refusal)


def _with_data(path: Path, keys: Mapping[str, Any]) -> str:
    """The study's text, with its comments."""
    given, text = read_document(path)["data"], decode(path.read_bytes(), path)
    same_file = (
        given["file"].given and given["file"].path(path.parent).resolve() == (path.parent / keys["file"]).resolve()
    )
    if same_file and len(keys) == 1:
        return text
    yaml, stream = YAML(), io.StringIO()
    yaml.width, yaml.preserve_quotes = 4096, True
    entries = yaml.load(text)
    entries.setdefault("data", {}).update(keys)
    yaml.dump(entries, stream)
    return stream.getvalue()


def _as_read(found: Preview, text: str, path: Path) -> Preview:
    study = build_study(parse_document(text, path.name), path)
    work = Workspace(replace(study, options=replace(study.options, flags=True)))
    counts, warnings = rows_of(counts_of(work)), list(work.observations.warnings)
    if work.map_path:
        warnings += read_map(work.map_path, list(work.places), study.map).warnings
    last = None
    with suppress(InputError):
        last = read_result(path.parent, ReportResult)
    return replace(
        found,
        counts=pd.DataFrame(
            [(*row, count) for row, count in counts.items()], columns=["place", "series", "period", "value"]
        ),
        study=text,
        notes=[*found.notes, *work.notes],
        warnings=warnings,
        lacking=len(rows_of(last.now.counts).keys() - counts.keys()) if last and last.now else 0,
    )
