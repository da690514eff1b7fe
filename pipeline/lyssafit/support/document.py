"""YAML 1.2 files as trees that remember their lines, so that every complaint can show one."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NoReturn

from ruamel.yaml import YAML, events, nodes
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from lyssafit.support.errors import InputError, SourceLocation, quoted, suggestion
from lyssafit.support.files import decode, read_bytes

MOST_MEGABYTES = 1
MOST_VALUES = 100_000
DEEPEST = 30

NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_INFINITY = re.compile(r"([-+]?)\.?inf", re.IGNORECASE)
_TAG = "tag:yaml.org,2002:"
_PLAIN_TAGS = {_TAG + kind for kind in ("str", "int", "float", "bool", "null", "map", "seq", "timestamp", "value")}


@dataclass(frozen=True)
class Node:
    """One value of a document. Scalars stay text until a reader asks for a type."""

    value: dict[str, Node] | list[Node] | str | None
    label: str
    place: SourceLocation

    def fail(self, message: str) -> NoReturn:
        raise InputError(message, self.place)

    @property
    def given(self) -> bool:
        return self.value is not None

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.value, dict)

    def mapping(self, allowed: Collection[str] | None = None, required: Iterable[str] = ()) -> dict[str, Node]:
        """The entries; an empty value is an empty mapping."""
        if not isinstance(self.value, dict | None):
            self.fail(f"{self.label} must be a mapping. Write it as `name: value` entries.")
        entries = self.value or {}
        for key, entry in entries.items():
            if allowed is not None and key not in allowed:
                entry.fail(f"{self.label} has the unknown key {quoted(key)}. {suggestion(key, allowed)}")
        for key in required:
            if not self[key].given:
                self.fail(f"{self.label} has no `{key}`. Add it.")
        return entries

    def __getitem__(self, key: str) -> Node:
        """The entry under `key`, or an empty value at this node's place."""
        entries = self.value if isinstance(self.value, dict) else {}
        return entries.get(key) or Node(None, _child_label(self.label, key), self.place)

    def having(self, key: str, entries: dict[str, Node]) -> Node:
        """This mapping with other entries under `key`."""
        if not (entries or self[key].given):
            return self
        return replace(self, value=self.mapping() | {key: replace(self[key], value=entries)})

    def items(self) -> list[Node]:
        """The entries of a list; a lone value is a list of one."""
        if isinstance(self.value, list):
            return self.value
        return [self] if self.given else []

    def text(self, default: str | None = None) -> str:
        if self.value is None and default is not None:
            return default
        if not isinstance(self.value, str):
            self.fail(f"{self.label} needs a single value. Write one after the colon, in quotes if it has a bracket.")
        return self.value

    def path(self, folder: Path) -> Path:
        """Written with either kind of slash, and relative to `folder`, which a preview has not made yet."""
        path = folder / self.text().replace("\\", "/")
        return path if folder.exists() else path.resolve()

    def choice(self, choices: Collection[str], default: str | None = None) -> str:
        text = self.text(default)
        if text not in choices:
            self.fail(f"{self.label} cannot be {quoted(text)}. {suggestion(text, choices)}")
        return text

    def number(self, default: float | None = None, *, above: float = -math.inf, infinite: bool = False) -> float:
        if self.value is None and default is not None:
            return default
        text = self.text().strip()
        if infinite and (match := _INFINITY.fullmatch(text)):
            return float(f"{match[1]}inf")
        if not NUMBER.fullmatch(text) or not math.isfinite(float(text)):
            self.fail(f"{self.label} is {quoted(text)}, which is not a number. Write it like 0.25 or 1e-5.")
        if float(text) <= above:
            self.fail(f"{self.label} is {text}. Give a number above {above:g}.")
        return float(text)

    def integer(self, default: int | None = None, *, least: int = 0, most: int = 2**53) -> int:
        number = self.number(default)
        if number != int(number) or not least <= number <= most:
            self.fail(f"{self.label} is {number:g}. Give a whole number from {least:,} to {most:,}.")
        return int(number)

    def flag(self, default: bool) -> bool:
        text = self.text(str(default)).lower()
        if text not in ("true", "false"):
            self.fail(f"{self.label} is {quoted(text)}. Write true or false.")
        return text == "true"

    def plain(self) -> Any:
        """The value as dictionaries, lists and text."""
        if isinstance(self.value, dict):
            return {key: entry.plain() for key, entry in self.value.items()}
        return [entry.plain() for entry in self.value] if isinstance(self.value, list) else self.value


