"""Learning the proposal from the draws so far. Nothing here runs once the kept draws have begun."""

from __future__ import annotations

import warnings
from dataclasses import replace

import numpy as np

from lyssafit.inference.sample.mixture import STEPS, Proposal, log_student
from lyssafit.inference.sample.target import Mode, Posterior, Target
from lyssafit.inference.sample.transport import Transport, to_normal
from lyssafit.inference.sample.transport_fit import fit_transport, orders
from lyssafit.support.arrays import Array, or_impossible
from lyssafit.support.late import late

vq = late("scipy.cluster.vq")

_FREEDOMS = (4.0, 6.0, 10.0, 15.0, 25.0, 40.0, 70.0)
_MOST_DRAWS = 16_000
_CLUSTERS, _MOST_MAPS = 5, 8
_GUARD = 0.08  # The least share of the priors' map.
MOST_DIVIDED = 16  # Coordinates. With more, a map is too dear to fit several times.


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
    floor = or_impossible(target.log_density(centres)) - 20 - 5 * points.shape[1]
    for _ in range(12):
        density = or_impossible(target.log_density(points))
        if (usable := density > floor).all():
            break
        points = np.where(usable[:, None], points, centres + 0.6 * (points - centres))
    return points, or_impossible(target.log_density(points))


def rescue(points: Array, density: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Move walkers that are stranded far below the rest of their ensemble onto others."""
    size = points.shape[1]
    stranded = ~(density > np.quantile(density, 0.75, method="lower") - 15 - 5 * np.sqrt(size))
    if stranded.all():
        return points, density
    hosts = np.where(stranded, rng.choice(np.flatnonzero(~stranded), len(points)), np.arange(len(points)))
    return points[hosts], density[hosts]


def refit(proposal: Proposal, target: Target, draws: Array, ess: float, rng: np.random.Generator) -> Proposal:
    """New maps from `draws`, each shared to the map that explains it best."""
    if len(draws) > _MOST_DRAWS:
        draws = draws[rng.choice(len(draws), _MOST_DRAWS, replace=False)]
    ess, size = min(ess, len(draws)), draws.shape[1]
    owners = np.argmax(proposal.locate(draws)[1], axis=0) if len(proposal.maps) > 1 else np.zeros(len(draws), int)
    shares = np.bincount(owners, minlength=len(proposal.maps)) / len(draws)
    maps = tuple(
        _best_map(target, draws[owners == index], max(share * ess, 10.0))
        if len(np.unique(draws[owners == index, 0])) > 20 * size and not (proposal.guarded and old is proposal.maps[-1])
        else old
        for index, (old, share) in enumerate(zip(proposal.maps, shares, strict=True))
    )
    floors = np.append(np.full(len(maps) - 1, 0.02), _GUARD if proposal.guarded else 0.02)
    weights = (shares + floors) / np.sum(shares + floors)
    sample = slice(None, None, max(len(draws) // 4000, 1))
    images = Proposal(maps, weights, proposal.df, proposal.step_weights).locate(draws[sample])[0]
    squares = np.sum(images[owners[sample], np.arange(images.shape[1])] ** 2, axis=1)
    # Tails that are too light trap walkers, and tails that are too heavy cost little, so the freedom is capped.
    allowed = [df for df in _FREEDOMS if df <= 10 + 2 * size]
    df = max(allowed, key=lambda df: float(log_student(squares, size, df).mean()))
    return replace(proposal, maps=maps, weights=weights, df=df)


def step_weights(tried: Array, moved: Array) -> Array:
    """The kinds of step that have moved walkers furthest are tried most."""
    merit = ((moved + 1e-3) / (tried + 1)) ** 2
    return 0.03 + (1 - 0.03 * len(STEPS)) * merit / merit.sum()


def divided(proposal: Proposal, target: Target, draws: Array, ess: float, rng: np.random.Generator) -> Proposal:
    """With more maps, if they fit clearly better. A posterior with one peak can still have several regimes.

    First the draws are clustered. Later, a further map starts from the draws that the others make too rare.
    """
    draws = draws[rng.choice(len(draws), min(len(draws), 6000), replace=False)]
    ess, size = min(ess, len(draws)), draws.shape[1]
    if len(proposal.maps) >= _MOST_MAPS or size > MOST_DIVIDED:
        return proposal
    density = np.nan_to_num(target.log_density(draws), nan=-np.inf)
    gaps, kept = density - proposal.log_q(draws), proposal.maps
    if afresh := len(kept) < 3:
        groups, kept = clusters(draws, _CLUSTERS, rng), ()
    else:
        groups = [draws[np.argsort(gaps)[-len(draws) // 20 :]]]
    new = tuple(
        fit_transport(own, target.logged, orders(own, target.ignored)[0], max(ess * len(own) / len(draws), 10.0))
        for own in groups
        if len(np.unique(own[:, 0])) > 4 * size
    )
    if not new:
        return proposal
    if not kept and isinstance(target, Posterior):
        kept = (of_priors(target, rng),)
    maps, guarded = new + kept, isinstance(target, Posterior) if afresh else proposal.guarded
    trial = replace(proposal, maps=maps, weights=np.full(len(maps), 1 / len(maps)), guarded=guarded)
    for _ in range(2):
        trial = refit(trial, target, draws, ess, rng)
    # Walkers stick where the gap is largest, so that counts as well as its mean.
    before, after = (np.mean(one) + 0.3 * np.quantile(one, 0.99) for one in (gaps, density - trial.log_q(draws)))
    return trial if after < before - 0.15 else proposal


def clusters(draws: Array, count: int, rng: np.random.Generator) -> list[Array]:
    standard = (draws - draws.mean(axis=0)) / (draws.std(axis=0) + 1e-300)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # An empty cluster is simply left out.
        labels = vq.kmeans2(standard, count, minit="++", rng=rng)[1]
    return [draws[labels == label] for label in np.unique(labels)]


def of_priors(target: Posterior, rng: np.random.Generator) -> Transport:
    """A regime that fits poorly, but is wide, holds walkers for long unless the proposal covers it. The priors do."""
    values = np.column_stack([one.prior.quantile(rng.uniform(1e-4, 1 - 1e-4, 4000)) for one in target.problem.unknowns])
    points = target.points(values)
    points = points[np.isfinite(points).all(axis=1)]
    return fit_transport(points, target.logged, orders(points, target.ignored)[0], float(len(points)))


def _best_map(target: Target, draws: Array, ess: float) -> Transport:
    """In many dimensions a fit is dear, and the usual order is the only one tried."""
    tried = orders(draws, target.ignored)[: 3 if draws.shape[1] <= 16 else 1]
    maps = [fit_transport(draws, target.logged, np.array(order), ess) for order in dict.fromkeys(map(tuple, tried))]
    if len(maps) == 1:
        return maps[0]
    sample = np.ascontiguousarray(draws[:: max(len(draws) // 4000, 1)])
    located = [to_normal(transport, sample) for transport in maps]
    merits = [
        np.mean(log_student(np.sum(z**2, axis=1), z.shape[1], 15.0) + log_det_jacobian)
        for z, log_det_jacobian in located
    ]
    return maps[int(np.argmax(merits))]


def misfit(proposal: Proposal, points: Array, density: Array) -> float:
    """The Kullback-Leibler divergence of the proposal from the draws, up to a constant."""
    return float(np.mean(np.clip(density - proposal.log_q(points), -1e300, 1e300)))
