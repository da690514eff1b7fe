"""The `observe` and `estimate` keys: how the data arise from the model, and which parameters are unknown."""

from __future__ import annotations

import math

import sympy as sp

from lyssafit.inference.likelihood.noise import NOISES
from lyssafit.inference.likelihood.prediction import Series
from lyssafit.inference.priors import PRIOR, Prior, read_prior
from lyssafit.inference.scales import Unknown
from lyssafit.model.definition import Definition
from lyssafit.model.expression import read_constant, read_expression
from lyssafit.model.reader import read_bounds
from lyssafit.support.document import Node
from lyssafit.support.errors import quoted
from lyssafit.support.keys import (
    BOUNDS,
    EXPRESSION,
    NAMES,
    TEXT,
    Keys,
    one_of,
)

ARGUMENTS = dict.fromkeys(noise.argument for noise in NOISES.values() if noise.argument)
SERIES = Keys(
    {
        "value": EXPRESSION("An expression, observed at the row's time"),
        "flow": NAMES("Flows, totalled over the row's period"),
        "scale": EXPRESSION("Multiplies the value, such as a reporting share"),
        "noise": one_of(NOISES)(required=True),
        **dict.fromkeys(ARGUMENTS, EXPRESSION),
        "columns": NAMES("Columns of the table to add up"),
        "unit": TEXT,
    }
)
UNKNOWN = Keys({"prior": PRIOR(required=True), "start": EXPRESSION, "bounds": BOUNDS})

# Stands for an sd that the synthetic data's noise level will supply.
SD_FROM_NOISE_LEVEL = sp.Symbol("@sd")


def read_series(name: str, node: Node, model: Definition, sd_supplied: bool) -> Series:
    SERIES.check(node)
    subject, scope = f"series {quoted(name)}", model.scope
    if node["value"].given == bool(node["flow"].items()):
        node.fail(f"{subject} needs either `value` (an expression) or `flow` (a flow's total). Give one of them.")
    noise = node["noise"].choice(NOISES)
    key = NOISES[noise].argument
    for other in ARGUMENTS:
        if other != key and node[other].given:
            node[other].fail(f"{noise} noise takes no `{other}`. {f'Give `{key}`.' if key else 'Remove it.'}")
    if key is None:
        argument = sp.S.One
    elif node[key].given:
        argument = read_expression(node[key], scope, f"the {key} of {subject}")
        if argument.is_Number and argument <= 0:
            node[key].fail(f"the {key} of {subject} is {float(argument):g}. Make it greater than zero.")
    elif noise == "normal" and sd_supplied:
        argument = SD_FROM_NOISE_LEVEL
    else:
        node.fail(
            f"{subject} has {noise} noise but no `{key}`. Give a number, or the name of a parameter under `estimate`."
        )
    return Series(
        name,
        read_expression(node["value"], scope, subject) if node["value"].given else None,
        tuple(flow.choice(model.flows) for flow in node["flow"].items()),
        read_expression(node["scale"], scope, f"the scale of {subject}") if node["scale"].given else sp.S.One,
        noise,
        argument,
        _columns(node["columns"]),
    )


def _columns(node: Node) -> tuple[str, ...]:
    names = tuple(item.text() for item in node.items())
    if len(set(names)) < len(names):
        node.fail(f"{node.label} names a column twice, which would count it twice. Name each once.")
    return names


def read_unknown_prior(name: str, node: Node, bounds: tuple[float, float]) -> Prior:
    if node.is_mapping:
        UNKNOWN.check(node)
    return read_prior(node["prior"] if node.is_mapping else node, name, read_bounds(node["bounds"], bounds))


def read_unknown(name: str, node: Node, prior: Prior, value: float | None) -> Unknown:
    """The search starts at `start`; or at the parameter's value, if the prior allows it; or at the median."""
    lower, upper = prior.bounds
    if node["start"].given:
        start = read_constant(node["start"])
        if not lower <= start <= upper:
            node["start"].fail(
                f"the start of {quoted(name)} is {start:g}, outside {lower:g} to {upper:g}. Move it inside."
            )
        if start in (lower, upper):
            start = float(prior.quantile(0.001 if start == lower else 0.999))
    else:
        low, middle, high = prior.quantile([1e-6, 0.5, 1 - 1e-6])
        start = value if value is not None and low < value < high else float(middle)
    if not lower < start < upper or not math.isfinite(start):
        start = float(prior.quantile(0.5))
    if value in (lower, upper):
        return Unknown(name, prior, start, float(prior.quantile(0.001 if value == lower else 0.999)))
    return Unknown(name, prior, start, value if value is not None and lower < value < upper else None)
