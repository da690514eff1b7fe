"""Whether a best fit is any fit at all, and the observations that it takes to be all but impossible."""

from dataclasses import dataclass, replace

import numpy as np

from lyssafit.arrays import Array
from lyssafit.inference import noise
from lyssafit.inference.problem import Problem

_HOPELESS_MEAN = 1e-5  # As a share of the value observed.


@dataclass(frozen=True, eq=False)
class Misses:
    """`impossible` are indices of observations, with the `means` that the model gives them."""

    explains_nothing: bool
    impossible: Array
    means: Array


def find_misses(problem: Problem, point: Array) -> Misses:
    """A fit explains nothing if a constant does clearly better; or as well, though the data vary far beyond noise."""
    prediction, observed, owners = problem.predict(point), problem.observed, problem.predictor.owners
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
    return Misses(worse or no_better, lost, prediction.means[0, lost])
