"""Importance weights: tempering them, resampling, and the normalising constant."""

from __future__ import annotations

import numpy as np
import scipy
from scipy.special import expit, softmax

from lyssafit.support.arrays import Array

_WIDEST = 700.0  # In logs: the range of a double.


def ess_of(weights: Array) -> float:
    """The effective sample size of weights that sum to 1."""
    return 1 / float(weights @ weights)


def power_for_ess(log_weights: Array, ess: float) -> float:
    """The largest power, up to 1, at which the weights have this effective size, or half of those above zero."""
    finite = log_weights[np.isfinite(log_weights)]

    def surplus(log_power: float) -> float:
        return ess_of(softmax(np.exp(log_power) * finite)) - min(ess, len(finite) / 2)

    return 1.0 if surplus(0.0) >= 0 else float(np.exp(scipy.optimize.brentq(surplus, -_WIDEST, 0.0, xtol=0.01)))


def tempered(log_weights: Array, ess: float) -> Array:
    """Weights that are too uneven to learn from, evened out until they have that effective size."""
    return np.asarray(softmax(power_for_ess(log_weights, ess) * log_weights))


def resample(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Systematically, so that the copies of a point stand together."""
    marks = (np.arange(count) + rng.random()) / count
    return np.minimum(np.searchsorted(np.cumsum(weights), marks), np.flatnonzero(weights)[-1])


def bridge_log_normalizer(at_draws: Array, at_proposals: Array, ess: float) -> tuple[float, float]:
    """The log of the integral of a density p, and its standard error, by bridge sampling (Meng and Wong, 1996).

    Both arrays are log(p / q): at draws from p, which have this effective size, and at independent ones from q.
    """
    odds, middle = np.log(ess / len(at_proposals)), float(np.median(at_draws))

    def terms(guess: float) -> tuple[Array, Array]:
        return expit(guess - odds - at_draws), expit(at_proposals + odds - guess)

    def imbalance(guess: float) -> float:
        ours, theirs = terms(guess)
        return float(ess * ours.mean() - theirs.sum())

    found = float(scipy.optimize.brentq(imbalance, middle - _WIDEST, middle + _WIDEST))
    ours, theirs = terms(found)
    return found, float(np.sqrt(ours.var() / ours.mean() ** 2 / ess + theirs.var() / theirs.mean() ** 2 / len(theirs)))
