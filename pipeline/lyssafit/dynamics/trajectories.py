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
from lyssafit.support.arrays import Array, Values, as_matrix


@lru_cache(maxsize=32)
def system_for(model: Definition, outputs: tuple[sp.Expr, ...] | None = None) -> System:
    return model_system(model, model.states if outputs is None else outputs)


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
    solver = Solver(system, timeline(np.asarray(times), changes, system.parameters), accuracy or Accuracy())
    return solver.solve(as_matrix(values, system.parameters), threads)
