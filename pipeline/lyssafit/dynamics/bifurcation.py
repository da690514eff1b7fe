"""What happens as one parameter is swept: equilibria, cycles, the threshold R0 = 1, folds and Hopf points."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from lyssafit.dynamics.equilibria import Equilibrium, equilibria
from lyssafit.dynamics.folds import Fold, folds
from lyssafit.dynamics.persistence import direction
from lyssafit.dynamics.reproduction import reproduction
from lyssafit.dynamics.trajectories import solve
from lyssafit.model.definition import Definition
from lyssafit.support.arrays import Array, Values


@dataclass(frozen=True)
class Threshold:
    """`direction` is `forward`; `backward`, where infection can persist below R0 = 1; or `none`, with no branch."""

    value: float
    direction: str


@dataclass(frozen=True)
class Hopf:
    """Oscillations begin at `value`, and are found on its `side`: `below` or `above`."""

    value: float
    period: float
    side: str


@dataclass(frozen=True, eq=False)
class Sweep:
    """`lowest` and `highest` are the long-run extremes of each compartment where no equilibrium is stable, else NaN."""

    parameter: str
    values: Array
    r0: Array
    equilibria: list[list[Equilibrium]]
    lowest: Array
    highest: Array
    thresholds: list[Threshold]
    hopf_points: list[Hopf]
    folds: list[Fold]


def sweep(model: Definition, parameter: str, values: Array) -> Sweep:
    batch: Values = {**model.values, parameter: values}
    found = equilibria(model).find(batch, starts=120)
    r0 = reproduction(model)(batch, ("R0",))["R0"] if model.infected else np.full(len(values), np.nan)
    crossed = thresholds(model, parameter, values) if model.infected else []
    return Sweep(
        parameter,
        values,
        r0,
        found,
        *_cycles(model, parameter, values, found),
        crossed,
        _hopf_points(model, parameter, values, found),
        _folds(model, parameter, values, found, crossed),
    )


def _folds(
    model: Definition, parameter: str, values: Array, found: list[list[Equilibrium]], crossed: list[Threshold]
) -> list[Fold]:
    """A backward bifurcation has one, which may lie before the next value. So both its sides are looked at too."""
    close = 1e-3 * np.ptp(values) / len(values)
    beside = np.array(
        [crossing.value + side for crossing in crossed if crossing.direction == "backward" for side in (-close, close)]
    )
    if len(beside := beside[(beside > values.min()) & (beside < values.max())]):
        found = found + equilibria(model).find({**model.values, parameter: beside}, starts=120)
    order = np.argsort(values := np.append(values, beside))
    return folds(model, parameter, values[order], [found[index] for index in order])


def crossings(model: Definition, parameter: str, values: Array) -> list[float]:
    """Where R0 is 1, among and between the `values`."""

    def excess(value: float | Array) -> Array:
        return reproduction(model)({**model.values, parameter: value}, ("R0",))["R0"] - 1

    signs = np.sign(excess(values))
    roots = [float(value) for value in values[signs == 0]]
    for index in np.flatnonzero(signs[:-1] * signs[1:] < 0):
        roots.append(brentq(lambda value: excess(value)[0], values[index], values[index + 1], xtol=1e-300, rtol=1e-13))
    return sorted(roots)


def thresholds(model: Definition, parameter: str, values: Array) -> list[Threshold]:
    roots = crossings(model, parameter, values)
    return [Threshold(root, direction(model, {**model.values, parameter: root})) for root in roots]


def hurwitz(eigenvalues: Array) -> float:
    """The last-but-one Hurwitz determinant, by Orlando's formula. It changes sign at a Hopf point."""
    first, second = np.triu_indices(len(eigenvalues), 1)
    return float(np.prod(-(eigenvalues[first] + eigenvalues[second])).real)


def _hopf_points(model: Definition, parameter: str, values: Array, found: list[list[Equilibrium]]) -> list[Hopf]:
    """Follow each equilibrium to the next value, and bisect wherever a pair of eigenvalues has changed sides."""
    finder, points = equilibria(model), []

    def follow(value: float, start: Equilibrium) -> Equilibrium | None:
        at = {**model.values, parameter: value}
        state = finder.refine(at, np.array([list(start.state.values())]))[0]
        return finder.describe(at, state) if np.isfinite(state).all() else None

    def unstable(equilibrium: Equilibrium) -> int:
        return int(np.sum(equilibrium.eigenvalues.real > 0))

    for index in range(len(values) - 1):
        if sorted(map(unstable, found[index])) == sorted(map(unstable, found[index + 1])):
            continue
        for start in found[index]:
            low, high, end = values[index], values[index + 1], follow(values[index + 1], start)
            if end is None or abs(unstable(end) - unstable(start)) < 2:
                continue
            side = "below" if unstable(start) > unstable(end) else "above"
            while high - low > 1e-11 * (abs(low) + abs(high)) and (middle := follow((low + high) / 2, start)):
                low, high, end = (
                    ((low + high) / 2, high, end)
                    if unstable(middle) == unstable(start)
                    else (low, (low + high) / 2, middle)
                )
            crossing = end.eigenvalues[np.argmin(np.abs(end.eigenvalues.real))]
            if abs(crossing.real) < 1e-6 * abs(crossing.imag):
                points.append(Hopf(float(high), float(2 * np.pi / abs(crossing.imag)), side))
    return points


def _cycles(model: Definition, parameter: str, values: Array, found: list[list[Equilibrium]]) -> tuple[Array, Array]:
    """Run for 200 periods of the unstable spiral, and watch the last 20."""
    lowest, highest = np.full((2, len(values), len(model.compartments)), np.nan)
    periods = np.full(len(values), np.nan)
    for index, own in enumerate(found):
        turns = [
            abs(root.imag) for equilibrium in own for root in equilibrium.eigenvalues if root.real > 0 and root.imag
        ]
        if turns and not any(equilibrium.stability == "stable" for equilibrium in own):
            periods[index] = 2 * np.pi / min(turns)
    if len(cycling := np.flatnonzero(np.isfinite(periods))):
        times = np.median(periods[cycling]) * np.linspace(180, 200, 4000)
        states = solve(
            replace(model, events={}) if model.events else model,
            {**model.values, parameter: values[cycling]},
            times,
            threads=None,
        ).outputs
        lowest[cycling], highest[cycling] = states.min(axis=1), states.max(axis=1)
    return lowest, highest
