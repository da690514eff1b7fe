"""The `settle` key: the model comes to rest under other values, and the data begin from there."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import sympy as sp

from lyssafit.inference.likelihood.settling import Settling, settled
from lyssafit.model.definition import Definition, Parameter
from lyssafit.model.expression import read_expression
from lyssafit.model.functions import TIME
from lyssafit.support.document import Node
from lyssafit.support.keys import VALUES, Keys

SETTLE = Keys({"set": VALUES("Other values while it settles"), "then": VALUES("Compartments to change after that")})


def read_settle(root: Node, model: Definition) -> tuple[Definition, Definition | None]:
    """The model that starts from rest, and the one that comes to it."""
    if not (node := root["settle"]).given:
        return model, None
    SETTLE.check(node)
    for key in (key for key in ("synthetic", "chance") if root[key].value):
        root[key].fail(f"`{key}` does not work with `settle`. Remove one of the two.")
    if model.depends_on_time:
        node.fail("a model whose rates follow the clock cannot settle. Put what changes under `inputs`.")
    others = {
        sp.Symbol(name): read_expression(entry, model.fixed_scope, kinds="a parameter")
        for name, entry in node["set"].mapping(model.parameters).items()
    }
    at_rest = {state: sp.Symbol(settled(state.name)) for state in model.states}
    then = {
        name: read_expression(entry, model.scope) for name, entry in node["then"].mapping(model.compartments).items()
    }
    starts = {state.name: then.get(state.name, state).xreplace(at_rest | {TIME: sp.S.Zero}) for state in model.states}
    parameters = {**model.parameters, **{symbol.name: Parameter(0.0) for symbol in at_rest.values()}}
    return replace(model, compartments=starts, parameters=parameters), replace(model.replacing(others), events={})


def at_rest(
    root: Node, model: Definition, resting: Definition, ties: Mapping[sp.Expr, sp.Expr]
) -> tuple[Definition, Settling]:
    """With the state of rest at the study's own values."""
    settling = Settling(replace(resting.replacing(ties), parameters=model.parameters))
    found = {name: float(value[0]) for name, value in settling(model.values).items()}
    if np.isnan(list(found.values())).any():
        root["settle"].fail(
            "the model does not come to rest at these values: it grows, cycles or cannot be solved. Check them."
        )
    return model.with_values(found, root["settle"].place), settling
