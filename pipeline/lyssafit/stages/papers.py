"""The ledger of printed values and the redrawn figures: ledger.csv and a page."""

from __future__ import annotations

import re
from pathlib import Path

import pandas as pd

from lyssafit.document import read_document
from lyssafit.files import sole_writer, together
from lyssafit.model.reader import check_format
from lyssafit.papers.ledger import UNEXPLAINED, ledger
from lyssafit.papers.redraw import redraw
from lyssafit.report.page import Block, Chart, Section, Table, Text, write_page
from lyssafit.stages.records import write_table
from lyssafit.stages.workspace import Outcome
from lyssafit.tasks import Progress

FORMAT = 1
KEYS = ("format", "title", "description", "printed", "figures")


def run(path: Path, out: Path | None, progress: Progress) -> Outcome:
    root, folder = read_document(path), out or path.parent
    check_format(root, FORMAT)
    root.mapping(KEYS, required=("printed",))
    progress("recomputing the printed values")
    printed = path.parent / root["printed"].text()
    table = ledger(read_document(printed), printed.parent)
    sections = [Section("Summary", _summary(table))]
    for paper in dict.fromkeys([*table["paper"], *root["figures"].mapping()]):
        blocks = _tables(paper, table[table["paper"] == paper])
        for entry in root["figures"][paper].items():
            progress(f"drawing {paper}, {entry['name'].text('')}")
            figure = redraw(entry, path.parent)
            assumed = (
                f" Not stated in the paper, and chosen here: {entry['assumed'].text()}"
                if entry["assumed"].given
                else ""
            )
            name = entry["name"].text()
            blocks.append(Chart(_slug(f"{paper} {name}"), f"{name}. {entry['caption'].text()}{assumed}", figure))
        sections.append(Section(paper, blocks))
    with sole_writer(folder), together():
        write_table(folder / "ledger.csv", table)
        write_page(folder / "report.html", root["title"].text("The papers"), root["description"].text(""), sections)
    unexplained = int((table["why"] == UNEXPLAINED).sum())
    warnings = (
        [f"Disagreements with no reason given: {unexplained}. Add `why` to their entries."] if unexplained else []
    )
    return Outcome(
        [f"{(table['agrees'] == 'yes').sum()} of {len(table)} printed values agree; see {folder / 'report.html'}"],
        warnings,
    )


def _slug(text: str) -> str:
    return re.sub(r"[^a-z0-9]+", "_", text.lower()).strip("_")


def _summary(table: pd.DataFrame) -> list[Block]:
    rows = [
        [paper, str(len(own)), str((own["agrees"] == "yes").sum()), str((own["agrees"] == "no").sum())]
        for paper, own in table.groupby("paper", sort=False)
    ]
    text = (
        "Each number or sign that the papers print, and that their own equations let us recompute, stands here beside "
        "ours. A number agrees if ours rounds to its printed digits, or lies within the margin that its entry allows "
        "for a value read off a figure or worked by hand. Where they differ, lyssafit gives the recomputed value."
    )
    return [
        Text(text, "lead"),
        Table("summary", "Printed values checked.", ["Paper", "Checked", "Agree", "Differ"], rows),
    ]


def _tables(paper: str, own: pd.DataFrame) -> list[Block]:
    def short(ours: str) -> str:
        return f"{float(ours):.6g}" if re.fullmatch(r"[-\d][-+\d.e]*", ours) else ours

    blocks: list[Block] = []
    header = ["Where", "Quantity", "Printed", "Ours"]
    own = own.assign(ours=own["ours"].map(short))
    for index, (why, rows) in enumerate(own.groupby("why", sort=False), 1):
        cells = rows[["where", "quantity", "printed", "ours"]].to_numpy().tolist()
        caption = f"Differs. {why}" if why else f"Values that agree: {len(rows)}."
        blocks.append(Table(_slug(f"{paper} {index}"), caption, header, cells, folded=not why))
    return sorted(blocks, key=lambda block: isinstance(block, Table) and block.folded)
