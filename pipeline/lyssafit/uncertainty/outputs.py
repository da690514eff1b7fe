"""The outputs that a sensitivity analysis can watch, computed for a batch."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from lyssafit.dynamics.equilibria import equilibria
from lyssafit.dynamics.periodic import periodic_r0
from lyssafit.dynamics.reproduction import reproduction
from lyssafit.dynamics.trajectories import solve
from lyssafit.engine.system import total
from lyssafit.model.definition import Definition, members
from lyssafit.model.functions import TIME
from lyssafit.model.numeric import Formula
from lyssafit.stochastic.branching import branching
from lyssafit.support.arrays import Array, Values, batch_size, subset

KINDS = ("R0", "value", "flow", "peak", "equilibrium", "outbreak")
PERIODIC = "periodic_R0"
_PEAK_POINTS = 400
_CHUNK_CELLS = 4_000_000


@dataclass(frozen=True)
class Output:
    """R0; a value at `times`; a flow's total between them; the peak; an equilibrium; or the chance of an outbreak."""

    kind: str
    subject: str
    expression: sp.Expr = sp.S.Zero
    times: tuple[float, ...] = ()

    @property
    def labels(self) -> list[str]:
        if self.kind in ("value", "flow"):
            return [f"{self.subject}@{time:g}" for time in self.times]
        return [self.subject if self.kind == "R0" else f"{self.kind}({self.subject})"]


def evaluate(model: Definition, output: Output, values: Values, threads: int | None) -> Array:
    """A row for each of the output's labels, and a column for each set; NaN where it cannot be computed."""
    if output.kind == "R0" and output.subject == PERIODIC:
        return np.asarray(periodic_r0(model, values))[None]
    if output.kind == "R0":
        return reproduction(model)(values, (output.subject,))[output.subject][None]
    if output.kind == "outbreak":
        return branching(model).outbreak(values)[None, :, model.infected.index(output.subject)]
    count = batch_size(values)
    size = max(_CHUNK_CELLS // (len(model.compartments) ** 2 + len(output.times) + _PEAK_POINTS), 1)
    chunks = (subset(values, slice(first, first + size)) for first in range(0, count, size))
    return np.hstack([_evaluate(model, output, chunk, threads).T for chunk in chunks])


def evaluate_all(model: Definition, outputs: Sequence[Output], values: Values, threads: int | None) -> dict[str, Array]:
    """Each label's results, with the model's own values for the parameters that `values` leaves out."""
    rows = (
        zip(output.labels, evaluate(model, output, {**model.values, **values}, threads), strict=True)
        for output in outputs
    )
    return {label: row for pairs in rows for label, row in pairs}


def _evaluate(model: Definition, output: Output, values: Values, threads: int | None) -> Array:
    times = np.array(output.times)
    if output.kind == "equilibrium":
        finder = equilibria(model)
        state = dict.fromkeys(model.compartments, np.nan) | dict(
            zip(finder.names, finder.settled(values).T, strict=True)
        )
        return Formula([output.expression])({**values, TIME.name: 0.0, **state})
    if output.kind == "flow":
        whole = sp.Add(*map(total, members(output.subject, [*model.flows, *model.events])))
        totals = solve(model, values, times, [whole], threads=threads).outputs[:, :, 0]
        return np.diff(totals, axis=1, prepend=0.0)
    if output.kind == "value":
        return solve(model, values, times, [output.expression], threads=threads).outputs[:, :, 0]
    grid = np.linspace(times[0] if len(times) > 1 else 0.0, times[-1], _PEAK_POINTS)
    return _peaks(solve(model, values, grid, [output.expression], threads=threads).outputs[:, :, 0])[:, None]


def _peaks(curves: Array) -> Array:
    """The top of the parabola through each curve's highest point and its neighbours."""
    highest = np.argmax(curves, axis=1)
    inner = np.clip(highest, 1, curves.shape[1] - 2)
    before, at, after = (curves[np.arange(len(curves)), inner + shift] for shift in (-1, 0, 1))
    with np.errstate(all="ignore"):
        top = at + (after - before) ** 2 / (8 * (2 * at - before - after))
    return np.where((highest == inner) & np.isfinite(top), top, curves.max(axis=1))
