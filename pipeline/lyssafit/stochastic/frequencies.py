"""What simulation says of extinction and elimination."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from lyssafit.dynamics.reproduction import reproduction
from lyssafit.dynamics.trajectories import solve
from lyssafit.engine.ctmc.simulator import Rules
from lyssafit.engine.schedule import Change
from lyssafit.engine.status import STOPPED
from lyssafit.model.definition import Definition
from lyssafit.model.seasons import steady
from lyssafit.stochastic.paths import simulate
from lyssafit.support.arrays import Array, Values, batch_size, subset
from lyssafit.support.late import late

stats = late("scipy.stats")


@dataclass(frozen=True)
class Frequency:
    """The share of `paths` that died out, with its 95 % interval."""

    simulated: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    paths: int | None = None
    undecided: int | None = None


@dataclass(frozen=True, eq=False)
class Clearing:
    """The chance that infection has once been gone `by_then`, at each of `times`; and quantiles of the `wait`."""

    probability: float
    free_at_end: float
    wait: dict[str, float]
    times: Array
    by_then: Array
    paths: int
    stopped: int


def extinction_frequency(
    model: Definition, kind: str, count: int, outbreak: int, seed: tuple[int, ...], threads: int | None
) -> Frequency:
    """Of exact paths from one individual at the disease-free state: those that end before `outbreak` are infected."""
    closed = without_imports(steady(model))
    state = reproduction(model).disease_free.require(model.values) + (np.array(list(model.compartments)) == kind)
    paths = simulate(
        closed,
        model.values,
        np.array([1e12]),
        count,
        seed,
        Rules(floor=0, ceiling=outbreak),
        threads,
        start=(0.0, state[None]),
    )
    decided = paths.solution.status == STOPPED
    extinct = int(np.sum(decided & np.isfinite(paths.cleared)))
    interval = stats.binomtest(extinct, max(int(decided.sum()), 1)).proportion_ci()
    share = extinct / decided.sum() if decided.any() else np.nan
    return Frequency(share, interval.low, interval.high, count, int(np.sum(~decided)))


@lru_cache(maxsize=4)
def without_imports(model: Definition) -> Definition:
    return replace(model, flows={name: flow for name, flow in model.flows.items() if flow.role != "import"})


def elimination(
    model: Definition,
    values: Values,
    changes: Sequence[Change],
    start: float,
    times: Array,
    seed: tuple[int, ...],
    threads: int | None,
) -> Clearing:
    """One path for each draw, from that draw's ODE state at `start`. Elimination is the first moment with no infection.

    A path that runs away counts as not eliminated.
    """
    states = solve(model, values, np.array([start]), changes=changes, threads=threads).outputs[:, 0]
    usable = np.flatnonzero(np.isfinite(states).all(axis=1))
    begin = start, np.maximum(states[usable], 0.0)
    paths = simulate(
        model,
        subset(values, usable),
        times[-1:],
        len(usable),
        seed,
        Rules("tau", most_events=2_000_000),
        threads,
        changes,
        begin,
    )
    infected = paths.solution.outputs[:, 0, np.isin(list(model.compartments), model.infected)].sum(axis=1)
    stopped = int(np.isnan(infected).sum()) + batch_size(values) - len(usable)
    return clearing(paths.cleared, infected, times, stopped)


def clearing(cleared: Array, infected: Array, times: Array, stopped: int) -> Clearing:
    """From when each path was first clear, and how many it had infected at the last of `times`."""
    waits = np.quantile(cleared - times[0], [0.025, 0.25, 0.5, 0.75, 0.975], method="inverted_cdf")
    wait = dict(zip(("q2.5", "q25", "q50", "q75", "q97.5"), waits, strict=True))
    by_then = np.mean(cleared[:, None] <= times, axis=0)
    return Clearing(float(by_then[-1]), float(np.mean(infected == 0)), wait, times, by_then, len(cleared), stopped)
