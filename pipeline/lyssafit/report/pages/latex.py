"""Sections as a LaTeX manuscript, with its tables and its BibTeX file."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from pathlib import Path

from lyssafit.algebra.printing import is_symbol, latex_name
from lyssafit.report.formulas import Part, aligned
from lyssafit.report.pages.blocks import Block, Bullets, Chart, Section, Table, Text
from lyssafit.report.references import REFERENCES
from lyssafit.support.files import write_text
from lyssafit.support.tables import latex_text

_LINE = 120  # Characters of a table's type that fit across the page.
_PREAMBLE = r"""% Run pdflatex, bibtex, and pdflatex twice more. For names in other scripts than Latin, use lualatex.
\documentclass[10pt]{article}
\usepackage[a4paper, margin=18mm]{geometry}
\usepackage{iftex}
\ifPDFTeX\usepackage[T1]{fontenc}\fi
\usepackage{lmodern, amsmath, array, booktabs, longtable, graphicx}
\usepackage[round]{natbib}
\allowdisplaybreaks
\sloppy
\raggedbottom
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.5em}
\setlength{\LTcapwidth}{\linewidth}
% A figure that stays in its place.
\makeatletter
\newenvironment{plate}{\par\medskip\begin{minipage}{\linewidth}\centering\def\@captype{figure}}
  {\end{minipage}\par\medskip}
\makeatother
\author{}
\date{}
"""
_CITATIONS = {form: f"\\{command}{{{work.key}}}" for work in REFERENCES for form, command in work.forms.items()}
_TYPESET = {" ~ ": r" $\sim$ ", " %": r"\,\%", "`": "", **_CITATIONS}
_NUMBER = r"(?<![\w.-])(?P<digits>-?\d[\d.]*)e(?P<power>[-+]?\d+)\b|(?P<minus>(?<![^ (])-(?=\d))"
_SPECIAL = re.compile(
    "|".join([*map(re.escape, _CITATIONS), _NUMBER, r"(?P<name>[^\W\d]\w*(\[[\w, -]*\])?)", " ~ ", " %", '"', "."]),
    re.DOTALL,
)


def prose(text: str, names: Collection[str] = ()) -> str:
    """With citations, powers of ten and the symbols of these `names`. Among words, a lone Latin letter is left."""

    def shown(match: re.Match[str]) -> str:
        found = match[0]
        if match["power"]:
            return rf"${match['digits']} \times 10^{{{int(match['power'])}}}$"
        if match["name"] and (found in names or not found.isascii()) and is_symbol(found):
            return f"${latex_name(found)}$" if latex_name(found) != found or found == text else found
        if found == '"':
            return "''" if text[: match.start()].count('"') % 2 else "``"
        return "$-$" if match["minus"] else _TYPESET.get(found, latex_text(found))

    return _SPECIAL.sub(shown, text)


def _width(cell: str) -> int:
    """In characters. A power of ten takes more room than it is written in."""
    return len(cell) + 4 * len(re.findall(r"\de[-\d]", cell))


def _columns(table: Table) -> str:
    """If the table is too wide, its columns of prose share what room is left, and wrap."""
    needs = [
        max(map(_width, [*name.split(), *(row[index] for row in table.rows)]), default=0) + 4
        for index, name in enumerate(table.header)
    ]
    wanted = [max(need, len(name) + 3) for need, name in zip(needs, table.header, strict=True)]
    if sum(wanted) <= _LINE:
        return "l" * len(needs)
    most = max(cap for cap in range(1, _LINE) if cap == 1 or sum(min(need, cap) for need in needs) <= _LINE)
    whole = sum(min(need, most) for need in needs)
    widths = (rf"\dimexpr {min(need, most) / whole:.3f}\linewidth - 2\tabcolsep" for need in needs)
    return "".join(f"p{{{width}\\relax}}" for width in widths)


def _rows(rows: Sequence[Sequence[str]], names: Collection[str]) -> str:
    return "".join(" & ".join(prose(cell, names) for cell in row) + " \\\\\n" for row in rows)


def tabular(table: Table, names: Collection[str] = ()) -> str:
    """It needs no package but amsmath."""
    body = "\\hline\n".join(["", _rows([table.header], names), _rows(table.rows, names), ""])
    return f"\\begin{{tabular}}{{{_columns(table)}}}\n{body}\\end{{tabular}}\n"


def _block(block: Block, names: Collection[str], pictures: str) -> str:
    """What is interactive, and what the formulas or the bibliography repeat, is left out."""
    match block:
        case Text(text, style) if style != "code":
            return rf"\textbf{{{prose(text, names)}}}" if style in ("warning", "heading") else prose(text, names)
        case Bullets(entries, style) if entries and style != "references":
            items = "".join(f"\\item {prose(entry, names)}\n" for entry in entries)
            return f"\\begin{{itemize}}\\setlength{{\\itemsep}}{{-\\parskip}}\n{items}\\end{{itemize}}"
        case Part(title, words, lines):
            return f"\\subsection{{{prose(title, names)}}}\n{prose(words, names)}\n{aligned(lines)}"
        case Chart(name, caption):
            size = r"width=\linewidth, height=0.85\textheight, keepaspectratio"
            body = f"\\includegraphics[{size}]{{figures/{name}.{pictures}}}\n\\caption{{{prose(caption, names)}}}"
            return f"\\begin{{plate}}\n{body}\\label{{fig:{name}}}\n\\end{{plate}}"
        case Table(name, caption, header, rows):
            columns, head = _columns(block).replace("p{", r">{\raggedright\arraybackslash}p{"), _rows([header], names)
            return (
                f"{{\\footnotesize\\begin{{longtable}}{{{columns}}}\n\\caption{{{prose(caption, names)}}}"
                f"\\label{{tab:{name}}} \\\\\n\\toprule\n{head}\\midrule\\endfirsthead\n\\toprule\n{head}"
                f"\\midrule\\endhead\n\\bottomrule\\endfoot\n{_rows(rows, names)}\\end{{longtable}}}}"
            )
    return ""


def write_manuscript(
    path: Path, title: str, sections: Sequence[Section], names: Collection[str], pictures: str
) -> None:
    """With references.bib beside it. It takes the files in figures/ whose ending is `pictures`."""
    parts = []
    for section in sections:
        if blocks := list(filter(None, (_block(block, names, pictures) for block in section.blocks))):
            parts += [f"\\section{{{prose(section.title, names)}}}", *blocks]
    body = "\n\n".join(parts)
    ending = "\\bibliographystyle{plainnat}\n\\bibliography{references}\n\\end{document}\n"
    write_text(path, f"{_PREAMBLE}\\title{{{prose(title)}}}\n\\begin{{document}}\n\\maketitle\n\n{body}\n\n{ending}")
    works = (work.bibtex() for work in REFERENCES if f"{{{work.key}}}" in body)
    write_text(path.with_name("references.bib"), "\n".join(works))
