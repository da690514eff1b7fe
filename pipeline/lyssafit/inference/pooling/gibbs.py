"""One Metropolis-within-Gibbs step of every walker: the common unknowns, the places' own, and the hyperparameters.

The first move is non-centred and the last is centred. Between them they mix whether a place's data are rich or poor
(Yu and Meng, 2011).
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lyssafit.inference.hierarchy import Hierarchy
from lyssafit.inference.pooling.gaussian import Conditional, GaussianApproximation, conditional
from lyssafit.inference.pooling.pcn import AdaptivePCN, bactrian
from lyssafit.inference.sample.tuning import COMMON_MOVES, COORDINATE_SHARE, COORDINATE_STEP
from lyssafit.support.arrays import Array


class Walkers(NamedTuple):
    """`log_factors` has each place's log-likelihood, with the priors of its separate unknowns."""

    common: Array
    local: Array
    log_factors: Array


class Moves(NamedTuple):
    """The `local` proposal is in the scores that the `gaussian` give."""

    gaussian: GaussianApproximation
    common: AdaptivePCN
    local: AdaptivePCN


class Trial(NamedTuple):
    """The places' points and log factors; and where a move of the common unknowns would take them, with the rise."""

    points: Array
    log_factors: Array
    moved: Array
    rises: Array


@dataclass(frozen=True, eq=False)
class Gibbs:
    hierarchy: Hierarchy
    log_factors: Callable[[Array], Array]

    def log_density(self, walkers: Walkers) -> Array:
        pooled = self.hierarchy.log_pooled(walkers.common, walkers.local)
        return self.hierarchy.log_common(walkers.common) + (walkers.log_factors + pooled).sum(axis=1)

    def step(self, walkers: Walkers, moves: Moves, rng: np.random.Generator) -> tuple[Walkers, Moves, Trial]:
        """Also gives the moves with their step sizes adapted, which only a warm-up may use."""
        given = conditional(self.hierarchy, moves.gaussian, walkers.common)
        for _ in range(COMMON_MOVES):
            walkers, given, common, trial = self._move_common(walkers, given, moves, rng)
        walkers, local = self._move_places(walkers, given, moves.local, rng)
        return self._move_hyperparameters(walkers, rng), Moves(moves.gaussian, common, local), trial

    def _move_common(
        self, walkers: Walkers, before: Conditional, moves: Moves, rng: np.random.Generator
    ) -> tuple[Walkers, Conditional, AdaptivePCN, Trial]:
        hierarchy, (common, local, log_factors) = self.hierarchy, walkers
        points = hierarchy.points(common, local)
        if not common.shape[1]:
            return walkers, before, moves.common, Trial(points, log_factors, points, 0 * log_factors)
        there, ratios, whole = (part[:, 0] for part in moves.common.propose(common[:, None], rng))
        held, alone = self._one_shared(common, moves.common, rng)
        there, ratios, whole = np.where(held[:, None], alone, there), ratios * ~held, whole & ~held
        old, new = hierarchy.log_common(np.vstack([common, there])).reshape(2, -1)
        there = np.where(np.isfinite(new)[:, None], there, common)
        after = conditional(hierarchy, moves.gaussian, there)
        followed = np.where(held[:, None, None], local, after.local(before.scores(local)))
        moved, ratios = (
            hierarchy.points(there, followed),
            ratios + np.where(held, 0, after.log_volume - before.log_volume),
        )
        tried = Walkers(there, followed, self.log_factors(moved))
        rises = (
            tried.log_factors
            - log_factors
            + hierarchy.log_pooled(there, followed)
            - hierarchy.log_pooled(common, local)
        )
        accepted = _accepted(ratios + new - old + rises.sum(axis=1), rng)
        return (
            Walkers(*_either(accepted, tried, walkers)),
            Conditional(*_either(accepted, after, before)),
            moves.common.adapted(accepted[:, None], whole[:, None]),
            Trial(points, log_factors, moved, tried.log_factors - log_factors),
        )

    def _one_shared(self, common: Array, proposal: AdaptivePCN, rng: np.random.Generator) -> tuple[Array, Array]:
        """Which walkers step along one shared unknown with all else held, and where to.

        In a tail where an unknown has ceased to matter, moving the others along with it is wrong, and walkers stick.
        """
        count, shared = len(common), self.hierarchy.sizes[0]
        if not shared:
            return np.zeros(count, bool), common
        chosen = np.eye(common.shape[1])[rng.integers(shared, size=count)]
        steps = COORDINATE_STEP[0] * rng.standard_normal((count, 1)) * np.linalg.norm(proposal.root[0], axis=1)
        return rng.random(count) < COORDINATE_SHARE, common + chosen * steps

    def _move_places(
        self, walkers: Walkers, given: Conditional, proposal: AdaptivePCN, rng: np.random.Generator
    ) -> tuple[Walkers, AdaptivePCN]:
        hierarchy, (common, local, log_factors) = self.hierarchy, walkers
        if not local.shape[2]:
            return walkers, proposal
        scores, ratios, whole = proposal.propose(given.scores(local), rng)
        held = rng.random(whole.shape) < 2 * COORDINATE_SHARE
        there = np.where(held[..., None], _one_local(local, given, rng), given.local(scores))
        found, ratios, whole = self.log_factors(hierarchy.points(common, there)), ratios * ~held, whole & ~held
        ratios += found - log_factors + hierarchy.log_pooled(common, there) - hierarchy.log_pooled(common, local)
        accepted = _accepted(ratios, rng)
        moved = Walkers(common, np.where(accepted[..., None], there, local), np.where(accepted, found, log_factors))
        return moved, proposal.adapted(accepted, whole)

    def _move_hyperparameters(self, walkers: Walkers, rng: np.random.Generator) -> Walkers:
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
    steps = bactrian(local.shape, *COORDINATE_STEP, rng)
    return local + np.eye(size)[rng.integers(size, size=local.shape[:2])] * steps * sds


def _accepted(ratios: Array, rng: np.random.Generator) -> Array:
    return -rng.standard_exponential(ratios.shape) < ratios


def _either(accepted: Array, new: Iterable[Array], old: Iterable[Array]) -> list[Array]:
    return [np.where(accepted, ours.T, theirs.T).T for ours, theirs in zip(new, old, strict=True)]
