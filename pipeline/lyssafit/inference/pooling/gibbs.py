"""One step of every walker: the places given what they have in common, and then what they have in common."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lyssafit.inference.hierarchy import Hierarchy
from lyssafit.inference.pooling.gaussian import Conditional, GaussianApproximation, conditional
from lyssafit.inference.pooling.pcn import AdaptivePCN
from lyssafit.support.arrays import Array

_HELD = 0.15  # The share of the common moves that tow nothing. The places, which move half as often, have twice that.


class Walkers(NamedTuple):
    """`heights` has each place's log-likelihood, with the priors of its separate unknowns."""

    common: Array
    local: Array
    heights: Array


class Moves(NamedTuple):
    """The `local` guide is in the scores that the `sites` give."""

    sites: GaussianApproximation
    common: AdaptivePCN
    local: AdaptivePCN


class Trial(NamedTuple):
    """Where the places stood, and how high; and where a move of the common unknowns would take them, and how much
    higher.
    """

    points: Array
    heights: Array
    moved: Array
    rises: Array


@dataclass(frozen=True, eq=False)
class Gibbs:
    hierarchy: Hierarchy
    heights: Callable[[Array], Array]

    def log_density(self, walkers: Walkers) -> Array:
        pooled = self.hierarchy.log_pooled(walkers.common, walkers.local)
        return self.hierarchy.log_common(walkers.common) + (walkers.heights + pooled).sum(axis=1)

    def step(self, walkers: Walkers, moves: Moves, rng: np.random.Generator) -> tuple[Walkers, Moves, Trial]:
        """Also gives the moves with their strides adapted, which only a warm-up may use."""
        given = conditional(self.hierarchy, moves.sites, walkers.common)
        for _ in range(2):  # The common unknowns are the slower.
            walkers, given, common, trial = self._move_common(walkers, given, moves, rng)
        walkers, local = self._move_places(walkers, given, moves.local, rng)
        return self._move_pools(walkers, rng), Moves(moves.sites, common, local), trial

    def _move_common(
        self, walkers: Walkers, before: Conditional, moves: Moves, rng: np.random.Generator
    ) -> tuple[Walkers, Conditional, AdaptivePCN, Trial]:
        hierarchy, (common, local, heights) = self.hierarchy, walkers
        points = hierarchy.points(common, local)
        if not common.shape[1]:
            return walkers, before, moves.common, Trial(points, heights, points, 0 * heights)
        there, ratios, whole = (part[:, 0] for part in moves.common.propose(common[:, None], rng))
        held, alone = self._one_shared(common, moves.common, rng)
        there, ratios, whole = np.where(held[:, None], alone, there), ratios * ~held, whole & ~held
        old, new = hierarchy.log_common(np.vstack([common, there])).reshape(2, -1)
        there = np.where(np.isfinite(new)[:, None], there, common)
        after = conditional(hierarchy, moves.sites, there)
        towed = np.where(held[:, None, None], local, after.local(before.scores(local)))
        moved, ratios = hierarchy.points(there, towed), ratios + np.where(held, 0, after.log_volume - before.log_volume)
        tried = Walkers(there, towed, self.heights(moved))
        rises = tried.heights - heights + hierarchy.log_pooled(there, towed) - hierarchy.log_pooled(common, local)
        accepted = _accepted(ratios + new - old + rises.sum(axis=1), rng)
        return (
            Walkers(*_either(accepted, tried, walkers)),
            Conditional(*_either(accepted, after, before)),
            moves.common.adapted(accepted[:, None], whole[:, None]),
            Trial(points, heights, moved, tried.heights - heights),
        )

    def _one_shared(self, common: Array, guide: AdaptivePCN, rng: np.random.Generator) -> tuple[Array, Array]:
        """Which walkers step along one shared unknown with all else held, and where to.

        In a tail where an unknown has ceased to matter, towing the others along with it is wrong, and walkers stick.
        """
        count, shared = len(common), self.hierarchy.sizes[0]
        if not shared:
            return np.zeros(count, bool), common
        chosen = np.eye(common.shape[1])[rng.integers(shared, size=count)]
        steps = 1.5 * rng.standard_normal((count, 1)) * np.linalg.norm(guide.root[0], axis=1)
        return rng.random(count) < _HELD, common + chosen * steps

    def _move_places(
        self, walkers: Walkers, given: Conditional, guide: AdaptivePCN, rng: np.random.Generator
    ) -> tuple[Walkers, AdaptivePCN]:
        hierarchy, (common, local, heights) = self.hierarchy, walkers
        if not local.shape[2]:
            return walkers, guide
        scores, ratios, whole = guide.propose(given.scores(local), rng)
        held = rng.random(whole.shape) < 2 * _HELD
        there = np.where(held[..., None], _one_local(local, given, rng), given.local(scores))
        found, ratios, whole = self.heights(hierarchy.points(common, there)), ratios * ~held, whole & ~held
        ratios += found - heights + hierarchy.log_pooled(common, there) - hierarchy.log_pooled(common, local)
        accepted = _accepted(ratios, rng)
        moved = Walkers(common, np.where(accepted[..., None], there, local), np.where(accepted, found, heights))
        return moved, guide.adapted(accepted, whole)

    def _move_pools(self, walkers: Walkers, rng: np.random.Generator) -> Walkers:
        """The centres and spreads, with the places held. The proposal is their posterior under the prior 1 / spread."""
        hierarchy, common, count = self.hierarchy, walkers.common, walkers.local.shape[1]
        shared, pooled, _ = hierarchy.sizes
        if not pooled:
            return walkers
        own = walkers.local[..., :pooled]
        spreads = np.sqrt(count * own.var(axis=1) / rng.chisquare(count - 1, (len(own), pooled)))
        centres = own.mean(axis=1) + spreads / np.sqrt(count) * rng.standard_normal(spreads.shape)
        there = np.column_stack([common[:, :shared], centres, spreads])
        # The priors are independent, so each pool is judged with the others as they were.
        members = np.hstack([np.zeros((pooled, shared), bool), *[np.eye(pooled, dtype=bool)] * 2])
        priors = hierarchy.log_common(np.vstack([common, *np.where(members[:, None], there, common)])).reshape(
            pooled + 1, -1
        )
        accepted = _accepted((priors[1:] - priors[0]).T + np.log(spreads / hierarchy.parts(common)[2]), rng)
        return walkers._replace(common=np.where(accepted @ members, there, common))


def _one_local(local: Array, given: Conditional, rng: np.random.Generator) -> Array:
    """Each place steps along one unknown with its others held. Some steps are long, to cross a flat tail."""
    size, sds = local.shape[2], np.linalg.norm(np.linalg.inv(given.root), axis=2)
    steps = rng.choice([-1.5, 1.5], local.shape) * np.exp(0.8 * rng.standard_normal(local.shape))
    return local + np.eye(size)[rng.integers(size, size=local.shape[:2])] * steps * sds


def _accepted(ratios: Array, rng: np.random.Generator) -> Array:
    return -rng.standard_exponential(ratios.shape) < ratios


def _either(accepted: Array, new: Iterable[Array], old: Iterable[Array]) -> list[Array]:
    return [np.where(accepted, one.T, other.T).T for one, other in zip(new, old, strict=True)]
