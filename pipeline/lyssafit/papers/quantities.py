"""The kinds of quantity that a ledger can recompute. Each takes the model, its entry, and the row's subject."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np
import sympy as sp

from lyssafit.dynamics.bifurcation import sweep, thresholds
from lyssafit.dynamics.equilibria import Equilibrium, equilibria, list_equilibria
from lyssafit.dynamics.reproduction import herd_immunity, reproduction
from lyssafit.dynamics.trajectories import solve
from lyssafit.model.definition import Definition
from lyssafit.model.expression import read_expression
from lyssafit.model.numeric import Formula
from lyssafit.stochastic.branching import branching
from lyssafit.study.figures import read_range
from lyssafit.support.document import Node

Value = float | str

_equilibria = lru_cache(maxsize=8)(list_equilibria)


def _r0(model: Definition, entry: Node, subject: Node) -> Value:
    return reproduction(model).require(model.values)[subject.choice(reproduction(model).labels)]


def _herd_immunity(model: Definition, entry: Node, subject: Node) -> Value:
    return float(herd_immunity(float(_r0(model, entry, subject))))


def _elasticity(model: Definition, entry: Node, subject: Node) -> Value:
    return reproduction(model).elasticities(model.values)[subject.choice(model.parameters)]


def _disease_free(model: Definition, entry: Node, subject: Node) -> Value:
    return at_state(model, entry, read_expression(subject, model.scope))


def _equilibrium(model: Definition, kind: str) -> Equilibrium | None:
    if kind == "endemic":
        return next((equilibrium for equilibrium in _equilibria(model)[0] if equilibrium.kind == kind), None)
    finder = equilibria(model)
    return finder.describe(model.values, reproduction(model).disease_free.require(model.values)[finder.columns])


def _endemic(model: Definition, entry: Node, subject: Node) -> Value:
    found = _equilibrium(model, "endemic")
    return "none" if found is None else found.state[subject.choice(found.state)]


def _stability(model: Definition, entry: Node, subject: Node) -> Value:
    found = _equilibrium(model, subject.choice(("disease_free", "endemic")))
    return "none" if found is None else found.stability


def _eigenvalue(model: Definition, entry: Node, subject: Node) -> Value:
    """The real part, counting from the largest. Conserved totals give the zeros that a full Jacobian has."""
    found = _equilibrium(model, entry["of"].choice(("disease_free", "endemic")))
    if found is None:
        return "none"
    parts = np.sort(np.append(found.eigenvalues.real, np.zeros(len(equilibria(model).conserved))))[::-1]
    part = float(parts[subject.integer(least=1, most=len(parts)) - 1])
    return 0.0 if abs(part) < 1e-12 * np.abs(parts).max() else part


def _threshold(model: Definition, entry: Node, subject: Node) -> Value:
    found = thresholds(model, subject.choice(model.parameters), read_range(entry))
    return found[0].value if found else "none"


def _bifurcation(model: Definition, entry: Node, subject: Node) -> Value:
    found = thresholds(model, subject.choice(model.parameters), read_range(entry))
    return found[0].direction if found else "none"


def _hopf(model: Definition, entry: Node, subject: Node) -> Value:
    found = sweep(model, subject.choice(model.parameters), read_range(entry)).hopf_points
    return found[0].value if found else "none"


def _run(model: Definition, entry: Node, subject: Node) -> tuple[np.ndarray, np.ndarray]:
    times = np.linspace(0, entry["until"].number(above=0), 2001)
    column = list(model.compartments).index(subject.choice(model.compartments))
    return times, solve(model, model.values, times).outputs[0, :, column]


def _peak_time(model: Definition, entry: Node, subject: Node) -> Value:
    times, values = _run(model, entry, subject)
    return float(times[np.argmax(values)])


def _expectation(model: Definition, entry: Node, subject: Node) -> Value:
    """The subject is "parent to child"."""
    parent, _, child = subject.text().partition(" to ")
    row, column = (
        model.infected.index(replace(subject, value=name).choice(model.infected)) for name in (parent, child)
    )
    return float(branching(model).offspring(model.values).expectation[0, row, column])


def _outbreak_possible(model: Definition, entry: Node, subject: Node) -> Value:
    return (
        "yes"
        if branching(model).outbreak(model.values)[0, model.infected.index(subject.choice(model.infected))] > 0
        else "no"
    )


def _rate(model: Definition, entry: Node, subject: Node) -> Value:
    return at_state(model, entry, model.flows[subject.choice(model.flows)].rate)


def at_state(model: Definition, entry: Node, expression: sp.Expr) -> float:
    """At the entry's `initial` state if it has one, and otherwise at the disease-free state."""
    free = reproduction(model).disease_free
    state = model.initial_state(model.values) if entry["initial"].given else free.require(model.values)[None]
    return float(Formula([expression])(free.at(model.values, state))[0, 0])


QUANTITIES: dict[str, tuple[str, Callable[[Definition, Node, Node], Value]]] = {
    "r0": ("{}", _r0),
    "herd_immunity": ("herd-immunity threshold from {}", _herd_immunity),
    "elasticity": ("elasticity of R0 in {}", _elasticity),
    "disease_free": ("{} at the disease-free state", _disease_free),
    "endemic": ("{} at the endemic equilibrium", _endemic),
    "stability": ("stability of the {} equilibrium", _stability),
    "eigenvalue": ("real part of eigenvalue {}, largest first", _eigenvalue),
    "threshold": ("{} at which R0 is 1", _threshold),
    "bifurcation": ("bifurcation in {} at R0 = 1", _bifurcation),
    "expectation": ("expected offspring, {}", _expectation),
    "outbreak_possible": ("an outbreak can follow one {}", _outbreak_possible),
    "rate": ("rate of {}", _rate),
    "hopf": ("Hopf point in {}", _hopf),
    "peak": ("peak of {}", lambda *case: float(_run(*case)[1].max())),
    "peak_time": ("time of the peak of {}", _peak_time),
    "final": ("{} at the end of the run", lambda *case: float(_run(*case)[1][-1])),
}
