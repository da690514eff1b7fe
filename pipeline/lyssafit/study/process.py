"""The `process` key: whether the data arise from the ODE or from the Markov chain."""

from __future__ import annotations

from lyssafit.inference.likelihood.ctmc import CtmcProcess
from lyssafit.model.definition import Definition
from lyssafit.model.expression import read_constant
from lyssafit.stochastic.requirements import require_chain
from lyssafit.study.inputs import Input
from lyssafit.support.document import Node
from lyssafit.support.errors import quoted
from lyssafit.support.keys import (
    EXPRESSION,
    Keys,
    either,
    one_of,
)

KINDS = ("ode", "chain")
KEYS = Keys({"kind": one_of(KINDS)(required=True), "step": EXPRESSION("The length of an Euler-multinomial step")})
PROCESS = either(one_of(KINDS), KEYS.shape)
MOST_STEPS = 1_000_000


def read_process(node: Node, model: Definition, inputs: tuple[Input, ...]) -> CtmcProcess | None:
    """None for the ODE."""
    if node.is_mapping and node.value:
        KEYS.check(node)
    walking = [source for source in inputs if source.walk]
    if (node["kind"] if node.is_mapping else node).choice(KINDS, "ode") == "ode":
        if node["step"].given:
            node["step"].fail("the ODE chooses its own steps. Remove `step`, or give `kind: chain`.")
        for source in walking:
            source.node.fail(
                f"the random walk of {quoted(source.parameter)} is followed by a filter, which the ODE has not. Add "
                "`process: chain`, or use `piecewise`."
            )
        return None
    require_chain(model)
    step = read_constant(node["step"], model.time_unit) if node["step"].given else 0.0
    if node["step"].given and step <= 0:
        node["step"].fail(f"a step is a length of time. Give one above 0, in {model.time_unit}s, such as 1/7.")
    return CtmcProcess(step, tuple(source.walk for source in walking if source.walk))
