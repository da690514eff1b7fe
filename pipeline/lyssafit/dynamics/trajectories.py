"""Solving a model for a batch of parameter sets."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import sympy as sp

from lyssafit.engine.ode.solver import Accuracy, Solution, Solver
from lyssafit.engine.schedule import Change, timeline
from lyssafit.engine.system import System, model_system
from lyssafit.model.definition import Definition
from lyssafit.model.functions import TIME
from lyssafit.model.numeric import Formula
from lyssafit.model.switches import fastest_wave
from lyssafit.support.arrays import Array, Values, as_matrix
from lyssafit.support.errors import quoted

MOST_TURNS = 1_000_000


@lru_cache(maxsize=32)
def system_for(model: Definition, outputs: tuple[sp.Expr, ...] | None = None) -> System:
    return model_system(model, model.states if outputs is None else outputs)


def require_few_switches(model: Definition, until: float) -> None:
    """At the model's own values. A solver must stop at each turn of a periodic rate."""
    for name, flow in model.flows.items() if model.depends_on_time else ():
        if (wave := _wave(flow.rate, tuple(model.states))) is not None:
            turns = until * float(np.max(wave({**model.values, TIME.name: np.array([0.0, until])}))) / np.pi
            if turns > MOST_TURNS:
                model.document["flows"][name].fail(
                    f"flow {quoted(name)} switches about {turns:.0e} times by time {until:g}, and the limit is "
                    f"{MOST_TURNS:,}. Use its average, or a longer period."
                )


@lru_cache(maxsize=1024)
def _wave(rate: sp.Expr, states: tuple[sp.Expr, ...]) -> Formula | None:
    return None if (wave := fastest_wave([rate], states)) == 0 else Formula([wave])


def solve(
    model: Definition,
    values: Values,
    times: Array,
    outputs: Sequence[sp.Expr] | None = None,
    changes: Sequence[Change] = (),
    accuracy: Accuracy | None = None,
    threads: int | None = 1,
) -> Solution:
    """The `outputs`, or else the compartments, at increasing `times` from a start at time 0."""
    system = system_for(model, None if outputs is None else tuple(outputs))
    require_few_switches(model, float(np.max(times, initial=0.0)))
    solver = Solver(system, timeline(np.asarray(times), changes, system.parameters), accuracy or Accuracy())
    return solver.solve(as_matrix(values, system.parameters), threads)
