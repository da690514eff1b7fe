"""A model's formulas laid out for a reader: as text, as LaTeX, and as the lines of a page."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import sympy as sp

from lyssafit.algebra.expressions import standard, value_of
from lyssafit.algebra.formulas import COEFFICIENTS, ELASTICITIES, FACTOR, JACOBIAN, MATRICES, STATE, Algebra
from lyssafit.algebra.printing import as_latex, as_text, latex_name, plain_name
from lyssafit.algebra.threshold import ClosedForm, starred
from lyssafit.dynamics.reproduction import reproduction
from lyssafit.model.definition import names_of
from lyssafit.support.document import Node
from lyssafit.support.errors import listed
from lyssafit.support.tables import latex_text

_WIDTH = 70  # Characters of plain text, which is about what a printed line holds.
_LONGEST = 260  # A longer formula helps no reader.


@dataclass(frozen=True)
class Line:
    """An equation as `text`; and in LaTeX, as its `left` side and the `rows` of its right."""

    text: str
    left: str
    rows: Sequence[str]


@dataclass(frozen=True)
class Part:
    title: str
    words: str
    lines: Sequence[Line] = field(default_factory=list)


def event_text(node: Node) -> str:
    at = node["at"]
    if at.is_mapping:
        words = {"step": "every", "start": "from", "stop": "until"}
        when = " ".join(f"{word} {at[key].text()}" for key, word in words.items() if at[key].given)
    else:
        when = "at the times of the data" if at.value == "data" else f"at {listed(node.text() for node in at.items())}"
    if node["value"].given:
        return f"{node['to'].text()} becomes {node['value'].text()} {when}"
    amount = f"a share {node['share'].text()}" if node["share"].given else f"a count {node['count'].text()}"
    return " ".join(
        [amount, "moves", *(f"{end} {node[end].text()}" for end in ("from", "to") if node[end].given), when]
    )


class _Layout:
    def __init__(self, algebra: Algebra) -> None:
        self.algebra, self.model = algebra, algebra.model

    def line(
        self, left: str | tuple[str, str], right: sp.Expr | list[sp.Expr] | None, value: float | None = None
    ) -> Line:
        """`left` is a name, or its text and LaTeX. `right` may be the terms of a sum, in their order."""
        name, typeset = (plain_name(left), latex_name(left)) if isinstance(left, str) else left
        terms = right if isinstance(right, list) else [] if right is None else self._terms(right)
        texts, rows, used = list(map(as_text, terms)), [""], 0
        if value is not None and max(map(len, texts), default=0) > _LONGEST:
            terms, texts = [], []
        for term, text in zip(terms, texts, strict=True):
            if used and used + len(text) > _WIDTH:
                rows, used = [*rows, ""], 0
            shown = as_latex(term, self.algebra.moving)
            rows[-1] += shown if shown.startswith("-") or (len(rows) == 1 and not used) else f" + {shown}"
            used += len(text)
        text = " + ".join(texts).replace("+ -", "- ")
        if value is not None and not (len(terms) == 1 and terms[0].is_number):
            number = as_latex(sp.Float(value))
            rows[-1] += rf" \approx {number}" if terms else number
            text += f"  (= {value:.7g})" if terms else f"{value:.7g}"
        return Line(f"{name} = {text or 0}", typeset, [row or "0" for row in rows])

    @staticmethod
    def _terms(expression: sp.Expr) -> list[sp.Expr]:
        terms = expression.as_ordered_terms() if expression.is_Add else [expression]
        return sorted(terms, key=lambda term: bool(term.as_coeff_Mul()[0] < 0))

    def matrix(self, letter: str, matrix: sp.Matrix) -> list[Line]:
        """Whole if it fits, and otherwise its entries that are not zero."""
        cells = [[as_text(entry) for entry in row] for row in matrix.tolist()]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        if sum(widths) + 2 * len(widths) > _WIDTH or matrix.cols > 10:
            return [
                self.line((f"{letter}[{i + 1},{j + 1}]", f"{letter}_{{{i + 1},{j + 1}}}"), entry)
                for (i, j), entry in sorted(matrix.todok().items())
            ]
        rows = (" & ".join(as_latex(entry, self.model.compartments) for entry in row) for row in matrix.tolist())
        texts = ("  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)) for row in cells)
        text = f"{letter} = " + f"\n{' ' * 6}".join(f"[{row}]" for row in texts)
        return [Line(text, letter, [r"\begin{pmatrix} " + r" \\ ".join(rows) + r" \end{pmatrix}"])]

    def absent(self, *parts: str) -> str:
        reasons = {part: self.algebra.missing[part] for part in parts if part in self.algebra.missing}
        return "".join(f" {part}: numeric only, because {reason}." for part, reason in reasons.items())

    def equations(self) -> Part:
        algebra = self.algebra
        lines = [
            self.line((f"d{name}/dt", rf"\frac{{d {latex_name(name)}}}{{d t}}"), terms)
            for name, terms in algebra.terms.items()
        ]
        needed = names_of(algebra.rates.values())
        for _ in algebra.definitions:
            needed |= names_of(own for name, own in algebra.definitions.items() if name in needed)
        ties = [name for name in algebra.definitions if name in self.model.document["parameters"].mapping()]
        lines += [self.line(name, own) for name, own in algebra.definitions.items() if name in (*needed, *ties)]
        words = f"Time is in {self.model.time_unit}s." + f" Tied to other parameters: {listed(ties)}." * bool(ties)
        events = self.model.document["events"].mapping()
        words += "".join(f" Beside them is the event {name}: {event_text(node)}." for name, node in events.items())
        lines += [
            self.line((f"{name}(0)", f"{latex_name(name)}(0)"), sp.Float(own) if own.is_number else standard(own))
            for name, own in self.model.compartments.items()
            if own != 0
        ]
        words += " A compartment with no initial value starts empty." * (0 in self.model.compartments.values())
        return Part("Equations", words, lines)

    def state(self) -> Part:
        formulas, point = self.algebra.state or {}, self.algebra.point(self.model.values)
        names = [name for name in self.model.compartments if formulas.get(name, point[f"{name}*"]) != 0]
        lines = [self.line(starred(name).name, formulas.get(name), point[f"{name}*"]) for name in names]
        words = "The other compartments are empty." if names else "Every compartment is empty."
        return Part("Disease-free state", words + self.absent(STATE), lines)

    def matrices(self) -> Part:
        found = self.algebra.matrices
        words = (
            "F holds the rates of new infections, and V those of other transitions (van den Driessche and Watmough, "
            f"2002). Their rows and columns are {listed(self.model.infected, 40)}."
        )
        lines = [*self.matrix("F", found[0]["R0"]), *self.matrix("V", found[1])] if found else []
        return Part("Next-generation matrices", words + self.absent(MATRICES), lines)

    def number(self, label: str, found: ClosedForm | None, told: dict[sp.Expr, sp.Expr]) -> Iterator[Line]:
        """The parts that have been `told` are not given again."""
        point, expected = self.algebra.point(self.model.values), reproduction(self.model).require(self.model.values)
        yield self.line(label, found and found.short, expected[label])
        for symbol, meaning in found.parts.items() if found else ():
            point[symbol.name] = value_of(meaning, point)
            if told.get(symbol) != meaning:
                yield self.line(symbol.name, meaning, point[symbol.name])
            told[symbol] = meaning

    def numbers(self) -> Iterator[Part]:
        algebra, told = self.algebra, dict[sp.Expr, sp.Expr]()
        lines = list(self.number("R0", algebra.r0, told))
        words = ["R0 is the spectral radius of the next-generation matrix.", *reproduction(self.model).notes()]
        if any(symbol.name.startswith("@K") for symbol in told):
            words.append(f"That matrix has a row and a column for {listed(reproduction(self.model).entries)}.")
        yield Part("Basic reproduction number", " ".join(words) + self.absent("R0"), lines)
        for label, found in algebra.routes.items():
            route, lines = label.removeprefix("R0_"), list(self.number(label, found, told))
            yield Part(f"R0 by the route {route}", f"As if there were no other route.{self.absent(label)}", lines)

    def elasticities(self) -> Part:
        formulas, values = self.algebra.elasticities or {}, reproduction(self.model).elasticities(self.model.values)
        short = {name: own for name, own in formulas.items() if len(as_text(own)) <= 2 * _WIDTH}
        lines = [
            self.line((f"e[{name}]", rf"\Upsilon_{{{latex_name(name)}}}"), short.get(name), value)
            for name, value in values.items()
            if name in formulas or abs(value) > 0
        ]
        words = "Each is d log R0 / d log of a parameter."
        words += " One whose formula would not fit a line has only its value." * (len(short) < len(formulas))
        return Part("Elasticities", words + self.absent(ELASTICITIES), lines)

    def jacobian(self) -> Part:
        found, words = self.algebra.jacobian, f"Its rows and columns are {listed(self.model.compartments, 40)}."
        return Part("Jacobian", words + self.absent(JACOBIAN), self.matrix("J", found) if found else [])

    def bifurcation(self) -> Part:
        title = "Bifurcation at R0 = 1"
        if (found := self.algebra.bifurcation) is None:
            return Part(title, f"There are no coefficients a and b, because {self.algebra.missing[COEFFICIENTS]}.")
        a, b = found.values["@a"], found.values["@b"]
        along = "a factor phi on every new infection" if found.parameter == FACTOR else found.parameter
        verdict = {
            1: "a is positive, so the bifurcation is backward: infection can persist below R0 = 1.",
            -1: "a is negative, so the bifurcation is forward.",
            0: "a is zero, so its direction rests on terms of higher order.",
        }[(a > 0) - (a < 0)]
        words = (
            f"R0 is 1 where {along} is {found.critical:.7g}, and the values below are taken there. w and v "
            "are the right and left null vectors of the Jacobian at the disease-free state, and a and b are the "
            f"coefficients of Castillo-Chavez and Song (2004). At these values {verdict}"
        )
        lines = [self.line("@a", found.a, a), self.line("@b", found.b, b)]
        lines += [self.line(s.name, own, found.values[s.name]) for s, own in found.vectors.items() if own != 0]
        return Part(title, words, lines)


def parts_of(algebra: Algebra) -> list[Part]:
    layout = _Layout(algebra)
    if not algebra.model.infected:
        return [layout.equations(), layout.jacobian()]
    reproduction(algebra.model).require(algebra.model.values)
    first = [layout.equations(), layout.state(), layout.matrices(), *layout.numbers()]
    return [*first, layout.elasticities(), layout.jacobian(), layout.bifurcation()]


def in_text(parts: Iterable[Part]) -> str:
    return "\n".join(
        "\n".join([part.title, f"  {part.words}", *(f"  {own.text}" for own in part.lines), ""]) for part in parts
    )


def aligned(lines: Iterable[Line]) -> str:
    rows = [f"{own.left} &= " + " \\\\\n  &\\quad {} ".join(own.rows) for own in lines]
    return "\\begin{align*}\n" + " \\\\\n".join(rows) + "\n\\end{align*}\n" if rows else ""


def in_latex(parts: Iterable[Part]) -> str:
    """It needs the package amsmath."""
    return "\n".join(
        f"\\subsection*{{{latex_text(part.title)}}}\n{latex_text(part.words)}\n{aligned(part.lines)}" for part in parts
    )
