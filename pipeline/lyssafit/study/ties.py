"""Entries of `set` that are expressions of other parameters, for all places or for some."""

from __future__ import annotations

import math
from dataclasses import replace

import sympy as sp

from lyssafit.model.definition import Definition, Parameter, names_of
from lyssafit.model.expression import UNITS, names_in, read_expression
from lyssafit.model.functions import TIME
from lyssafit.support.document import Node
from lyssafit.support.errors import quoted


def _is_tie(node: Node) -> bool:
    return isinstance(node.value, str) and bool(names_in(node.value) - {*UNITS, "pi", "per"})


def tied(root: Node) -> dict[str, Node]:
    entries = root["set"].mapping().items()
    return {name: node for name, node in entries if any(map(_is_tie, (node, *node["by_place"].mapping().values())))}


def with_ties(root: Node, model: Definition) -> tuple[Node, dict[sp.Expr, sp.Expr], dict[str, Parameter]]:
    """The study with numbers alone under `set`; what each tied parameter stands for; and the parameters then.

    Where places differ, each expression has a weight that is 1 in its own places and 0 elsewhere.
    """
    entries, parameters, meanings = dict(root["set"].mapping()), dict(model.parameters), {}
    for name, node in tied(root).items():
        if root["estimate"][name].given or root["inputs"][name].given:
            node.fail(f"{quoted(name)} follows other parameters, so it cannot be estimated or an input too. Keep one.")
        own, first = node["by_place"].mapping() or {"": node}, parameters.pop(name)
        ways = {place: read_expression(entry, model.fixed_scope, kinds="a parameter") for place, entry in own.items()}
        if TIME.name in names_of(ways.values()):
            node.fail(f"{quoted(name)} depends on time. Put what varies under `inputs`, or the model's `derived`.")
        del entries[name]
        parts = [way for way in dict.fromkeys(ways.values()) if not way.is_number] + [sp.S.One] * any(
            way.is_number for way in ways.values()
        )
        meanings[sp.Symbol(name)] = parts[0] if len(parts) == 1 else sp.S.Zero
        for index, part in enumerate(parts if len(parts) > 1 else (), 1):
            weights = {
                place: float(way if way.is_number and part == 1 else int(way == part)) for place, way in ways.items()
            }
            texts = {place: replace(own[place], value=repr(weight)) for place, weight in weights.items()}
            entries[weight := f"{name} part {index}"] = node.having("by_place", texts)
            parameters[weight] = replace(first, value=next(iter(weights.values())), bounds=(-math.inf, math.inf))
            meanings[sp.Symbol(name)] += sp.Symbol(weight) * part
    for _ in meanings:
        meanings = {name: meaning.xreplace(meanings) for name, meaning in meanings.items()}
        for name in (name for name, meaning in meanings.items() if name in meaning.free_symbols):
            root["set"][name.name].fail(f"{quoted(name)} is set by way of itself. Give a number, or other parameters.")
    return root.having("set", entries), meanings, parameters
