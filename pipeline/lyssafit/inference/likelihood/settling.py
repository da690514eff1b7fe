"""Starting from rest: the state to which a model settles under other values, as further parameters of the one that
runs.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
import sympy as sp

from lyssafit.engine.ode.solver import Accuracy
from lyssafit.inference.likelihood.prediction import Predictor, Series
from lyssafit.model.definition import Definition
from lyssafit.support.arrays import Array, Values
from lyssafit.surveillance.observations import Periods

_TIMES = np.array([1e7, 1e8])
_ACCURACY = Accuracy(1e-9, most_steps=50_000)


def settled(compartment: str) -> str:
    return f"{compartment} at rest"


class Settling:
    """The state is at rest if it is the same at two very late times."""

    def __init__(self, model: Definition) -> None:
        self.model, self.names = model, tuple(map(settled, model.compartments))

    @cached_property
    def _predictor(self) -> Predictor:
        series = [Series(state.name, state, (), sp.S.One, "normal", sp.S.One) for state in self.model.states]
        return Predictor(self.model, series, Periods(_TIMES, _TIMES))

    def __call__(self, values: Values) -> dict[str, Array]:
        """NaN for a set that never comes to rest."""
        earlier, later = self._predictor(values, _ACCURACY).means.reshape(-1, len(self.names), 2).T
        still = np.abs(later - earlier) <= 1e-5 * np.abs(later) + 1e-7 * np.abs(later).max(axis=0) + 1e-20
        return dict(zip(self.names, np.where(still.all(axis=0), np.maximum(later, 0), np.nan), strict=True))

    def slopes(self, values: Values, names: tuple[str, ...]) -> Array:
        """Of each compartment (rows) in these parameters, for one set."""
        return self._predictor.derivatives(names)(values, _ACCURACY)[1][1::2]
