"""How much of a posterior is owed to the priors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from lyssafit.inference.transforms import Unknown
from lyssafit.support.arrays import Array

MOSTLY = 0.5
HARDLY = 0.2


@dataclass(frozen=True)
class Influence:
    """`share` of a quantity's posterior variance comes from the priors, most of it from those in `sources`."""

    share: float
    sources: list[str]


def prior_scores(unknowns: Sequence[Unknown], draws: Mapping[str, Array]) -> dict[str, Array]:
    return {unknown.name: unknown.prior.normal_scores(draws[unknown.name]) for unknown in unknowns}


def contraction(scores: Array) -> float:
    """1 - posterior variance / prior variance, on the scale where the prior is normal: 0 if nothing was learnt."""
    return float(1 - scores.var())


@dataclass(frozen=True)
class MovedPrior:
    """What a quantity comes to with the prior on `parameter` one sd `lower` or `higher`."""

    parameter: str
    direction: str
    q50: float
    p_above_1: float


def under_other_priors(quantity: Array, scores: Mapping[str, Array]) -> list[MovedPrior]:
    """The lowest and the highest median that comes of moving one prior by its own sd. The draws are reweighted."""
    usable, found = np.isfinite(quantity), []
    for name, score in scores.items() if usable.any() else ():
        for direction, sign in (("lower", -1), ("higher", 1)):
            weights = softmax(sign * score[usable])
            median = float(np.quantile(quantity[usable], 0.5, weights=weights, method="inverted_cdf"))
            found.append(MovedPrior(name, direction, median, float(weights @ (quantity[usable] > 1))))
    return [extreme(found, key=lambda one: one.q50) for extreme in (min, max)] if found else []


def influence(quantity: Array, scores: Mapping[str, Array]) -> Influence:
    """Moving one prior by its own sd moves the quantity's mean by its covariance with that prior's normal scores.

    For a normal posterior, the squares of those moves add up to the part of the variance that the priors cause.
    """
    usable = np.isfinite(quantity)
    values = quantity[usable]
    if len(values) < 2 or np.ptp(values) <= 1e-12 * np.abs(values).max():
        return Influence(0.0, [])
    values = np.log(values) if values.min() > 0 else values
    values = (values - values.mean()) / values.std()
    shares = {name: float(np.mean(values * score[usable]) ** 2) for name, score in scores.items()}
    sources: list[str] = []
    for name in sorted(shares, key=lambda name: -shares[name]):
        if sum(shares[source] for source in sources) < 0.6 * sum(shares.values()):
            sources.append(name)
    return Influence(min(sum(shares.values()), 1.0), sources)
