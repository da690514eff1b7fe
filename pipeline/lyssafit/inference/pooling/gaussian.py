"""A Gaussian approximation of each place's likelihood, which says where its unknowns lie given the common ones.

As standard scores under it, a place's unknowns hardly depend on the common ones. That is a partially non-centred
parameterisation (Papaspiliopoulos, Roberts and Sköld, 2007). A poor approximation costs only time.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lyssafit.inference.hierarchy import Hierarchy
from lyssafit.support.arrays import Array

_FLATTEST = 0.03  # The least curvature, in units of the posterior's.


class GaussianApproximation(NamedTuple):
    """For each place, at its `anchor`: the `slope` and `curvature` in its unknowns, and their `tie` to the shared."""

    anchor: Array
    slope: Array
    curvature: Array
    tie: Array


class Conditional(NamedTuple):
    """For each walker and place, a normal: its `mean`, and the `root` of its precision, which is lower triangular."""

    mean: Array
    root: Array

    def scores(self, local: Array) -> Array:
        return np.einsum("wjlk,wjl->wjk", self.root, local - self.mean)

    def local(self, scores: Array) -> Array:
        return self.mean + np.linalg.solve(self.root.swapaxes(2, 3), scores[..., None])[..., 0]

    @property
    def log_volume(self) -> Array:
        return -np.log(np.einsum("wjll->wjl", self.root)).sum(axis=(1, 2))


def conditional(hierarchy: Hierarchy, gaussian: GaussianApproximation, common: Array) -> Conditional:
    (shared, centres, spreads), (size, pooled, _) = hierarchy.parts(common), hierarchy.sizes
    anchor, held = gaussian.anchor[:, size:], np.arange(pooled)
    precision = np.repeat(gaussian.curvature[None], len(common), axis=0)
    precision[..., held, held] += spreads[:, None] ** -2.0
    pull = gaussian.slope + np.einsum("jls,wjs->wjl", gaussian.tie, shared[:, None] - gaussian.anchor[:, :size])
    pull[..., :pooled] += (centres[:, None] - anchor[:, :pooled]) / spreads[:, None] ** 2
    return Conditional(anchor + np.linalg.solve(precision, pull[..., None])[..., 0], np.linalg.cholesky(precision))


def refitted(
    gaussian: GaussianApproximation, shared: int, points: Array, log_factors: Array, moved: Array, rises: Array
) -> GaussianApproximation:
    """By regression on the `log_factors` at the walkers' `points`, and on the `rises` when the common unknowns `moved`
    them.

    Rises are small and bear on just those moves, so they count for more. Arrays have a row for each draw.
    """
    size = points.shape[2]
    first, second = np.triu_indices(size)
    if len(points) < 2 * len(first) or size == shared:
        return gaussian
    found = GaussianApproximation(*(part.copy() for part in gaussian))
    for place in range(points.shape[1]):
        middle, sds = points[:, place].mean(axis=0), points[:, place].std(axis=0)
        if sds[shared:].min() < 1e-9 or len(np.unique(points[:, place, -1])) < len(first):
            continue
        sds = np.maximum(sds, 1e-9)
        z = (np.array([points[:, place], moved[:, place]]) - middle) / sds
        here, there = np.concatenate([z, z[..., first] * z[..., second]], axis=2)
        usable, level = np.abs(rises[:, place]) < 10, log_factors[:, place]
        weight = min(1 / (np.std(rises[usable, place]) + 1e-9), 10.0) if usable.any() else 0.0
        rows = np.vstack([here - here.mean(axis=0), weight * (there - here)[usable]])
        wanted = np.append(level - level.mean(), weight * rises[usable, place])
        terms = np.linalg.solve(rows.T @ rows + 0.1 * np.eye(rows.shape[1]), rows.T @ wanted)
        bends = np.zeros((size, size))
        bends[first, second] = terms[size:]
        bends += bends.T
        values, axes = np.linalg.eigh(-bends[shared:, shared:])
        own = sds[shared:]
        found.anchor[place], found.slope[place] = middle, terms[shared:size] / own
        found.curvature[place] = (axes * np.maximum(values, _FLATTEST)) @ axes.T / np.outer(own, own)
        found.tie[place] = bends[shared:, :shared] / np.outer(own, sds[:shared])
    return found
