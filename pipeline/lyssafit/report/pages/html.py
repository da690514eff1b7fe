"""Sections as one HTML file that needs nothing else. Browsers typeset its MathML themselves."""

from __future__ import annotations

import base64
import hashlib
import re
from collections.abc import Collection, Sequence
from functools import cache
from pathlib import Path

import jinja2
import pandas as pd
from markupsafe import Markup

from lyssafit.algebra.printing import is_symbol, latex_name
from lyssafit.report.pages.blocks import Budgets, Chart, Section, Sliders, Table, blocks_in
from lyssafit.report.pages.latex import tabular
from lyssafit.report.plots.style import fits_a_column, narrowed, render
from lyssafit.support.files import write_bytes, write_text
from lyssafit.support.forks import map_forks
from lyssafit.support.language import _, language
from lyssafit.support.late import late
from lyssafit.support.tables import as_csv

converter = late("latex2mathml.converter")

_LARGEST_VECTOR = 250_000  # Bytes. A heavier drawing goes into the page as pixels.
_SCRIPTS = {Sliders: "sliders.js", Budgets: "budgets.js"}


@cache
def mathml(latex: str) -> Markup:
    """Names reach this only through `latex_name`, which keeps nothing but their letters and digits."""
    return Markup(converter.convert(latex).replace(' xmlns="http://www.w3.org/1998/Math/MathML"', ""))


def _files(chart: Chart, for_print: bool) -> dict[str, bytes]:
    """By the ending of their names."""
    narrow = {"_90mm.pdf": render(narrowed(chart.figure), "pdf")} if for_print and fits_a_column(chart.figure) else {}
    return {f".{kind}": render(chart.figure, kind) for kind in ("png", "svg", "pdf")[: 2 + for_print]} | narrow


def write_page(
    path: Path,
    title: str,
    subtitle: str,
    sections: Sequence[Section],
    threads: int | None = None,
    names: Collection[str] = (),
    for_print: bool = True,
) -> None:
    """Also saves each chart in figures/, as PDF too if `for_print`, and each table in tables/, beside the page.

    A cell that holds one of the `names` shows its symbol.
    """
    sections, images = [section for section in sections if section.blocks], {}
    charts = sorted(blocks_in(sections, Chart), key=lambda one: -len(one.figure.axes))
    for chart, files in zip(
        charts, map_forks(lambda one: _files(one, for_print), charts, threads, warm=False), strict=True
    ):
        for ending, content in files.items():
            write_bytes(path.parent / "figures" / f"{chart.name}{ending}", content)
        png, svg = files[".png"], files[".svg"]
        kind, content = ("svg+xml", svg) if len(svg) < max(_LARGEST_VECTOR, len(png)) else ("png", png)
        images[chart.name] = f"data:image/{kind};base64,{base64.b64encode(content).decode()}"
    for table in blocks_in(sections, Table):
        stem = path.parent / "tables" / table.name
        write_text(stem.with_suffix(".csv"), as_csv(pd.DataFrame(table.rows, columns=table.header)))
        write_text(stem.with_suffix(".tex"), tabular(table, names))
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("lyssafit.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters |= {"kind": lambda block: type(block).__name__, "mathml": mathml}
    symbols = {name: latex_name(name) for name in names if is_symbol(name) and latex_name(name) != name}
    used = [name for kind, name in _SCRIPTS.items() if blocks_in(sections, kind)]
    script = "\n".join(environment.get_template(name).render() for name in used)
    allowed = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()  # No other script may run.
    page = environment.get_template("page.html").render(
        title=title,
        subtitle=subtitle,
        sections=sections,
        images=images,
        script=script,
        allowed=allowed,
        symbols=symbols,
        language=language.get(),
        _=_,
    )
    write_text(path, page.replace(" %", "\N{NO-BREAK SPACE}%") + "\n")


def brief_of(page: str) -> str:
    """A report cut down to its opening sections. Users' text in it is escaped, so it cannot be taken for a tag."""
    parts = re.split(r"(<section .*?</section>\s*|<nav>.*?</nav>\s*)", page, flags=re.DOTALL)
    opening = [part for part in parts[1:-1] if re.match(r'<section [^>]*class="(changes|brief)"', part)]
    if not any('class="brief"' in part.partition(">")[0] for part in opening):
        opening += [part for part in parts[1:-1] if part.startswith("<section") and part not in opening][:1]
    return "".join([parts[0], *opening, *parts[1:][-1:]])
