"""Declaring the keys of a file once: for its reader, for its JSON Schema and for flags.

A reader is handed `Node`s and not bare values, so that every complaint can show the user's line.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lyssafit.support.document import Node


@dataclass(frozen=True)
class Shape:
    """What a value may be, and how to `read` one. Calling a shape gives it with a description."""

    schema: Mapping[str, Any]
    read: Callable[[Node], Any] = lambda node: node
    required: bool = False

    def __call__(self, description: str = "", required: bool = False) -> Shape:
        return replace(
            self, schema={"description": description, **self.schema} if description else self.schema, required=required
        )


class Keys:
    """A mapping with known keys. One that is empty counts as absent, so the schema requires nothing of it."""

    def __init__(self, shapes: Mapping[str, Shape]) -> None:
        self.shapes, self.required = shapes, [key for key, shape in shapes.items() if shape.required]
        properties = {
            key: {**shape.schema} if shape.required else _or_empty(shape.schema) for key, shape in shapes.items()
        }
        needs = {"if": {"minProperties": 1}, "then": {"required": self.required}} if self.required else {}
        self.shape = Shape({"type": "object", "properties": properties, "additionalProperties": False, **needs})

    def check(self, node: Node) -> dict[str, Node]:
        return node.mapping(self.shapes, self.required)

    def read(self, node: Node) -> dict[str, Any]:
        """The keys that are given, each read by its shape."""
        return {key: self.shapes[key].read(entry) for key, entry in self.check(node).items() if entry.given}


def _or_empty(schema: Mapping[str, Any]) -> dict[str, Any]:
    if "type" in schema:
        return {**schema, "type": [*([schema["type"]] if isinstance(schema["type"], str) else schema["type"]), "null"]}
    ways = {"enum": None, "anyOf": {"type": "null"}}
    return {key: [*value, ways[key]] if key in ways else value for key, value in schema.items()}


def whole(least: int = 0, most: int = 2**53) -> Shape:
    limits = {"minimum": least} | ({"maximum": most} if most < 2**53 else {})
    return Shape({"type": "integer", **limits}, lambda node: node.integer(least=least, most=most))


def above(lowest: float = -math.inf) -> Shape:
    limit = {"exclusiveMinimum": lowest} if math.isfinite(lowest) else {}
    return Shape({"type": "number", **limit}, lambda node: node.number(above=lowest))


def one_of(choices: Collection[str]) -> Shape:
    truths = {"true": True, "false": False}
    return Shape({"enum": [truths.get(choice, choice) for choice in choices]}, lambda node: node.choice(choices))


def either(*shapes: Shape) -> Shape:
    return Shape({"anyOf": [shape.schema for shape in shapes]})


def several(shape: Shape) -> Shape:
    """A list, or one value alone."""
    schema = {"anyOf": [{"type": "array", "items": shape.schema}, shape.schema]}
    return Shape(schema, lambda node: tuple(map(shape.read, node.items())))


def named(shape: Shape) -> Shape:
    """A mapping whose keys the user chooses."""
    schema = {"type": "object", "additionalProperties": _or_empty(shape.schema)}
    return Shape(schema, lambda node: {name: shape.read(entry) for name, entry in node.mapping().items()})


ANY = Shape({})
TEXT = Shape({"type": ["string", "number"]}, lambda node: node.text())
SCALAR = Shape({"type": ["string", "number", "boolean"]}, lambda node: node.text(""))
FLAG = Shape({"type": "boolean"}, lambda node: node.flag(False))
EXPRESSION = Shape({"type": ["string", "number"]})
NUMBER, NAMES, VALUES = above(), several(TEXT), named(EXPRESSION)
BOUNDS = Shape({"type": "array", "items": {"type": ["number", "string", "null"]}, "minItems": 2, "maxItems": 2})
RANGE = Keys({"start": NUMBER, "stop": NUMBER(required=True), "step": above(0)})
TIMES = either(several(TEXT), RANGE.shape)
AROUND = {"values": "the study's values", "fit": "the best fit", "posterior": "the posterior medians"}
CAMPAIGN_KEYS = ("campaigns", "people", "treatment", "costs", "budget")  # Of `planning`. Any of them asks for a plan.
