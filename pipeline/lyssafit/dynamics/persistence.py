"""Whether an infection that is established can persist although R0 is below 1, as after a backward bifurcation."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np
import sympy as sp
from scipy.linalg import eig

from lyssafit.dynamics.equilibria import equilibria
from lyssafit.dynamics.reproduction import reproduction
from lyssafit.model.definition import Definition
from lyssafit.model.functions import directional, jacobian
from lyssafit.model.numeric import Formula
from lyssafit.support.arrays import Array, Values, batch_size

MOST_COMPARTMENTS = 40  # The search for equilibria grows with the cube of their number.


@lru_cache(maxsize=16)
def _without_imports(model: Definition) -> Definition:
    return replace(model, flows={name: flow for name, flow in model.flows.items() if flow.role != "import"})


def endemic(model: Definition, values: Values) -> Array:
    """For each set, whether a stable state has infection with none from outside. False in a model that is too large."""
    if len(model.compartments) > MOST_COMPARTMENTS:
        return np.zeros(batch_size(values), bool)
    found = equilibria(_without_imports(model)).find(values, starts=32)
    return np.array(
        [
            any(equilibrium.kind == "endemic" and equilibrium.stability == "stable" for equilibrium in own)
            for own in found
        ]
    )


def direction(model: Definition, values: dict[str, float]) -> str:
    """The sign of the centre manifold's coefficient a, of Castillo-Chavez and Song (2004)."""
    free, finder = reproduction(model).disease_free, equilibria(model)
    point = free.at(values, free(values))
    symbols = [sp.Symbol(name) for name in finder.names]
    rates = [free.model.derivatives(imports=False)[column] for column in finder.columns]
    slopes = Formula(jacobian(rates, symbols))(point)[0]
    sick = np.isin(finder.names, model.infected)
    if not (np.isfinite(slopes).all() and sick.any()):
        return "none"
    roots, left, right = eig(slopes[np.ix_(sick, sick)], left=True)
    v, w = np.abs(left[:, np.argmax(roots.real)]), np.zeros(len(sick))
    w[sick] = np.abs(right[:, np.argmax(roots.real)])
    # The uninfected compartments shift so as to stay steady and to keep every conserved total.
    pace = np.abs(Formula(jacobian([flow.rate for flow in free.model.flows.values()], symbols))(point)).max()
    matrix = np.vstack([slopes[~sick], np.nan_to_num(pace, nan=1.0, posinf=1.0) * finder.conserved])
    if not sick.all():
        w[~sick] = np.linalg.lstsq(matrix[:, ~sick], -matrix @ w)[0]
    if np.abs(matrix @ w).max(initial=0.0) > 1e-7 * (np.abs(matrix) @ np.abs(w)).max(initial=0.0):
        return "none"
    along = {symbol: sp.Float(size) for symbol, size in zip(symbols, w, strict=True)}
    bends = Formula(
        [directional(directional(rate, along), along) for rate, ill in zip(rates, sick, strict=True) if ill]
    )(point)[0]
    a = v @ bends
    return "none" if not abs(a) > 1e-9 * (v @ np.abs(bends)) else "backward" if a > 0 else "forward"


def threshold_notes(model: Definition) -> list[str]:
    """On the herd-immunity threshold, which takes every infection down by the factor that brings R0 to 1."""
    numbers = reproduction(model)
    r0 = float(numbers(model.values, ("R0",))["R0"][0])
    if not 0 < r0 < np.inf or len(model.compartments) > MOST_COMPARTMENTS:
        return []
    flows = _without_imports(numbers.model).flows
    slowed = {name: replace(flow, rate=flow.rate / r0) if flow.role else flow for name, flow in flows.items()}
    if direction(replace(numbers.model, flows=slowed), model.values) != "backward":
        return []
    return [
        "The bifurcation at R0 = 1 is backward: infection that is established can persist below it. The herd-immunity "
        "threshold then only keeps infection out, and ending it takes more. `lyssafit sweep` finds how much."
    ]
