"""A page as a list of sections, and its rendering as one HTML file that needs nothing else."""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from lyssafit.report.plots.outlines import Outlines
from lyssafit.report.plots.style import render
from lyssafit.support.files import write_bytes, write_text
from lyssafit.support.forks import map_forks
from lyssafit.support.tables import as_csv, as_latex

_LARGEST_VECTOR = 250_000  # Bytes. A heavier drawing goes into the page as pixels.


@dataclass(frozen=True)
class Text:
    """`style` is `plain`, `lead`, `advice`, `heading`, `warning`, `note` or `code`."""

    text: str
    style: str = "plain"


@dataclass(frozen=True)
class Bullets:
    entries: Sequence[str]
    style: str = "plain"


@dataclass(frozen=True)
class Table:
    """`name` is the stem of its CSV and LaTeX files. A `folded` table opens on a click, and in print."""

    name: str
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    folded: bool = False


@dataclass(frozen=True)
class Chart:
    name: str
    caption: str
    figure: Figure


@dataclass(frozen=True)
class Link:
    target: str
    text: str
    after: str = ""


@dataclass(frozen=True)
class Figures:
    """A few large numbers, each with what it is and a line below."""

    entries: Sequence[tuple[str, str, str]]


@dataclass(frozen=True)
class Sliders:
    """`rows` has the `shown` results of each of the `intervals` and, within it, each of the `coverages`.

    `first` are the indices of the interval and the coverage that it opens at, and that it prints with no script.
    """

    caption: str
    coverages: Sequence[str]
    intervals: Sequence[str]
    shown: Mapping[str, str]
    rows: Sequence[Mapping[str, Any]]
    first: tuple[int, int]
    verdict: str


@dataclass(frozen=True)
class Folded:
    """A paragraph that opens on a click, and in print."""

    title: str
    text: str


class Stop(NamedTuple):
    """What one budget comes to. Each place has one of the `shades` from 1 to 3, or 0. The `first` are numbered."""

    label: str
    figures: Sequence[tuple[str, str, str]]
    rows: Sequence[Sequence[str]]
    shades: Sequence[int]
    first: Sequence[int]


@dataclass(frozen=True)
class Budgets:
    """A slider over `stops`, with the figures, the map and the table of each. So many rows are `shown` unfolded.

    It opens at the `first`, and prints that with no script.
    """

    stops: Sequence[Stop]
    first: int
    header: Sequence[str]
    shown: int
    places: Sequence[str]
    outlines: Outlines | None
    caption: str


Block = Text | Bullets | Table | Chart | Link | Figures | Sliders | Folded | Budgets
_SCRIPTS = {Sliders: "sliders.js", Budgets: "budgets.js"}


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]
    style: str = ""


def write_page(path: Path, title: str, subtitle: str, sections: Sequence[Section], threads: int | None = None) -> None:
    """Also saves each chart in figures/ and each table in tables/, beside the page."""
    sections = [section for section in sections if section.blocks]
    blocks, images = [block for section in sections for block in section.blocks], {}
    charts = sorted((block for block in blocks if isinstance(block, Chart)), key=lambda one: -len(one.figure.axes))
    drawn = map_forks(lambda one: (render(one.figure, "png"), render(one.figure, "svg")), charts, threads, warm=False)
    for chart, (png, svg) in zip(charts, drawn, strict=True):
        write_bytes(path.parent / "figures" / f"{chart.name}.png", png)
        write_bytes(path.parent / "figures" / f"{chart.name}.svg", svg)
        kind, content = ("svg+xml", svg) if len(svg) < max(_LARGEST_VECTOR, len(png)) else ("png", png)
        images[chart.name] = f"data:image/{kind};base64,{base64.b64encode(content).decode()}"
    for block in blocks:
        if isinstance(block, Table):
            stem = path.parent / "tables" / block.name
            write_text(stem.with_suffix(".csv"), as_csv(pd.DataFrame(block.rows, columns=block.header)))
            write_text(stem.with_suffix(".tex"), as_latex(block.header, block.rows))
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("lyssafit.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    kinds = set(map(type, blocks))
    script = "\n".join(environment.get_template(name).render() for kind, name in _SCRIPTS.items() if kind in kinds)
    allowed = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()  # No other script may run.
    page = environment.get_template("page.html").render(
        title=title, subtitle=subtitle, sections=sections, images=images, script=script, allowed=allowed
    )
    write_text(path, page.replace(" %", "\N{NO-BREAK SPACE}%") + "\n")
