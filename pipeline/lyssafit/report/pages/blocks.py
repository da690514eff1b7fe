"""A document as a list of sections, which is then rendered as HTML or as LaTeX."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from matplotlib.figure import Figure

from lyssafit.report.formulas import Part
from lyssafit.report.plots.outlines import Outlines

Kind = TypeVar("Kind")


@dataclass(frozen=True)
class Text:
    """`style` is `plain`, `lead`, `advice`, `heading`, `warning`, `note` or `code`."""

    text: str
    style: str = "plain"


@dataclass(frozen=True)
class Bullets:
    """`style` is `plain`, `warning`, `note` or `references`."""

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


Block = Text | Bullets | Table | Chart | Link | Figures | Sliders | Folded | Budgets | Part


@dataclass(frozen=True)
class Section:
    """The styles `changes` and `brief` open a report, and are what a history keeps of it."""

    title: str
    blocks: Sequence[Block]
    style: str = ""
    language: str = "en"


def blocks_in(sections: Sequence[Section], kind: type[Kind]) -> list[Kind]:
    return [block for section in sections for block in section.blocks if isinstance(block, kind)]
