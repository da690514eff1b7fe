"""Whether a best fit is any fit at all, and the observations that it takes to be all but impossible."""

from dataclasses import dataclass, replace

import numpy as np

from lyssafit.engine.density import LEAST_MEAN
from lyssafit.inference.likelihood import noise
from lyssafit.inference.likelihood.base import Likelihood
from lyssafit.support.arrays import Array

_HOPELESS_MEAN = 1e-5  # As a share of the value observed.


@dataclass(frozen=True)
class Misses:
    """`impossible` are indices of observations. They are `floored` if the floor on expected counts holds one up."""

    explains_nothing: bool = False
    impossible: tuple[int, ...] = ()
    floored: bool = False


def find_misses(problem: Likelihood, point: Array) -> Misses:
    """A fit explains nothing if a constant does clearly better; or as well, though the data vary far beyond noise."""
    prediction, observed, owners = problem.predict(point), problem.observed, problem.predictor.owners
    observed = observed / problem.predictor.expected(np.ones(len(observed)))  # As a share, where the mean is one.
    logged = problem.kinds == noise.LOGNORMAL
    levels = np.bincount(owners, np.log(observed, out=observed.copy(), where=logged)) / np.bincount(owners)
    constant = np.exp(levels[owners], out=levels[owners], where=logged)
    ours, flat, perfect = (
        float(problem.pointwise(replace(prediction, means=means[None])).sum())
        for means in (prediction.means[0], constant, observed)
    )
    worse = ours < flat - 1 - 2 * len(levels) - 0.1 * len(observed)
    no_better = ours - flat < 0.05 * (perfect - flat) and perfect - ours > 5 * len(observed)
    lost = np.flatnonzero(
        (problem.kinds != noise.NORMAL) & (prediction.means[0] < _HOPELESS_MEAN * observed) & (observed > 0)
    )
    return Misses(worse or no_better, tuple(lost.tolist()), bool(np.any(prediction.means[0, lost] < 100 * LEAST_MEAN)))
