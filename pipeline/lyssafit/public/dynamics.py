"""Equilibria and sweeps as labelled tables."""

from __future__ import annotations

from dataclasses import asdict, dataclass

import pandas as pd
from matplotlib.figure import Figure

from lyssafit.dynamics import bifurcation
from lyssafit.dynamics.equilibria import Equilibrium
from lyssafit.model.definition import Definition
from lyssafit.report.plots.dynamics import diagrams
from lyssafit.support.errors import InputError, quoted, suggestion


def equilibrium_table(found: list[Equilibrium]) -> pd.DataFrame:
    rows = [
        {
            "kind": equilibrium.kind,
            "stability": equilibrium.stability,
            **equilibrium.state,
            "eigenvalues": equilibrium.eigenvalues,
        }
        for equilibrium in found
    ]
    return pd.DataFrame(rows, columns=None if rows else ["kind", "stability", "eigenvalues"])


@dataclass(frozen=True, repr=False)
class Sweep:
    """What `Model.sweep` found along one parameter.

    Examples
    --------
    >>> lyssafit.load_model("wild_dogs").sweep("k", [0.5, 1, 2])
    <Sweep of k: 1 thresholds, 0 Hopf points>
    """

    _model: Definition
    _found: bifurcation.Sweep

    def __repr__(self) -> str:
        found = self._found
        return f"<Sweep of {found.parameter}: {len(found.thresholds)} thresholds, {len(found.hopf_points)} Hopf points>"

    @property
    def table(self) -> pd.DataFrame:
        """A row for each equilibrium at each value, and for the lowest and highest points of any cycle.

        Examples
        --------
        >>> list(lyssafit.load_model("wild_dogs").sweep("k", [0.5, 1, 2]).table)
        ['k', 'R0', 'kind', 'stability', 's', 'e', 'i', 'p']
        """
        found, rows = self._found, []
        for index, (value, r0) in enumerate(zip(found.values, found.r0, strict=True)):
            states = [
                (equilibrium.kind, equilibrium.stability, equilibrium.state) for equilibrium in found.equilibria[index]
            ]
            for kind, extreme in (("cycle_lowest", found.lowest[index]), ("cycle_highest", found.highest[index])):
                if not pd.isna(extreme).any():
                    states.append((kind, "", dict(zip(self._model.compartments, extreme, strict=True))))
            rows += [
                [value, r0, kind, stability, *map(state.get, self._model.compartments)]
                for kind, stability, state in states
            ]
        return pd.DataFrame(rows, columns=[found.parameter, "R0", "kind", "stability", *self._model.compartments])

    @property
    def thresholds(self) -> pd.DataFrame:
        """Where R0 crosses 1, and whether the bifurcation there is `forward`, `backward` or `none`.

        Examples
        --------
        >>> lyssafit.load_model("wild_dogs").sweep("k", [0.5, 1, 2]).thresholds.round(3).to_dict("records")
        [{'value': 1.089, 'direction': 'forward'}]
        """
        return pd.DataFrame(map(asdict, self._found.thresholds), columns=["value", "direction"])

    @property
    def hopf_points(self) -> pd.DataFrame:
        """Where oscillations begin, their period there, and on which `side` the equilibrium is unstable.

        Examples
        --------
        >>> lyssafit.load_model("wild_dogs").sweep("k", [2, 20]).hopf_points["side"].tolist()
        ['above']
        """
        return pd.DataFrame(map(asdict, self._found.hopf_points), columns=["value", "period", "side"])

    @property
    def folds(self) -> pd.DataFrame:
        """Where two equilibria meet and vanish.

        Examples
        --------
        >>> lyssafit.load_model("wild_dogs").sweep("k", [0.5, 1, 2]).folds.empty
        True
        """
        return pd.DataFrame({"value": [fold.value for fold in self._found.folds]}, dtype=float)

    def plot(self, compartment: str | None = None) -> Figure:
        """The bifurcation diagram. Filled marks are stable equilibria, open ones unstable; lines bound a cycle.

        Parameters
        ----------
        compartment : str, optional
            What it shows. By default, the last infected compartment.

        Examples
        --------
        >>> len(lyssafit.load_model("wild_dogs").sweep("k", [0.5, 1, 2]).plot("s").axes)
        1
        """
        names = list(self._model.compartments)
        shown = compartment or (self._model.infected or names)[-1]
        if shown not in names:
            raise InputError(f"{quoted(shown)} is not a compartment. {suggestion(shown, names)}")
        return diagrams([("", False, {"": self._found})], names, shown)
