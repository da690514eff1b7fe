"""Whether an infection that is established can persist although R0 is below 1, as after a backward bifurcation."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np

from lyssafit.dynamics.bifurcation import direction
from lyssafit.dynamics.equilibria import equilibria
from lyssafit.dynamics.reproduction import reproduction
from lyssafit.model.definition import Definition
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
    return np.array([any(one.kind == "endemic" and one.stability == "stable" for one in own) for own in found])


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
