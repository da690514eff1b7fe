"""The study keys that say how to read a table."""

from __future__ import annotations

import codecs
import re
from dataclasses import dataclass, field, fields

from lyssafit.support.document import Node
from lyssafit.support.errors import SourceLocation, quoted
from lyssafit.support.keys import Keys
from lyssafit.surveillance.calendar import SPANS, Span
from lyssafit.surveillance.cells import fold
from lyssafit.surveillance.keys import DATA, flag

_NOWHERE = Node(None, "`data`", SourceLocation("the study"))


@dataclass(frozen=True)
class Options:
    """None leaves a choice to the reader. `header` is the header's row number, or 0 if there is none.

    In a first fit, messages name `flags` in place of keys. `place` is the index of a column of places.
    """

    node: Node = _NOWHERE
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: int | None = None
    columns: tuple[str, ...] = ()
    last_row: int | None = None
    time: tuple[str, ...] = ()
    dates: str | None = None
    weeks: str | None = None
    period: float | Span | None = None
    since_last: bool = False
    stamp: str | None = None
    unit: str | None = None
    year_starts: int | None = None
    where: dict[str, tuple[str, ...]] = field(default_factory=dict)
    series: str | None = None
    value: str | None = None
    count_by: Span | None = None
    cumulative: bool | None = None
    repeats: str | None = None
    replace: dict[str, str] = field(default_factory=dict)
    round: bool = False
    absent: str | None = None
    blank: str | None = None
    screen: bool = True
    hidden: str | None = None
    flags: bool = False
    place: int | None = None

    def key(self, name: str) -> str:
        """How a message names one of these keys."""
        return flag(name) if self.flags else self.node[name].label

    def lead(self, name: str) -> str:
        """The same, before a value."""
        return self.key(name) + ":" * (not self.flags)


def read_options(node: Node, keys: Keys = DATA) -> Options:
    given = keys.read(node)
    delimiter = {"tab": "\t", "space": " "}.get(given.get("delimiter", ""), given.get("delimiter"))
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        node["delimiter"].fail('a delimiter is one character, such as ";", or the word tab. Correct it.')
    if len(node["time"].items()) > 3:
        node["time"].fail("time comes from at most three columns. Give [year, month, day].")
    replace = given.get("replace", {}) | {item.text(""): "" for item in node["missing"].items()}
    since_last = node["period"].text("").strip() == "since_last"
    for key in (key for key in ("count_by", "absent") if since_last and node[key].given):
        node[key].fail("with `period: since_last` every row follows the one before, so this has no use. Remove it.")
    given |= {
        "since_last": since_last,
        "encoding": _encoding(node["encoding"]),
        "delimiter": delimiter,
        "header": _header(node["header"]),
        "period": read_period(node["period"]) if node["period"].given and not since_last else None,
        "where": {
            name: tuple(entry.text("") for entry in own.items() or [own])
            for name, own in node["where"].mapping().items()
        },
        "count_by": SPANS.get(given.get("count_by", "")),
        "replace": {fold(text): new for text, new in replace.items()},
    }
    return Options(node, **{member.name: given[member.name] for member in fields(Options) if member.name in given})


def _header(node: Node) -> int | None:
    if node.text("").isdecimal():
        return node.integer(least=1)
    return None if node.flag(True) else 0


def _encoding(node: Node) -> str | None:
    if not node.given:
        return None
    try:
        b"    ".decode(node.text(), "ignore")
        return codecs.lookup(node.text()).name
    except (LookupError, ValueError):
        node.fail(f"{quoted(node.text())} is not a known encoding. Give one such as utf-8, cp1252 or gbk.")


def read_period(node: Node) -> float | Span:
    """A number of the model's time units, or words such as "month" or "2 weeks"."""
    match = re.fullmatch(r"([1-9][0-9]{0,3})? *([a-z]+?)s?", node.text().strip().lower())
    if not match:
        return node.number(above=0)
    if match[2] not in SPANS:
        node.fail(f"{quoted(node.text())} is not a period. Give a number, or day, week, month, quarter or year.")
    return Span(int(match[1] or 1) * SPANS[match[2]].length, SPANS[match[2]].unit)
