"""Finding where the proposal is too thin, before a walker does.

A posterior can have a narrow arm with a thousandth of its mass. Warm-up seldom sees it, and a walker that strays there
later stays for thousands of steps. So the arms are sought by adaptive importance sampling (Cornuet et al., 2012) of
the posterior times its squared excess over the proposal, and each search leaves a further map. It follows an arm
outward from the body, and will not find a small peak that stands apart.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lyssafit.inference.sample.mixture import Proposal
from lyssafit.inference.sample.target import Posterior, Target
from lyssafit.inference.sample.transport import Transport
from lyssafit.inference.sample.transport_fit import fit_transport, orders
from lyssafit.inference.sample.weights import flattened, resample
from lyssafit.support.arrays import Array, or_impossible

_PATCHES = 3
# The draws that the weights are flattened to be worth. Many give a broad map, and few one that presses into a hole.
_BROAD, _SHARP = 400, 100
_SHARE = 0.06  # Of the proposal, for each patch.
_ABSURD = 25.0  # In the log of the prior, below that of ordinary points.
_MOST_MAPS = 11  # Before patching.
_SEARCH_FREEDOM, _MOST_FREEDOM = 3.0, 10.0


class _Search:
    """All the points tried so far, with the target's log density and the log of how densely they were tried."""

    def __init__(self, target: Target, rng: np.random.Generator) -> None:
        self.target, self.rng, self.sources = target, rng, list[Proposal]()
        self.points, self.density, self.tried = np.empty((0, len(target.logged))), np.empty(0), np.empty(0)

    def add(self, source: Proposal) -> None:
        self.sources.append(source := replace(source, df=_SEARCH_FREEDOM))
        fresh = source.draw(int(np.clip(150 * self.points.shape[1], 600, 1200)), self.rng)
        own = np.logaddexp.reduce([one.log_q(fresh) for one in self.sources])
        self.tried = np.append(np.logaddexp(self.tried, source.log_q(self.points)), own)
        self.points = np.vstack([self.points, fresh])
        self.density = np.append(self.density, self._density(fresh))

    def _density(self, points: Array) -> Array:
        """Heavy tails reach absurd values, at which a solve is slow."""
        prior = self.target.log_prior(points) if isinstance(self.target, Posterior) else np.zeros(len(points))
        density, usable = np.full(len(points), -np.inf), prior >= np.quantile(prior, 0.3, method="lower") - _ABSURD
        density[usable] = or_impossible(self.target.log_density(points[usable]))
        return density

    def hole(self, proposed: Array, ess: int) -> Transport:
        """A map of where the target most exceeds this log density of the points."""
        weights = flattened(or_impossible(self.density - self.tried + 2 * (self.density - proposed)), ess)
        draws = self.points[resample(weights, 2000, self.rng)]
        return fit_transport(draws, self.target.logged, orders(draws, self.target.ignored)[0], ess)


def patched(proposal: Proposal, target: Target, rng: np.random.Generator) -> Proposal:
    if len(proposal.maps) > _MOST_MAPS:
        return proposal
    search = _Search(target, rng)
    for _ in range(2):
        search.add(proposal)
    if np.isfinite(search.density).sum() < _BROAD:
        return proposal
    proposal = replace(proposal, df=min(proposal.df, _MOST_FREEDOM))
    for _ in range(_PATCHES):
        proposed = proposal.log_q(search.points)
        for ess in (_BROAD, _BROAD, _SHARP, _SHARP):
            search.add(replace(proposal, maps=(search.hole(proposed, ess),), weights=np.ones(1)))
            proposed = np.append(proposed, proposal.log_q(search.points[len(proposed) :]))
        weights = np.append(_SHARE, (1 - _SHARE) * proposal.weights)
        proposal = replace(proposal, maps=(search.hole(proposed, _BROAD), *proposal.maps), weights=weights)
    return proposal
