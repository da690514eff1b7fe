"""Filling in the indices and sums of an expression's text, for one choice of groups."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from lyssafit.model.expression import DEEPEST
from lyssafit.support.document import Node
from lyssafit.support.errors import InputError, quoted, suggestion

MOST_TERMS = 300_000
MOST_CHARACTERS = 1_000_000
OTHER = "other"

Labels = tuple[str, ...]
# For each index that is in force: its group's labels, and the place among them.
Choice = Mapping[str, tuple[Labels, int]]

INDEXED = re.compile(r"(\w+)\[([^\[\]]*)\]")
_NAME = re.compile(r"(?<![\w.])([^\W\d]\w*)(?:\[([^\[\]]*)\])?")
_SUM = re.compile(r"\bsum\s*\(\s*(?:(\w+)\s+in\s+)?(\w+)\s*,")
_OFFSET = re.compile(r"(\w+?)(?:([-+])(\d{1,6}))?")


def indexed(base: str, labels: Collection[str]) -> str:
    return f"{base}[{','.join(labels)}]" if labels else base


@dataclass
class Filler:
    """`constants` have a number for some choices of labels, and are 0 for the others. `names` hide a bare index."""

    groups: Mapping[str, Labels]
    names: Collection[str]
    constants: dict[str, Mapping[Labels, float]] = field(default_factory=dict)
    shapes: dict[str, list[Labels]] = field(default_factory=dict)
    terms: int = 0
    characters: int = 0

    def charge(self, node: Node, count: int) -> None:
        """Counts what `count` copies of the entry will come to, before any is made."""
        self.terms += count * (self._size(node, node.value) if isinstance(node.value, str) else 1)
        if self.terms > MOST_TERMS:
            node.fail(f"the groups expand into more than {MOST_TERMS:,} entries and terms. Use fewer groups or sums.")

    def _size(self, node: Node, text: str, depth: int = 0) -> int:
        if depth > DEEPEST:
            node.fail(f"sums are nested more than {DEEPEST} deep. Simplify them.")
        size = 1
        while found := self._first_sum(node, text):
            _, _, labels, body, text = found
            size += len(labels) * self._size(node, body, depth + 1)
        return size

    def _first_sum(self, node: Node, text: str) -> tuple[str, str, Labels, str, str] | None:
        """What is before it, its index and labels, what it sums, and what is after it."""
        if not (match := _SUM.search(text)):
            return None
        if match[2] not in self.groups:
            node.fail(f"a sum runs over {quoted(match[2])}, which is not a group. {suggestion(match[2], self.groups)}")
        depth = 1
        for bracket in re.compile("[()]").finditer(text, match.end()):
            if not (depth := depth + (1 if bracket[0] == "(" else -1)):
                body, after = text[match.end() : bracket.start()], text[bracket.end() :]
                return text[: match.start()], match[1] or match[2], self.groups[match[2]], body, after
        raise InputError('a sum is not closed. Close it; and inside { }, put the whole value in "quotes".', node.place)

    def filled(self, node: Node, choice: Choice) -> Node:
        if isinstance(node.value, dict):
            entries = node.value.items()
            return replace(node, value={k: v if k in _WORDS else self.filled(v, choice) for k, v in entries})
        if isinstance(node.value, list):
            return replace(node, value=[self.filled(item, choice) for item in node.value])
        if node.value is None:
            return node
        text = self._text(node, node.value, choice)
        self.characters += len(text)
        if self.characters > MOST_CHARACTERS:
            node.fail(
                f"the groups expand into more than {MOST_CHARACTERS:,} characters. Use fewer groups, or give a sparse "
                "matrix as a table."
            )
        return replace(node, value=text)

    def _text(self, node: Node, text: str, choice: Choice) -> str:
        done = ""
        while found := self._first_sum(node, text):
            before, index, labels, body, text = found
            terms = (self._text(node, body, {**choice, index: (labels, at)}).strip() for at in range(len(labels)))
            kept = [f"({term})" if re.search("[<>=]| and | or ", term) else term for term in terms if not is_zero(term)]
            done += f"{self._text(node, before, choice)}({' + '.join(kept) or 0})"
        return done + _NAME.sub(lambda match: self._name(node, match, choice), text)

    def _name(self, node: Node, match: re.Match[str], choice: Choice) -> str:
        base, inside = match[1], match[2]
        if inside is None:
            if base in self.constants:
                node.fail(f"{quoted(base)} has a value for each group. Give it an index, or take a sum.")
            return str(choice[base][1] + 1) if base in choice and base not in self.names else base
        labels = tuple(self._label(node, part.strip(), choice) for part in inside.split(","))
        if "" in labels:
            return "0"
        if base not in self.constants:
            return indexed(base, labels)
        if (value := self.constants[base].get(labels)) is None:
            shape = self.shapes[base]
            if len(shape) != len(labels) or not all(label in own for label, own in zip(labels, shape, strict=True)):
                node.fail(f"{quoted(match[0])} does not have the groups that {quoted(base)} has. Check its indices.")
        return f"({value!r})" if value and value < 0 else repr(value or 0).removesuffix(".0")

    def _label(self, node: Node, text: str, choice: Choice) -> str:
        """Empty for a neighbour past the first or last group."""
        if not (match := _OFFSET.fullmatch(text.replace(" ", ""))) or match[1] not in choice:
            if match and match[1] in (*self.groups, OTHER) and not any(match[1] in own for own in self.groups.values()):
                node.fail(
                    f"{node.label} uses the index {quoted(match[1])}, which has no value there. Put it in the entry's "
                    f"name, or sum over it: sum({match[1]} in {next(iter(self.groups))}, ...)."
                )
            return text or "?"
        labels, at = choice[match[1]]
        at += int(match[2] + match[3]) if match[2] else 0
        return labels[at] if 0 <= at < len(labels) else ""


_WORDS = ("description", "unit", "role")


def is_zero(text: str) -> bool:
    """Whether the text is a plain product, one of whose factors is 0."""
    if "0" not in text:
        return False
    text, count = INDEXED.sub("x", text), 1
    while count:
        text, count = re.subn(r"\([^()]*\)", "x", text)
    factors = [factor.strip().partition("/")[0].strip() for factor in text.split("*")]
    return "0" in factors and not re.search(r"[-+<>=^]|\*\*| and | or ", text)
