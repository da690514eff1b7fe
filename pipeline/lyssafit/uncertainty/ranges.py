"""The ranges over which a sensitivity analysis varies the parameters, and samples from them."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from lyssafit.inference.priors import Prior
from lyssafit.model.definition import Parameter
from lyssafit.support.arrays import Array
from lyssafit.support.late import late

latin, qmc = late("SALib.sample.latin"), late("scipy.stats.qmc")

Ranges = Mapping[str, Prior]


def around(parameter: Parameter, share: float) -> Prior | None:
    """Uniform within `share` of the value, as far as the bounds allow; None for a value of zero."""
    reach = share * abs(parameter.value)
    lower, upper = max(parameter.value - reach, parameter.bounds[0]), min(parameter.value + reach, parameter.bounds[1])
    return Prior("uniform", (lower, upper)).within(parameter.bounds) if lower < upper else None


def unit_problem(size: int) -> dict[str, object]:
    """SALib lacks some of our distributions, so it samples the unit cube and `from_unit` does the rest."""
    return {"num_vars": size, "names": [f"x{index}" for index in range(size)], "bounds": [[0.0, 1.0]] * size}


def from_unit(ranges: Ranges, shares: Array) -> dict[str, Array]:
    """Turns the columns of `shares` into values in place, so that a large sample is held once."""
    for column, distribution in zip(shares.T, ranges.values(), strict=True):
        column[:] = distribution.quantile(np.clip(column, 1e-12, 1 - 1e-12))
    return dict(zip(ranges, shares.T, strict=True))


def latin_hypercube(ranges: Ranges, count: int, rng: np.random.Generator) -> dict[str, Array]:
    """SALib copies its sample as it goes, so it is asked for one column at a time; columns are independent anyway."""
    shares = np.empty((len(ranges), count))
    for row in shares:
        row[:] = latin.sample(unit_problem(1), count, seed=int(rng.integers(1, 2**32)))[:, 0]
    return from_unit(ranges, shares.T)


def stratified(priors: Ranges, count: int, rng: np.random.Generator) -> dict[str, Array]:
    """The same design by SciPy, which is much quicker, for draws that are no part of a sensitivity analysis."""
    return from_unit(priors, qmc.LatinHypercube(len(priors), rng=rng).random(count)) if priors else {}
