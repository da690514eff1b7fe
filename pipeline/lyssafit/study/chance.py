"""The `chance` key: paths of the Markov chain, sweeps of them, and extinction frequencies."""

from __future__ import annotations

from dataclasses import dataclass, replace

from lyssafit.arrays import Array
from lyssafit.chance.fitness import require_chain
from lyssafit.document import Node
from lyssafit.engine.chain import METHODS, MOST_EVENTS, Rules
from lyssafit.model.definition import Definition
from lyssafit.model.reader import read_state
from lyssafit.study.synthetic import read_times

KEYS = ("times", "paths", "method", "epsilon", "max_events", "initial", "sweeps", "extinction")
SWEEP_KEYS = ("parameters", "factors", "show", "paths")
EXTINCTION_KEYS = ("paths", "outbreak")


@dataclass(frozen=True)
class Sweep:
    """All of `parameters` are multiplied by each of `factors` in turn."""

    parameters: tuple[str, ...]
    factors: tuple[float, ...]
    show: tuple[str, ...]
    paths: int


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
    node.mapping(KEYS, required=("times",))
    node["extinction"].mapping(EXTINCTION_KEYS)
    model = replace(
        model, compartments={**model.compartments, **read_state(node["initial"], model.scope, list(model.compartments))}
    )
    model.check_initial_state(node["initial"].place)
    require_chain(model)
    epsilon = node["epsilon"].number(Rules.epsilon, above=0)
    if epsilon > 0.3:
        node["epsilon"].fail("leaps that large are far from the chain. Give 0.3 or less.")
    rules = Rules(node["method"].choice(METHODS, "tau"), epsilon, node["max_events"].integer(MOST_EVENTS, least=1))
    sweeps = {name: _sweep(entry, model) for name, entry in node["sweeps"].mapping().items()}
    extinction = (
        node["extinction"]["paths"].integer(0, most=10**7),
        node["extinction"]["outbreak"].integer(200, least=2),
    )
    return Chance(
        model, read_times(node["times"]), node["paths"].integer(1000, least=2, most=10**7), rules, sweeps, *extinction
    )


def _sweep(node: Node, model: Definition) -> Sweep:
    node.mapping(SWEEP_KEYS, required=("parameters",))
    parameters = tuple(item.choice(model.parameters) for item in node["parameters"].items())
    factors = tuple(item.number(above=0) for item in node["factors"].items()) or (0.5, 1.0, 2.0)
    for factor in factors:
        model.with_values({name: factor * model.values[name] for name in parameters}, node.place)
    show = (
        tuple(item.choice(model.compartments) for item in node["show"].items())
        or model.infected
        or tuple(model.compartments)
    )
    return Sweep(parameters, factors, show, node["paths"].integer(200, least=2, most=10**7))
