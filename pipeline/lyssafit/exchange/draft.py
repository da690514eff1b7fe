"""A model on its way from SBML to a model file, in expressions that still use their derived names."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import sympy as sp

from lyssafit.model.definition import NON_NEGATIVE, Flow, Parameter, names_of
from lyssafit.model.functions import TIME
from lyssafit.model.printing import written
from lyssafit.support.errors import InputError, SourceLocation, quoted


@dataclass
class Draft:
    """`starts` are the initial values of the states, and of the constants that are `fixed` from other values at the
    start.

    `rules` hold at all times. `slopes` are rates of change that no flow gives. `names` has the name for each SBML
    identifier, and `about` the model file's other keys.
    """

    path: Path
    about: dict[str, Any]
    names: dict[str, str] = field(default_factory=dict)
    parameters: dict[str, Parameter] = field(default_factory=dict)
    states: list[str] = field(default_factory=list)
    starts: dict[str, sp.Expr] = field(default_factory=dict)
    rules: dict[str, sp.Expr] = field(default_factory=dict)
    slopes: dict[str, sp.Expr] = field(default_factory=dict)
    flows: dict[str, Flow] = field(default_factory=dict)
    events: dict[str, dict[str, Any]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def unused(self, wanted: str) -> str:
        taken = {*self.names.values(), *self.parameters, *self.starts, *self.rules, *self.flows, *self.events}
        while wanted in taken or wanted in ("t", "pi", "and", "or", "per"):
            wanted += "_"
        return wanted

    def filled(self, expression: sp.Expr) -> sp.Expr:
        """With no rule left in it."""
        return self._replaced(expression, self.rules)

    def at_start(self, expression: sp.Expr, given: Mapping[str, sp.Expr] | None = None) -> sp.Expr:
        """In parameters and fixed constants alone. States may be `given` other initial values."""
        starts = {name: (given or {}).get(name, self.starts[name]) for name in self.states}
        return self._replaced(expression, self.rules | starts).subs(TIME, 0)

    def in_parameters(self, expression: sp.Expr) -> sp.Expr:
        return self._replaced(expression, self.rules | self.starts).subs(TIME, 0)

    def value(self, expression: sp.Expr) -> float:
        """At the start, and at the model's own values."""
        values = {sp.Symbol(name): sp.Float(parameter.value) for name, parameter in self.parameters.items()}
        found = self.in_parameters(expression).xreplace(values)
        return float(found) if found.is_real else math.nan

    def _replaced(self, expression: sp.Expr, meanings: dict[str, sp.Expr]) -> sp.Expr:
        def inside(node: sp.Expr, above: tuple[str, ...]) -> sp.Expr:
            for name in sorted(names_of([node]) & meanings.keys() - done.keys()):
                if name in above or len(above) > 200:
                    raise InputError(
                        f"defines {quoted(name)} by itself. Correct its rules.", SourceLocation(str(self.path))
                    )
                done[name] = inside(meanings[name], (*above, name))
            return node.xreplace({symbol: done[symbol.name] for symbol in node.free_symbols if symbol.name in done})

        done: dict[str, sp.Expr] = {}
        return inside(expression, ())

    def document(self) -> dict[str, Any]:
        """The model file. With a rate rule, it is in `equations`, whose terms the reader pairs into flows."""
        for name in (name for name, parameter in self.parameters.items() if math.isnan(parameter.value)):
            raise InputError(f"gives {quoted(name)} no value. Give it one.", SourceLocation(str(self.path)))
        starts = {name: written(self.at_start(start)) for name, start in self.starts.items()}
        derived = {name: text for name, text in starts.items() if name not in self.states}
        found = {
            **self.about,
            "compartments": {name: starts[name] for name in self.states},
            "parameters": {name: _parameter(parameter) for name, parameter in self.parameters.items()},
            "derived": derived | {name: written(rule) for name, rule in self.rules.items()},
            "events": self.events,
        }
        if self.slopes:
            found["equations"] = {
                name: written(
                    sp.Add(self.slopes.get(name, 0), *(flow.change(name) * flow.rate for flow in self.flows.values()))
                )
                for name in self.states
            }
        else:
            found["flows"] = {name: _flow(flow) for name, flow in self.flows.items()}
        return {key: value for key, value in found.items() if value}


def parameter_of(value: float, description: str = "") -> Parameter:
    """SBML has no bounds, so one that is negative may have either sign."""
    return Parameter(value, (-math.inf, math.inf) if value < 0 else NON_NEGATIVE, description=description)


def number_text(value: float) -> str:
    return repr(float(value)).removesuffix(".0").replace("inf", ".inf")


def _parameter(one: Parameter) -> str | dict[str, Any]:
    more = {"bounds": one.bounds != NON_NEGATIVE and list(map(number_text, one.bounds)), "description": one.description}
    more = {key: value for key, value in more.items() if value}
    return {"value": number_text(one.value), **more} if more else number_text(one.value)


def _flow(one: Flow) -> dict[str, str]:
    entries = {"from": one.source, "to": one.target, "rate": written(one.rate), "role": one.role, "route": one.route}
    return {key: value for key, value in (entries | {"noise": one.noise and written(one.noise)}).items() if value}
