"""The `delay` of a series: a fixed lag, or a queue of reports that joins the model as further compartments."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import sympy as sp

from lyssafit.inference.likelihood.prediction import Series
from lyssafit.model.definition import Definition, Flow
from lyssafit.model.expression import read_expression
from lyssafit.model.functions import TIME
from lyssafit.support.document import Node
from lyssafit.support.keys import EXPRESSION, Keys, either, whole

SPREAD = Keys({"mean": EXPRESSION(required=True), "stages": whole(1, 50)("The shape of the gamma; 1 if absent")})
DELAY = either(EXPRESSION, SPREAD.shape)


@dataclass(frozen=True)
class Delay:
    """Each move of the `flows` waits in every one of the `queue` in turn, for `mean` in all."""

    flows: tuple[str, ...]
    mean: sp.Expr
    queue: tuple[str, ...]


def read_delay(
    node: Node, series: Series, model: Definition, known: dict[str, float], chain: bool
) -> tuple[Series, Delay | None]:
    """`known` are the parameters that neither change nor are estimated."""
    if not node.given:
        return series, None
    stages = SPREAD.read(node).get("stages", 1) if node.is_mapping else 0
    mean = read_expression(node["mean"] if stages else node, model.fixed_scope, kinds="a parameter")
    value = mean.xreplace({sp.Symbol(name): sp.Float(value) for name, value in known.items()})
    if TIME in mean.free_symbols or (value.is_number and not (value.is_positive or (value.is_zero and not stages))):
        node.fail(f"a delay is a length of time. Give one above 0, in {model.time_unit}s.")
    if not stages:
        if not value.is_number or (chain and value != 0):
            node.fail(
                f"a fixed delay {'does not suit the chain' if value.is_number else 'cannot be estimated or change'}. "
                f"Give `delay: {{mean: {node.text()}, stages: 4}}`, which spreads reports around that mean."
            )
        return replace(series, lag=float(value)), None
    if not series.flows or not set(series.flows) <= set(model.flows):
        node.fail("only reports of a flow can be spread through time. For a value or an event, give a fixed delay.")
    queue = tuple(f"@{series.name} waiting {stage + 1}" for stage in range(stages))
    return replace(series, flows=queue[-1:]), Delay(series.flows, mean, queue)


def with_delays(model: Definition, delays: Sequence[Delay]) -> Definition:
    """The flow out of a queue's compartment has that compartment's name."""
    if not delays:
        return model
    flows, empty = dict(model.flows), {name: sp.S.Zero for delay in delays for name in delay.queue}
    for delay in delays:
        for name in delay.flows:
            flows[name] = replace(flows[name], copies=(*flows[name].copies, delay.queue[0]))
        for name, after in zip(delay.queue, [*delay.queue[1:], None], strict=True):
            flows[name] = Flow(name, after, len(delay.queue) / delay.mean * sp.Symbol(name))
    free = model.disease_free and {**model.disease_free, **empty}
    return replace(model, flows=flows, compartments={**model.compartments, **empty}, disease_free=free)