def read_document(path: Path) -> Node:
    return parse_document(decode(read_bytes(path, MOST_MEGABYTES), path), str(path))


def parse_document(text: str, source: str) -> Node:
    text = text.replace(
        "\N{NO-BREAK SPACE}", " "
    )  # Pasting from a web page brings these, and YAML takes them for letters.
    builder = _Builder(source, text.split("\n"))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            root = builder.compose(text)
    except MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        place = builder.place(mark.line if mark else 0)
        remedy = (
            "Indent with spaces, not tabs." if "\t" in (place.text or "") else "Check the indent, colons and brackets."
        )
        if re.search(r"[{\[].*\w\[", place.text or ""):
            remedy = 'Inside { } or [ ], put whatever has an index in quotes, as in "S[age]".'
        raise InputError(f"this is not valid YAML ({error.problem}). {remedy}", place) from None
    except InputError:
        raise
    except (YAMLError, AssertionError, ValueError, OverflowError):
        raise InputError("this is not valid YAML 1.2. Save it as plain UTF-8 text.", SourceLocation(source)) from None
    if root is None:
        raise InputError("the file is empty. Start from one of the examples in the manual.", SourceLocation(source))
    return builder.build(root, "the file", root.start_mark.line, 0)


def _child_label(parent: str, key: str) -> str:
    if parent == "--":  # The keys of a command that has no file are its flags.
        return f"--{key}"
    return f"`{key}`" if parent == "the file" else f"`{parent.strip('`')}.{key}`"


class _Builder:
    """Turns ruamel's nodes into ours, counting them so that aliases cannot multiply without end."""

    def __init__(self, source: str, lines: list[str]) -> None:
        self.source = source
        self.lines = lines
        self.count = 0

    def place(self, index: int) -> SourceLocation:
        index = min(index, len(self.lines) - 1)
        return SourceLocation(self.source, index + 1, self.lines[index])

    def compose(self, text: str) -> Any:
        """A long or deep text is first measured, so that it meets a limit early."""
        if len(text) < MOST_VALUES:
            with suppress(RecursionError):
                return YAML(typ="safe", pure=True).compose(text)
        depth = 0
        for count, event in enumerate(YAML(typ="safe", pure=True).parse(text)):
            depth += isinstance(event, events.CollectionStartEvent) - isinstance(event, events.CollectionEndEvent)
            self._check(count // 3, depth, event.start_mark.line)
        return YAML(typ="safe", pure=True).compose(text)

    def _check(self, count: int, depth: int, line: int) -> None:
        if depth > DEEPEST:
            raise InputError(f"values are nested more than {DEEPEST} deep. Flatten them.", self.place(line))
        if count > MOST_VALUES:
            message = f"the file has more than {MOST_VALUES:,} values once its aliases are expanded. Shorten it."
            raise InputError(message, self.place(line))

    def build(self, node: Any, label: str, line: int, depth: int) -> Node:
        self.count += 1
        self._check(self.count, depth, line)
        place = self.place(line)
        if str(node.tag) not in _PLAIN_TAGS:
            raise InputError(f"{label} has the YAML tag {quoted(node.tag)}. Remove it, or quote the value.", place)
        if isinstance(node, nodes.MappingNode):
            return Node(self._entries(node, label, depth), label, place)
        if isinstance(node, nodes.SequenceNode):
            return Node([self.build(item, label, item.start_mark.line, depth + 1) for item in node.value], label, place)
        if str(node.tag) == _TAG + "null":
            return Node(None, label, place)
        return Node(node.value.encode("utf-8", "replace").decode(), label, place)

    def _entries(self, node: Any, label: str, depth: int) -> dict[str, Node]:
        entries: dict[str, Node] = {}
        merged: dict[str, Node] = {}
        for key, value in node.value:
            line = key.start_mark.line
            if not isinstance(key, nodes.ScalarNode):
                raise InputError(f"{label} has a key that is not a plain name. Quote it.", self.place(line))
            if str(key.tag) == _TAG + "merge":
                for parent in self.build(value, label, line, depth + 1).items():
                    merged = parent.mapping() | merged
                continue
            name = key.value.encode("utf-8", "replace").decode()
            if node.flow_style and name.count(")") > name.count("("):
                message = 'inside { }, a comma ends the value. Put the whole value in quotes, as in "normal(2, 1)".'
                raise InputError(message, self.place(line))
            if name in entries:
                message = f"{quoted(name)} is already given on line {entries[name].place.line}. Keep one of the two."
                raise InputError(message, self.place(line))
            entries[name] = self.build(value, _child_label(label, name), line, depth + 1)
        return merged | entries
