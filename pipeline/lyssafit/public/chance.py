"""The branching process of a model, as labelled tables."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lyssafit.dynamics.reproduction import spectral_radius
from lyssafit.model.definition import Definition
from lyssafit.stochastic.branching import branching, extinction_from
from lyssafit.support.errors import InputError, quoted, suggestion


@dataclass(frozen=True, repr=False)
class BranchingProcess:
    """The early spread of infection, one individual at a time, at the model's values."""

    _model: Definition

    def __repr__(self) -> str:
        return f"<BranchingProcess of {self._model.name}: spectral radius {self.spectral_radius:.4g}>"

    @property
    def extinction(self) -> pd.Series:
        """The probability that infection dies out, from one individual of each type."""
        return pd.Series(1 - branching(self._model).outbreak(self._model.values)[0], list(self._model.infected))

    @property
    def expectation(self) -> pd.DataFrame:
        """The mean offspring of each type (columns) at a parent's (rows) next event."""
        types = list(self._model.infected)
        return pd.DataFrame(branching(self._model).offspring(self._model.values).expectation[0], types, types)

    @property
    def spectral_radius(self) -> float:
        """Of the expectation matrix. An outbreak is possible only if it exceeds 1."""
        return float(spectral_radius(self.expectation.to_numpy()[None])[0])

    @property
    def generating_functions(self) -> dict[str, str]:
        return branching(self._model).generating_functions(self._model.values)

    @property
    def warnings(self) -> list[str]:
        return branching(self._model).warnings(self._model.values)

    def extinction_from(self, counts: Mapping[str, float] | None = None) -> float:
        """From these numbers of infected individuals, or from the model's initial state."""
        model = self._model
        for name, count in (counts or {}).items():
            if name not in model.infected or not 0 <= count < np.inf:
                raise InputError(
                    f"{quoted(name)} must be an infected type, with a count of 0 or more. "
                    f"{suggestion(name, model.infected)}"
                )
        counts = (
            dict(zip(model.compartments, model.initial_state(model.values)[0], strict=True))
            if counts is None
            else counts
        )
        return float(
            extinction_from(
                branching(model).outbreak(model.values)[0], np.array([counts.get(name, 0) for name in model.infected])
            )
        )
