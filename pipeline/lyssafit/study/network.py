"""From a study's map or table to its network of places, and from their counts to what arrives in each."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import sympy as sp

from lyssafit.dynamics.coupling import Network, neighbours, usual_distance
from lyssafit.engine.schedule import Change
from lyssafit.study.burden import merged, read_fixed
from lyssafit.study.coupling import BORDERS, Coupling
from lyssafit.study.reader import Study
from lyssafit.support.arrays import Array
from lyssafit.support.errors import InputError, SourceLocation, listed, quoted
from lyssafit.surveillance import geography
from lyssafit.surveillance.entries import places_in
from lyssafit.surveillance.maps import Map, read_map
from lyssafit.surveillance.movements import read_movements
from lyssafit.surveillance.observations import Observations

if TYPE_CHECKING:
    from lyssafit.study.data import StudyData

_RECENT = 12  # Periods: the span of the moving average that stands in for a missing count.


@dataclass(frozen=True, eq=False)
class Neighbours:
    """Of a coupled study, whose `whole` table has the periods of all its `places`."""

    study: Study
    whole: Observations
    places: Mapping[str, StudyData]

    @property
    def coupling(self) -> Coupling:
        assert self.study.coupling is not None
        return self.study.coupling

    @cached_property
    def _map(self) -> Map:
        file, names = self.study.map.file, list(self.places)
        assert file is not None
        if reason := obstacle(outlines := read_map(file, names, self.study.map), names, self.coupling.kind):
            raise InputError(f"{reason}; or choose another coupling, or `none`.", SourceLocation(str(file)))
        return outlines

    @cached_property
    def _distances(self) -> Array:
        return geography.distances(self._map, list(self.places))

    @property
    def usual_distance(self) -> float:
        return usual_distance(self._distances)

    @cached_property
    def hosts(self) -> Array:
        """The population that campaigns count, or else all at the start. A model with no susceptibles gives 1."""
        model = self.study.model
        named = merged(self.study.document["planning"], model, "campaigns")["population"]
        whole = any(flow.source for flow in model.flows.values() if flow.role == "infection")
        size = read_fixed(named, model) if named.given else sp.Add(*model.compartments.values() if whole else [1])
        return np.array([view.by_period(size, view.known_values).mean() for view in self.places.values()])

    @cached_property
    def network(self) -> Network:
        """On a map, places draw infection in proportion to their `hosts`."""
        study, names = self.study, list(self.places)
        if self.coupling.file and study.places:
            return Network.of(read_movements(self.coupling.file, names, study.places.omit)[None])
        if self.coupling.kind == BORDERS:
            return Network.of(self.hosts * geography.borders(self._map, names)[None])
        return Network.by_distance(self._distances, self.hosts)

    @cached_property
    def counted(self) -> Array:
        """The first series over its known scale, as a rate if it counts a flow. Rows are periods; NaN is missing."""
        shown, closes = self.coupling.shown, self.whole.periods.closes
        rates = np.full((len(closes), len(self.places)), np.nan)
        for column, view in zip(rates.T, self.places.values(), strict=True):
            own, scales = view.observations, view.by_period(self.coupling.known, view.known_values)[0]
            scales = scales * (own.periods.closes - own.periods.opens if shown.flows else 1.0)
            rows = places_in(closes, own.periods.closes + view.began)
            column[rows] = np.maximum(own.columns[shown.name], 0.0) / np.where(scales > 0, scales, np.nan)
        return rates

    @cached_property
    def _shown(self) -> tuple[Array, Array]:
        """The times from which rates are in force, and those rates. Each is that of the period before, if any.

        A missing one is the moving average of the place's earlier ones, or before its first the mean of its first few.
        """
        closes = self.whole.periods.closes
        table = pd.DataFrame(np.pad(self.counted, ((0, 1), (0, 0)), constant_values=np.nan))
        early = table.apply(lambda own: own.dropna().head(_RECENT).mean()).fillna(0.0)
        rates = table.fillna(table.ewm(span=_RECENT, ignore_na=True).mean()).fillna(early)
        after = self.whole.clock.following(float(closes[-1]), 1).closes
        return np.concatenate([[0.0], closes, after]), np.pad(rates.to_numpy(), ((1, 0), (0, 0)), "edge")

    def shown_at(self, time: float) -> Array:
        times, rates = self._shown
        return np.asarray(rates[np.searchsorted(times, time + 1e-9) - 1])

    def arrivals(self, in_advance: bool = False) -> list[tuple[Change, ...]]:
        """For each place and on its own clock, the inputs that the others' counts make.

        A fit takes the mean of a period's counts and those before. The earlier ones alone come late, and understate
        the share that leaves. The period's own are partly its effect, so alone they count it twice. A prediction
        `in_advance` has only the earlier ones.
        """
        (times, rates), found = self._shown, []
        if not in_advance:
            rates = (rates + np.vstack([rates[1:], rates[-1:]])) / 2
        for view, arriving in zip(self.places.values(), np.moveaxis(rates @ self.network.kernels, 2, 0), strict=True):
            changes = [Change(0.0, name, value) for name, value in self.network.constants.items()]
            changes += [
                Change(float(times[row]) - view.began, neighbours(node), float(arriving[node, row]))
                for node, row in np.argwhere(np.diff(arriving, prepend=0.0)).tolist()
            ]
            found.append(tuple(changes))
        return found


def obstacle(outlines: Map, places: Sequence[str], kind: str) -> str:
    """Why this map cannot couple these places, and the remedy. Empty if it can."""
    if outlines.lacking:
        return (
            f"has no shape for {listed(map(quoted, outlines.lacking))}, and coupling by {kind} needs one for every "
            "place. Spell them alike in both files, or list them under `places.omit`"
        )
    if kind == BORDERS and not geography.borders(outlines, places).any():
        return "has no two places that share a border. Give it polygons"
    if kind != BORDERS and not geography.distances(outlines, places).any():
        return "has all its places at one spot. Correct their positions"
    return ""
