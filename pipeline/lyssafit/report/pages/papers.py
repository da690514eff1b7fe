"""The page of printed values beside ours, and of redrawn figures."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from lyssafit.report.pages.blocks import Block, Chart, Section, Table, Text
from lyssafit.report.pages.html import write_page
from lyssafit.results.base import Result

UNEXPLAINED = "Not explained."


class Redrawn(NamedTuple):
    paper: str
    name: str
    caption: str
    assumed: str
    figure: Figure


def write_papers(path: Path, title: str, subtitle: str, table: pd.DataFrame, figures: Sequence[Redrawn]) -> Result:
    sections = [Section("Summary", _summary(table))]
    for paper in dict.fromkeys([*table["paper"], *(figure.paper for figure in figures)]):
        blocks = _tables(paper, table[table["paper"] == paper])
        for one in (one for one in figures if one.paper == paper):
            assumed = f" Not stated in the paper, and chosen here: {one.assumed}" * bool(one.assumed)
            blocks.append(Chart(_slug(f"{paper} {one.name}"), f"{one.name}. {one.caption}{assumed}", one.figure))
        sections.append(Section(paper, blocks))
    write_page(path, title or "The papers", subtitle, sections)
    unexplained = int((table["why"] == UNEXPLAINED).sum())
    return Result(
        lines=(f"{(table['agrees'] == 'yes').sum()} of {len(table)} printed values agree; see {path}",),
        warnings=[f"Disagreements with no reason given: {unexplained}. Add `why` to their entries."]
        * bool(unexplained),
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
