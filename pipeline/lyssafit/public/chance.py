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
    """The early spread of infection, one individual at a time, at the model's values.

    Examples
    --------
    >>> lyssafit.load_model("sir").branching()
    <BranchingProcess of sir: spectral radius 1.526>
    """

    _model: Definition

    def __repr__(self) -> str:
        return f"<BranchingProcess of {self._model.name}: spectral radius {self.spectral_radius:.4g}>"

    @property
    def extinction(self) -> pd.Series:
        """The probability that infection dies out, from one individual of each type.

        Examples
        --------
        >>> lyssafit.load_model("sir").branching().extinction.round(2).to_dict()
        {'I': 0.31}
        """
        return pd.Series(1 - branching(self._model).outbreak(self._model.values)[0], list(self._model.infected))

    @property
    def expectation(self) -> pd.DataFrame:
        """The mean offspring of each type (columns) at a parent's (rows) next event.

        Examples
        --------
        >>> lyssafit.load_model("sir").branching().expectation.round(2).to_numpy().tolist()
        [[1.53]]
        """
        types = list(self._model.infected)
        return pd.DataFrame(branching(self._model).offspring(self._model.values).expectation[0], types, types)

    @property
    def spectral_radius(self) -> float:
        """Of the expectation matrix. An outbreak is possible only if it exceeds 1.

        Examples
        --------
        >>> lyssafit.load_model("sir").branching().spectral_radius > 1
        True
        """
        return float(spectral_radius(self.expectation.to_numpy()[None])[0])

    @property
    def generating_functions(self) -> dict[str, str]:
        """Each type's offspring generating function, as text.

        Examples
        --------
        >>> list(lyssafit.load_model("sir").branching().generating_functions)
        ['I']
        """
        return branching(self._model).generating_functions(self._model.values)

    @property
    def warnings(self) -> list[str]:
        """Why the branching process may mislead for this model, if it may.

        Examples
        --------
        >>> lyssafit.load_model("sir").branching().warnings
        []
        """
        return branching(self._model).warnings(self._model.values)

    def extinction_from(self, counts: Mapping[str, float] | None = None) -> float:
        """The probability that infection dies out from several individuals.

        Parameters
        ----------
        counts : dict, optional
            The number of each infected type. By default, the model's initial state.

        Examples
        --------
        >>> round(lyssafit.load_model("sir").branching().extinction_from({"I": 2}), 3)
        0.096
        """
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
