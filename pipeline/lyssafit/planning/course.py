"""The course of an infection through the data: R at each time, and how much of it came from outside."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lyssafit.dynamics.reproduction import reproduction
from lyssafit.engine.filters.system import CtmcSystem
from lyssafit.engine.schedule import Change, values_through
from lyssafit.model.definition import Definition
from lyssafit.model.functions import TIME
from lyssafit.model.numeric import Formula
from lyssafit.support.arrays import Array, Values, subset


@dataclass(frozen=True, eq=False)
class Course:
    """A row for each set of `values`: R at each of the `times`, and the rates of infection from within and without.

    They were taken at these `states`, and with these `factors` on the parameters.
    """

    values: Values
    times: Array
    effective: Array
    local: Array
    imported: Array
    states: Array
    factors: dict[str, Array]

    def averaged(self, model: Definition, changes: Sequence[Change], index: int, times: Array) -> Array:
        """R at the state of one of its own times, averaged over the inputs of these `times`."""
        same = np.full(len(times), index)
        factors = {name: factor[:, same] for name, factor in self.factors.items()}
        return np.asarray(
            follow(model, self.values, changes, times, self.states[:, same], factors).effective.mean(axis=1)
        )

    def imported_share(self, until: int) -> Array:
        """Of all infections, over the first `until` times."""
        spans = np.gradient(self.times[:until]) if until > 1 else np.ones(1)
        imported = self.imported[:, :until] @ spans
        return imported / np.maximum(imported + self.local[:, :until] @ spans, 1e-300)


def follow(
    model: Definition,
    values: Values,
    changes: Sequence[Change],
    times: Array,
    states: Array,
    factors: dict[str, Array] | None = None,
) -> Course:
    """`states` has shape (sets, times, compartments), and `factors` multiply parameters at each set and time.

    The inputs are those in force just before each time. A set that has no R at some time is left out.
    """
    roles = [[flow.rate for flow in model.flows.values() if flow.role == role] for role in ("infection", "import")]
    rates, found = Formula([sum(terms) for terms in roles]), np.empty((3, *states.shape[:2]))
    points = values_through(np.where(times > 0, np.nextafter(times, -np.inf), times), values, changes)
    for index, (time, point) in enumerate(zip(times, points, strict=True)):
        point |= {name: point[name] * factor[:, index] for name, factor in (factors or {}).items()}
        point |= {TIME.name: time, **dict(zip(model.compartments, states[:, index].T, strict=True))}
        found[0, :, index], found[1:, :, index] = reproduction(model).effective(point), rates(point).T
    usable = np.isfinite(found[0]).all(axis=1) & np.isfinite(states).all(axis=(1, 2))
    effective, local, imported = np.nan_to_num(found[:, usable])
    kept = {name: factor[usable] for name, factor in (factors or {}).items()}
    return Course(subset(values, np.flatnonzero(usable)), times, effective, local, imported, states[usable], kept)


def follow_particles(
    system: CtmcSystem, values: Values, changes: Sequence[Change], times: Array, states: Array
) -> Course:
    """From filtered `states`, with shape (sets, particles, times, states). Each particle becomes a row."""
    rows = states.reshape(-1, *states.shape[2:])
    values = subset(values, np.repeat(np.arange(len(states)), states.shape[1]))
    compartments = rows[:, :, : len(system.model.compartments)]
    return follow(system.model, values, changes, times, compartments, system.walk_factors(rows)[0])
