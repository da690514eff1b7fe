"""Study entries that name several parameters: a whole group's, or shares that sum to 1 under a Dirichlet prior.

Such shares are estimated by breaking a stick. The first is a beta, and each later one but the last takes an
independent beta's part of what is left.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import sympy as sp

from lyssafit.inference.priors import read_arguments
from lyssafit.model.definition import Definition, Parameter, members
from lyssafit.model.expression import base_name, read_constant
from lyssafit.model.reader import check_name
from lyssafit.support.document import Node
from lyssafit.support.errors import listed, quoted
from lyssafit.support.keys import Shape

_DIRICHLET = r"^\s*dirichlet\s*\((.*)\)\s*$"
DIRICHLET = Shape({"type": "string", "pattern": _DIRICHLET})


def spelled_out(root: Node, model: Definition) -> tuple[Node, Definition]:
    """The study with one parameter in each entry of `set` and `estimate`, and the model that it then speaks of."""
    root = root.having("set", _one_by_one(root["set"], model))
    for key, node in root["estimate"].mapping().items():
        if isinstance(node.value, str) and (match := re.fullmatch(_DIRICHLET, node.value, re.DOTALL)):
            parts = [part.strip() for part in re.split(r",(?![^\[]*\])", key)]
            names = [name for part in parts for name in members(part, model.parameters) or [part]]
            root, model = _Stick(names, read_arguments(node, match[1]), node).laid(root, key, model)
    return root.having("estimate", _one_by_one(root["estimate"], model)), model


def _one_by_one(section: Node, model: Definition) -> dict[str, Node]:
    """An entry of its own comes before one for a whole group."""
    entries = section.mapping()
    found = {name: node for key, node in entries.items() for name in members(key, model.parameters) or [key]}
    return {name: entries.get(name, node) for name, node in found.items()}


@dataclass(frozen=True)
class _Stick:
    names: list[str]
    weights: tuple[float, ...]
    node: Node

    @property
    def parts(self) -> list[str]:
        later = (f"{base_name(name)}_of_rest{name.removeprefix(base_name(name))}" for name in self.names[1:-1])
        return [self.names[0], *later]

    def laid(self, root: Node, key: str, model: Definition) -> tuple[Node, Definition]:
        self._check(root, key, model)
        even = {name: weight / sum(self.weights) for name, weight in zip(self.names, self.weights, strict=True)}
        own = even | {name: value for name, value in model.values.items() if name in even}
        own |= {name: read_constant(node) for name, node in root["set"].mapping().items() if name in even}
        own = own if math.isclose(sum(own.values()), 1, abs_tol=1e-6) else even
        priors = {
            part: replace(self.node, value=f"beta({self.weights[index]!r}, {sum(self.weights[index + 1 :])!r})")
            for index, part in enumerate(self.parts)
        }
        root = root.having(
            "estimate", {n: entry for n, entry in root["estimate"].mapping().items() if n != key} | priors
        )
        root = root.having("set", {name: entry for name, entry in root["set"].mapping().items() if name not in even})
        if (truth := root["synthetic"]["truth"]).is_mapping:
            stated = own | {name: read_constant(entry) for name, entry in truth.mapping().items() if name in even}
            parts = {name: replace(truth, value=repr(value)) for name, value in self._broken(stated, truth).items()}
            others = {name: entry for name, entry in truth.mapping().items() if name not in even}
            root = root.having("synthetic", root["synthetic"].having("truth", others | parts).mapping())
        return root, self._model(model, own)

    def _check(self, root: Node, key: str, model: Definition) -> None:
        if len(set(self.names)) != len(self.weights) or len(self.names) != len(self.weights) or len(self.names) < 2:
            self.node.fail(
                "a Dirichlet prior needs two or more different shares, and a number for each. Write it like "
                "`a, b, c: dirichlet(2, 1, 1)`."
            )
        if min(self.weights) <= 0:
            self.node.fail("the numbers of a Dirichlet prior must be above 0. All 1 favours no split over another.")
        others = [name for name in (*root["estimate"].mapping(), *root["inputs"].mapping()) if name != key]
        for name in self.names:
            check_name(name, self.node)
        taken = {*model.compartments, *model.derived, *others} & {*self.names} | {*self.parts[1:]} & {*model.scope}
        for name in sorted(taken):
            self.node.fail(f"{quoted(name)} has another use. A share must be a parameter with no other prior or input.")

    def _broken(self, values: Mapping[str, float], node: Node) -> dict[str, float]:
        shares = [values[name] for name in self.names]
        if not math.isclose(sum(shares), 1, abs_tol=1e-6):
            node.fail(f"the shares {listed(self.names)} sum to {sum(shares):g} here. Make that 1.")
        return {part: shares[index] / (sum(shares[index:]) or 1.0) for index, part in enumerate(self.parts)}

    def _model(self, model: Definition, values: Mapping[str, float]) -> Definition:
        left, shares = sp.S.One, {}
        for name, part in zip(self.names, [*map(sp.Symbol, self.parts), sp.S.One], strict=True):
            shares[name], left = left * part, left * (1 - part)
        del shares[self.names[0]]
        parameters = {name: parameter for name, parameter in model.parameters.items() if name not in shares}
        for index, (part, value) in enumerate(self._broken(values, self.node).items()):
            meaning = Parameter(
                0.0, description=f"{self.names[index]}, of what the shares before it leave" * (index > 0)
            )
            parameters[part] = replace(parameters.get(part, meaning), value=value, bounds=(0.0, 1.0))
        sets = {
            title: {name: value for name, value in own.items() if name not in values}
            | self._broken({**values, **own}, model.document["parameter_sets"][title])
            for title, own in model.parameter_sets.items()
        }
        model = model.replacing({sp.Symbol(name): share for name, share in shares.items()})
        derived, named = {**model.derived, **shares}, (*model.shares, *shares)
        return replace(model, parameters=parameters, parameter_sets=sets, derived=derived, shares=named)
