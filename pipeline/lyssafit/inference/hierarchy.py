"""Which unknowns the places share, pool or keep separate, and the priors that follow.

On the sampler's scale, a pooled parameter is normal across the places. The mean and sd of that normal are
hyperparameters, which files call the centre and the spread. The `common` coordinates are the shared unknowns and the
hyperparameters; a place's `local` ones are the rest.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lyssafit.inference.priors import FAMILIES, Prior
from lyssafit.inference.transforms import Unbounded, Unknown
from lyssafit.support.arrays import Array

POOLED, SEPARATE = "pooled", "separate"
NEW = "new place"


def at(name: str, place: str) -> str:
    return f"{name}[{place}]"


def spread_of(name: str) -> str:
    base, bracket, index = name.partition("[")
    return f"{base}_spread{bracket}{index}"


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """`spreads` has the prior of each pooled unknown's spread. Arrays have a row for each draw, or each walker."""

    places: tuple[str, ...]
    unknowns: tuple[Unknown, ...]
    spreads: Mapping[str, Prior]
    separate: tuple[str, ...]

    @cached_property
    def scale(self) -> Unbounded:
        return Unbounded(self.unknowns)

    @cached_property
    def order(self) -> Array:
        """The unknowns' indices: the shared, then the pooled, then the separate."""
        return np.argsort(
            [(unknown.name in self.spreads) + 2 * (unknown.name in self.separate) for unknown in self.unknowns],
            kind="stable",
        )

    @cached_property
    def sizes(self) -> tuple[int, int, int]:
        """How many are shared, pooled and separate."""
        return len(self.unknowns) - len(self.spreads) - len(self.separate), len(self.spreads), len(self.separate)

    @cached_property
    def _ordered(self) -> list[Unknown]:
        return [self.unknowns[index] for index in self.order]

    @cached_property
    def spread_priors(self) -> list[Prior]:
        return [self.spreads[unknown.name] for unknown in self._ordered if unknown.name in self.spreads]

    @cached_property
    def _scales(self) -> tuple[Unbounded, Unbounded]:
        """Of the shared unknowns with the centres, and of the separate ones."""
        top = len(self.unknowns) - len(self.separate)
        return Unbounded(self._ordered[:top]), Unbounded(self._ordered[top:])

    def parts(self, common: Array) -> list[Array]:
        """The shared unknowns, the centres and the spreads."""
        shared, pooled, _ = self.sizes
        return [common[..., :shared], common[..., shared : shared + pooled], common[..., shared + pooled :]]

    def split(self, draws: Array) -> tuple[Array, Array]:
        """The common and the local coordinates, from rows that have all of them."""
        shared, pooled, separate = self.sizes
        common, local = np.split(draws, [shared + 2 * pooled], axis=1)
        return common, local.reshape(len(draws), len(self.places), pooled + separate)

    def join(self, common: Array, local: Array) -> Array:
        return np.hstack([common, local.reshape(len(local), local[0].size)])

    def points(self, common: Array, local: Array) -> Array:
        """Each place's unknowns, in `order`, with shape (rows, places, unknowns)."""
        shared = self.parts(common)[0][:, None]
        return np.concatenate([np.broadcast_to(shared, (*local.shape[:2], shared.shape[2])), local], axis=2)

    def values(self, points: Array) -> Array:
        """The parameters' own values, in the study's order."""
        return self.scale.to_values(points[..., np.argsort(self.order)])

    def log_common(self, common: Array) -> Array:
        top, scale = common[:, : sum(self.sizes[:2])], self._scales[0]
        total = scale.log_prior(top, scale.to_values(top))
        with np.errstate(all="ignore"):
            for prior, spread in zip(self.spread_priors, self.parts(common)[2].T, strict=True):
                inside = (spread > prior.bounds[0]) & (spread < prior.bounds[1])
                total += np.where(inside, FAMILIES[prior.family].kernel(spread, *prior.arguments), -np.inf)
        return total

    def log_pooled(self, common: Array, local: Array) -> Array:
        _, centres, spreads = (part[:, None] for part in self.parts(common))
        return np.sum(-0.5 * ((local[..., : self.sizes[1]] - centres) / spreads) ** 2 - np.log(spreads), axis=2)

    def log_separate(self, points: Array) -> Array:
        if not self.separate:
            return np.zeros(points.shape[:2])
        own, scale = points[..., -len(self.separate) :].reshape(-1, len(self.separate)), self._scales[1]
        return scale.log_prior(own, scale.to_values(own)).reshape(points.shape[:2])

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """The common and the local coordinates, from the priors."""
        shared, pooled, _ = self.sizes
        shape = (count, len(self.places))
        values = np.stack(
            [unknown.prior.quantile(rng.uniform(1e-9, 1 - 1e-9, shape)) for unknown in self.unknowns], axis=2
        )
        points = self.scale.from_values(values)[..., self.order]
        spreads = [prior.quantile(rng.uniform(1e-9, 1 - 1e-9, count)) for prior in self.spread_priors]
        common = np.column_stack([points[:, 0, : shared + pooled], *spreads])
        return common, self.redrawn(common, points[..., shared:], rng)

    def redrawn(self, common: Array, local: Array, rng: np.random.Generator) -> Array:
        """With the pooled parameters drawn anew from their common distribution."""
        _, centres, spreads = (part[:, None] for part in self.parts(common))
        pooled = centres + spreads * rng.standard_normal((*local.shape[:2], self.sizes[1]))
        return np.concatenate([pooled, local[..., self.sizes[1] :]], axis=2)

    def named(self, common: Array, local: Array) -> dict[str, Array]:
        """Every parameter's values: first the common ones, then each place's."""
        top, scale = sum(self.sizes[:2]), self._scales[0]
        tops = dict(zip((unknown.name for unknown in self._ordered), scale.to_values(common[:, :top]).T, strict=False))
        spreads = iter(self.parts(common)[2].T)
        found: dict[str, Array] = {}
        for name in (unknown.name for unknown in self.unknowns if unknown.name in tops):
            found |= {name: tops[name]} | ({spread_of(name): next(spreads)} if name in self.spreads else {})
        for unknown, values in zip(self.unknowns, self.values(self.points(common, local)).T, strict=True):
            if self.varies(unknown.name):
                found |= {at(unknown.name, place): own for place, own in zip(self.places, values, strict=True)}
        return found

    def varies(self, name: str) -> bool:
        return name in self.spreads or name in self.separate

    def names_in(self, place: str) -> dict[str, str]:
        """What each unknown is called in one place's results."""
        return {
            unknown.name: at(unknown.name, place) if self.varies(unknown.name) else unknown.name
            for unknown in self.unknowns
        }

    @cached_property
    def common(self) -> list[Unknown]:
        """The shared unknowns, and each centre with its spread."""
        found = []
        for unknown in self.unknowns:
            found += [unknown] * (unknown.name not in self.separate)
            if spread := self.spreads.get(unknown.name):
                found.append(Unknown(spread_of(unknown.name), spread, float(spread.quantile(0.5))))
        return found

    def own(self, place: str) -> list[Unknown]:
        """The separate unknowns of one place."""
        return [
            replace(unknown, name=at(unknown.name, place)) for unknown in self.unknowns if unknown.name in self.separate
        ]
