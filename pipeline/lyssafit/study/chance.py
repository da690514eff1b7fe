"""The `chance` key: paths of the Markov chain, sweeps of them, and extinction frequencies."""

from __future__ import annotations

from dataclasses import dataclass, replace

from lyssafit.engine.ctmc.simulator import METHODS, MOST_EVENTS, Rules
from lyssafit.model.definition import Definition
from lyssafit.model.reader import read_state
from lyssafit.results.sweep import Sweep
from lyssafit.stochastic.requirements import require_chain
from lyssafit.study.synthetic import read_times
from lyssafit.support.arrays import Array
from lyssafit.support.document import Node
from lyssafit.support.keys import (
    NAMES,
    TIMES,
    VALUES,
    Keys,
    above,
    named,
    one_of,
    several,
    whole,
)

_PATHS = whole(2, 10**7)
SWEEP = Keys({"parameters": NAMES(required=True), "factors": several(above(0)), "show": NAMES, "paths": _PATHS})
EXTINCTION = Keys({"paths": whole(0, 10**7), "outbreak": whole(2)})
CHANCE = Keys(
    {
        "times": TIMES(required=True),
        "paths": _PATHS,
        "method": one_of(METHODS),
        "epsilon": above(0)("The largest relative change in one leap"),
        "max_events": whole(1),
        "initial": VALUES,
        "sweeps": named(SWEEP.shape),
        "extinction": EXTINCTION.shape,
    }
)


@dataclass(frozen=True, eq=False)
class Chance:
    """`model` starts at the key's own initial state. A path that reaches `outbreak` infected has not died out."""

    model: Definition
    times: Array
    paths: int
    rules: Rules
    sweeps: dict[str, Sweep]
    extinction_paths: int
    outbreak: int


def read_chance(node: Node, model: Definition) -> Chance:
    given, extinction = CHANCE.read(node), EXTINCTION.read(node["extinction"])
    model = replace(
        model, compartments={**model.compartments, **read_state(node["initial"], model.scope, list(model.compartments))}
    )
    model.check_initial_state(node["initial"].place)
    require_chain(model)
    if (epsilon := given.get("epsilon", Rules.epsilon)) > 0.3:
        node["epsilon"].fail("leaps that large are far from the chain. Give 0.3 or less.")
    rules = Rules(given.get("method", "tau"), epsilon, given.get("max_events", MOST_EVENTS))
    sweeps = {name: _sweep(entry, model) for name, entry in node["sweeps"].mapping().items()}
    counts = extinction.get("paths", 0), extinction.get("outbreak", 200)
    return Chance(model, read_times(node["times"]), given.get("paths", 1000), rules, sweeps, *counts)


def _sweep(node: Node, model: Definition) -> Sweep:
    given = SWEEP.read(node)
    parameters = tuple(item.choice(model.parameters) for item in node["parameters"].items())
    factors = given.get("factors") or (0.5, 1.0, 2.0)
    for factor in factors:
        model.with_values({name: factor * model.values[name] for name in parameters}, node.place)
    show = (
        tuple(item.choice(model.compartments) for item in node["show"].items())
        or model.infected
        or tuple(model.compartments)
    )
    return Sweep(parameters, factors, show, given.get("paths", 200))
