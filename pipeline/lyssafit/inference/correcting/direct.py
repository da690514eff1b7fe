"""A proposal learnt from the weighted draws alone, for where the moment filter misleads (Cappe et al., 2008)."""

from __future__ import annotations

import numpy as np

from lyssafit.inference.sample import warm_up
from lyssafit.inference.sample.mixture import Proposal
from lyssafit.inference.sample.target import Posterior
from lyssafit.inference.sample.transport_fit import fit_transport
from lyssafit.inference.sample.weights import flattened, resample
from lyssafit.support.arrays import Array

_LEAST_WORTH = 12  # For each coordinate.
_SHARES = (0.72, 0.2, 0.08)  # Of the new maps, the old proposal and the priors.


def from_weights(old: Proposal, target: Posterior, points: Array, logs: Array, rng: np.random.Generator) -> Proposal:
    """A normal for each cluster of the weighted points, drawn toward their overall spread where they are few."""
    size = points.shape[1]
    weights = flattened(logs, max(_LEAST_WORTH * size, 60))
    ess, draws = 1 / float(weights @ weights), points[resample(weights, 3000, rng)]
    overall, maps, shares = np.atleast_2d(np.cov(draws.T)), [], []
    for own in warm_up.clusters(draws, int(np.clip(ess / (4 * size), 2, 6)), rng):
        known = ess * len(own) / len(draws)
        spread = (known * np.cov(own.T, ddof=0) + 0.6 * size * overall) / (known + size)
        normal = rng.multivariate_normal(own.mean(axis=0), spread, 2000, check_valid="ignore", method="eigh")
        maps.append(fit_transport(normal, np.zeros(size, bool), np.arange(size), 2000.0))
        shares.append(len(own) / len(draws) + 0.05)
    parts = [np.array(shares) / sum(shares), old.weights, np.ones(1)]
    mixed = np.concatenate([share * part for share, part in zip(_SHARES, parts, strict=True)])
    return Proposal((*maps, *old.maps, warm_up.of_priors(target, rng)), mixed, 8.0, old.step_weights, guarded=True)
