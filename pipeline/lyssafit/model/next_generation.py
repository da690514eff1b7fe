"""The matrices F and V of van den Driessche and Watmough (2002), from the flows."""

from __future__ import annotations

from dataclasses import dataclass, replace

import sympy as sp

from lyssafit.model.definition import Definition
from lyssafit.model.functions import jacobian
from lyssafit.support.errors import InputError, quoted


@dataclass(frozen=True)
class NextGeneration:
    """`infections` maps "R0" and each "R0_<route>" to the rows of F for the `entries`, where infections arrive."""

    entries: list[int]
    infections: dict[str, list[list[sp.Expr]]]
    transitions: list[list[sp.Expr]]


def per_head(model: Definition) -> tuple[Definition, dict[str, str]]:
    """The model with the infected in its denominators held still, under the new names returned.

    Away from the disease-free state, slopes then give infections per case: beta S / N, and not less as I raises N.
    """
    held = {name: f"@held_{name}" for name in model.infected}
    symbols = {sp.Symbol(name): sp.Symbol(new) for name, new in held.items()}

    def hold(rate: sp.Expr) -> sp.Expr:
        return rate.replace(lambda node: node.is_Pow and node.exp.is_negative, lambda node: node.xreplace(symbols))

    return replace(model, flows={name: replace(flow, rate=hold(flow.rate)) for name, flow in model.flows.items()}), held


def next_generation(model: Definition) -> NextGeneration:
    if not model.infected:
        message = f"{quoted(model.name)} lists no `infected` compartments, so it has no R0. Add that list."
        raise InputError(message, model.document.place)
    infected = [sp.Symbol(name) for name in model.infected]
    new = [flow for flow in model.flows.values() if flow.role == "infection"]
    entries = [name for name in model.infected if any(flow.target == name for flow in new)]

    def arrivals(name: str, route: str | None = None) -> sp.Expr:
        return sp.Add(*(flow.rate for flow in new if flow.target == name and route in (None, flow.route)))

    def losses(name: str) -> sp.Expr:
        others = [
            flow
            for flow in model.flows.values()
            if flow.role != "import" and (flow.role is None or flow.source == name)
        ]
        return sp.Add(*(-flow.change(name) * flow.rate for flow in others))

    routes = {"R0": None} | {f"R0_{route}": route for route in model.routes}
    return NextGeneration(
        [model.infected.index(name) for name in entries],
        {label: jacobian([arrivals(name, route) for name in entries], infected) for label, route in routes.items()},
        jacobian([losses(name) for name in model.infected], infected),
    )
