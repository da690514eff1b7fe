"""Simulating a model's Markov chain, and accounting for the paths that go wrong."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from lyssafit.dynamics.trajectories import system_for
from lyssafit.engine.ctmc.simulator import Paths, Rules, Simulator
from lyssafit.engine.schedule import Change, timeline, values_at
from lyssafit.engine.status import BAD_RATE, DRAINED
from lyssafit.engine.system import System
from lyssafit.model.definition import Definition
from lyssafit.stochastic.requirements import DRAIN_REMEDY, NEGATIVE_REMEDY, require_chain
from lyssafit.support.arrays import Array, Values, as_matrix
from lyssafit.support.errors import InputError, quoted

MOST_NUMBERS = 250_000_000


@lru_cache(maxsize=8)
def _simulator(model: Definition, system: System) -> Simulator:
    require_chain(model)
    return Simulator(model, system)


def simulate(
    model: Definition,
    values: Values,
    times: Array,
    count: int,
    seed: int | tuple[int, ...],
    rules: Rules,
    threads: int | None = None,
    changes: Sequence[Change] = (),
    start: tuple[float, Array] | None = None,
    system: System | None = None,
) -> Paths:
    """`count` paths, from one set or from one set each.

    `start` is a time and the states then; `system` what to report.
    """
    system = system or system_for(model)
    if count * len(times) * len(system.outputs) > MOST_NUMBERS:
        raise InputError(f"the paths would hold more than {MOST_NUMBERS:,} numbers. Ask for fewer paths or times.")
    origin, states = start or (0.0, model.initial_state(values_at(0.0, values, changes)))
    if not (states >= 0).all():
        model.document["compartments"].fail(
            "an initial value is negative or undefined for some parameter sets. Check them."
        )
    # A fractional count is rounded up with the probability of its fraction, which keeps its mean.
    shares = np.random.default_rng((*np.atleast_1d(seed).tolist(), 1)).random((count, states.shape[1]))
    states = np.floor(np.round(states, 6) + shares)
    sets = np.broadcast_to(as_matrix(values, system.parameters), (count, len(system.parameters)))
    paths = _simulator(model, system).run(
        sets, states, timeline(times, changes, system.parameters), seed, rules, threads, origin
    )
    for status, fault in {
        BAD_RATE: f"has a negative or undefined rate at time {{}}. {NEGATIVE_REMEDY}",
        DRAINED: f"takes from an empty compartment at time {{}}. {DRAIN_REMEDY}",
    }.items():
        for index in np.flatnonzero(paths.solution.status == status)[:1]:
            if (name := paths.flow[index]) in model.events:
                model.document["events"][name].fail(
                    f"event {quoted(name)} has a negative count, or a share outside 0 to 1, at time "
                    f"{paths.ended[index]:.4g}. Give its parameters `bounds`."
                )
            model.document["flows"][name].fail(f"flow {quoted(name)} {fault.format(f'{paths.ended[index]:.4g}')}")
    return paths
