"""The files that a study names. This needs only its document, and so is quick."""

from __future__ import annotations

from pathlib import Path

from lyssafit.model.reader import find_model
from lyssafit.model.shorthand.tables import named_tables
from lyssafit.study.coupling import table_of
from lyssafit.support.document import Node, read_document
from lyssafit.surveillance.map_files import companions


def named_files(study: Node, folder: Path) -> list[Path]:
    """The model and the tables that a study reads."""
    tables = [
        study["data"],
        study["published"],
        *study["inputs"].mapping().values(),
        *study["set"].mapping().values(),
    ]
    tables += [entry[key] for entry in study["inputs"].mapping().values() for key in ("doses", "coverage", "relative")]
    tables += [entry["data"] for entry in study["observe"].mapping().values()]
    model = find_model(study["model"].text(), folder, study["model"].place)
    own = named_tables(read_document(model), model.parent)
    if study["map"].given:
        outlines = (study["map"]["file"] if study["map"].is_mapping else study["map"]).path(folder)
        own += [outlines, *companions(outlines)]
    own += filter(None, [table_of(study, folder)])
    return [model, *own, *(table["file"].path(folder) for table in tables if table["file"].given)]
