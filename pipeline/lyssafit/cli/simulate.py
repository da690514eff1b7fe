"""The `simulate` command: a model's or a study's trajectory, with what its events moved and its inputs were."""

from __future__ import annotations

import math
from argparse import Namespace

import numpy as np
import pandas as pd
import sympy as sp

from lyssafit.cli.console import tell
from lyssafit.cli.models import chosen_model, named_study, print_table
from lyssafit.dynamics.failures import require_solution
from lyssafit.dynamics.trajectories import solve, system_for
from lyssafit.engine.ode.solver import Accuracy
from lyssafit.engine.schedule import Change
from lyssafit.engine.status import SOLVED
from lyssafit.engine.system import total
from lyssafit.model.definition import Definition
from lyssafit.support.arrays import Array
from lyssafit.support.errors import InputError, SourceLocation

MOST_ROWS = 10_000_000


def simulate(arguments: Namespace) -> None:
    times = _times(arguments)
    if arguments.paths and not arguments.stochastic:
        raise InputError("counts paths of the Markov chain. Add --stochastic.", SourceLocation("--paths"))
    model, inputs, changes = _subject(arguments)
    outputs = (*model.states, *map(total, model.events), *inputs.values())
    drawn = _paths if arguments.stochastic else _trajectory
    values, size = drawn(arguments, model, outputs, times, changes), len(model.compartments)
    moved = slice(size, size + len(model.events))
    values[:, :, moved] = np.diff(values[:, :, moved], axis=1, prepend=0.0)
    index = pd.MultiIndex.from_product([range(len(values)), times], names=["path", "time"])
    table = pd.DataFrame(values.reshape(len(index), -1), index, [*model.compartments, *model.events, *inputs])
    print_table((table if arguments.stochastic else table.droplevel("path")).reset_index(allow_duplicates=True))


def _times(arguments: Namespace) -> Array:
    if arguments.until / arguments.every > MOST_ROWS:
        raise InputError(f"gives more than {MOST_ROWS:,} rows. Take longer steps.", SourceLocation("--every"))
    times = arguments.every * np.arange(int(arguments.until / arguments.every + 1e-9) + 1)
    return times if math.isclose(times[-1], arguments.until) else np.append(times, arguments.until)


def _subject(arguments: Namespace) -> tuple[Definition, dict[str, sp.Expr], list[Change]]:
    """The model to solve, the value of each input, and their changes."""
    model = chosen_model(arguments).definition
    if not (work := named_study(arguments)):
        waiting = [name for name, event in model.events.items() if event.from_data]
        tell(
            (f"Event {name} takes its times from a study's data, so here it never happens." for name in waiting),
            "note: ",
        )
        return model, {}, []
    inputs = work.study.inputs
    tell((f"{source.parameter} stays where its random walk starts." for source in inputs if source.walk), "note: ")
    return work.study.with_forcings(model), {source.parameter: source.in_force for source in inputs}, work.input_changes


def _trajectory(
    _: Namespace, model: Definition, outputs: tuple[sp.Expr, ...], times: Array, changes: list[Change]
) -> Array:
    solution = solve(model, model.values, times, outputs, changes, Accuracy(1e-10))
    if solution.status[0] != SOLVED:
        require_solution(model, model.values, times[-1], changes, Accuracy(1e-10))
    return solution.outputs


def _paths(
    arguments: Namespace, model: Definition, outputs: tuple[sp.Expr, ...], times: Array, changes: list[Change]
) -> Array:
    from lyssafit.engine.ctmc.simulator import MOST_EVENTS, Rules
    from lyssafit.report.wording.chance import runaway_warnings
    from lyssafit.stochastic.paths import simulate as draw

    if arguments.seed < 0:
        raise InputError("is negative. Give a seed of 0 or more.", SourceLocation("--seed"))
    rules, system = Rules(arguments.method, most_events=arguments.max_events or MOST_EVENTS), system_for(model, outputs)
    paths = draw(model, model.values, times, arguments.paths or 1, arguments.seed, rules, None, changes, system=system)
    tell(runaway_warnings([paths.runaways], rules), "warning: ")
    return paths.solution.outputs
