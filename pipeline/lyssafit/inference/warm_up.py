"""Learning the proposal from the draws so far. Nothing here runs once the kept draws have begun."""

from __future__ import annotations

import numpy as np

from lyssafit.arrays import Array
from lyssafit.inference.moves import STEPS, Proposal, log_student
from lyssafit.inference.target import Mode, Target
from lyssafit.inference.transport import Transport, to_normal
from lyssafit.inference.transport_fit import fit_transport, orders

_FREEDOMS = (4.0, 6.0, 10.0, 15.0, 25.0, 40.0, 70.0)
_MOST_DRAWS = 16_000


def first_proposal(target: Target, modes: list[Mode]) -> Proposal:
    maps = tuple(
        fit_transport(mode.draws, target.logged, orders(mode.draws, target.ignored)[0], 10.0) for mode in modes
    )
    return Proposal(maps, np.full(len(maps), 1 / len(maps)), 10.0, np.full(len(STEPS), 1 / len(STEPS)))


def first_walkers(target: Target, modes: list[Mode], count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Walkers shared among the modes. One that lands where the density is negligible is drawn toward its peak."""
    homes = np.arange(count) % len(modes)
    centres = np.array([mode.draws.mean(axis=0) for mode in modes])[homes]
    points = np.array([modes[home].draws[rng.integers(len(modes[home].draws))] for home in homes])
    floor = np.nan_to_num(target.log_density(centres), nan=-np.inf, neginf=-np.inf) - 20 - 5 * points.shape[1]
    for _ in range(12):
        density = np.nan_to_num(target.log_density(points), nan=-np.inf, neginf=-np.inf)
        if (usable := density > floor).all():
            break
        points = np.where(usable[:, None], points, centres + 0.6 * (points - centres))
    return points, np.nan_to_num(target.log_density(points), nan=-np.inf, neginf=-np.inf)


def rescue(points: Array, density: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Move walkers that are stranded far below the rest of their ensemble onto others."""
    size = points.shape[1]
    stranded = ~(density > np.quantile(density, 0.75, method="lower") - 15 - 5 * np.sqrt(size))
    if stranded.all():
        return points, density
    hosts = np.where(stranded, rng.choice(np.flatnonzero(~stranded), len(points)), np.arange(len(points)))
    return points[hosts], density[hosts]


def refit(
    proposal: Proposal, target: Target, draws: Array, worth: float, tried: Array, moved: Array, rng: np.random.Generator
) -> Proposal:
    """New maps from `draws`, each shared to the map that explains it best; and step weights by distance moved."""
    if len(draws) > _MOST_DRAWS:
        draws = draws[rng.choice(len(draws), _MOST_DRAWS, replace=False)]
    worth, size = min(worth, len(draws)), draws.shape[1]
    owners = np.argmax(proposal.locate(draws)[1], axis=0) if len(proposal.maps) > 1 else np.zeros(len(draws), int)
    shares = np.bincount(owners, minlength=len(proposal.maps)) / len(draws)
    maps = tuple(
        _best_map(target, draws[owners == index], max(share * worth, 10.0))
        if len(np.unique(draws[owners == index, 0])) > 20 * size
        else old
        for index, (old, share) in enumerate(zip(proposal.maps, shares, strict=True))
    )
    weights = (shares + 0.02) / np.sum(shares + 0.02)
    sample = slice(None, None, max(len(draws) // 4000, 1))
    images = Proposal(maps, weights, proposal.freedom, proposal.step_weights).locate(draws[sample])[0]
    squares = np.sum(images[owners[sample], np.arange(images.shape[1])] ** 2, axis=1)
    # Tails that are too light trap walkers, and tails that are too heavy cost little, so the freedom is capped.
    allowed = [freedom for freedom in _FREEDOMS if freedom <= 10 + 2 * size]
    freedom = max(allowed, key=lambda freedom: float(log_student(squares, size, freedom).mean()))
    merit = ((moved + 1e-3) / (tried + 1)) ** 2
    return Proposal(maps, weights, freedom, 0.03 + (1 - 0.03 * len(STEPS)) * merit / merit.sum())


def _best_map(target: Target, draws: Array, worth: float) -> Transport:
    """In many dimensions a fit is dear, and the usual order is the only one tried."""
    tried = orders(draws, target.ignored)[: 3 if draws.shape[1] <= 16 else 1]
    maps = [fit_transport(draws, target.logged, np.array(order), worth) for order in dict.fromkeys(map(tuple, tried))]
    if len(maps) == 1:
        return maps[0]
    sample = np.ascontiguousarray(draws[:: max(len(draws) // 4000, 1)])
    located = [to_normal(transport, sample) for transport in maps]
    merits = [np.mean(log_student(np.sum(z**2, axis=1), z.shape[1], 15.0) + log_slopes) for z, log_slopes in located]
    return maps[int(np.argmax(merits))]


def misfit(proposal: Proposal, points: Array, density: Array) -> float:
    """The Kullback-Leibler divergence of the proposal from the draws, up to a constant."""
    return float(np.mean(np.clip(density - np.logaddexp.reduce(proposal.locate(points)[1]), -1e300, 1e300)))
