"""The ledger of printed values and the redrawn figures: ledger.csv and a page."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from lyssafit.model.reader import check_format
from lyssafit.papers.cases import named_model
from lyssafit.papers.ledger import ledger
from lyssafit.report.pages.papers import Redrawn, write_papers
from lyssafit.results.base import Result
from lyssafit.results.ownership import outputs_in
from lyssafit.results.store import write_file
from lyssafit.stages.drawing import draw
from lyssafit.study.figures import read_figure
from lyssafit.support.document import read_document
from lyssafit.support.files import sole_writer
from lyssafit.support.progress import progress

FORMAT = 1
KEYS = ("format", "title", "description", "printed", "figures")


def run(path: Path, out: Path | None) -> Result:
    root, folder = read_document(path), out or path.parent
    check_format(root, FORMAT)
    root.mapping(KEYS, required=("printed",))
    progress("recomputing the printed values")
    printed = path.parent / root["printed"].text()
    table, figures = ledger(read_document(printed), printed.parent), []
    for paper, entries in root["figures"].mapping().items():
        for entry in entries.items():
            progress(f"drawing {paper}, {entry['name'].text('')}")
            entry.mapping(required=("name", "caption", "model"))
            figure, _ = draw(read_figure(entry, named_model(entry, path.parent), ("model",)))
            figures.append(
                Redrawn(paper, entry["name"].text(), entry["caption"].text(), entry["assumed"].text(""), figure)
            )
    with sole_writer(folder), outputs_in(folder, [path, printed]) as batch:
        write_file(folder / "ledger.csv", table)
        title, description = root["title"].text(""), root["description"].text("")
        result = write_papers(folder / "report.html", title, description, table, figures)
    return replace(result, moved=tuple(batch.notes))
