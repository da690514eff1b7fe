"""The density of one observation, in every lane."""

from __future__ import annotations

import math
from typing import Any

from lyssafit.engine.cache import internal
from lyssafit.engine.elementary import log1p, log_rising, logarithm
from lyssafit.engine.lanes import maximum, minimum, where

NORMAL, LOGNORMAL, POISSON, NEGATIVE_BINOMIAL = range(4)


@internal
def log_density(kind: int, value: float, mean: Any, argument: Any) -> Any:
    """Less the part that depends on the data alone. It is -inf where the value is impossible, or anything undefined."""
    usable = (argument > 0.0) & (mean < math.inf)
    floored = maximum(mean, 1e-300)
    if kind == NORMAL:
        z = (value - mean) / argument
        density = -0.5 * z * z - logarithm(argument)
    elif kind == LOGNORMAL:
        z = (math.log(value) - logarithm(floored)) / argument
        density = -0.5 * z * z - logarithm(argument)
    elif kind == POISSON:
        density = value * logarithm(floored) - floored
    else:
        k = minimum(argument, 1e15)
        ratio = floored / k
        density = -(k + value) * log1p(ratio)
        if value > 0:
            density += value * logarithm(maximum(ratio, 1e-300)) + log_rising(k, value)
    if kind != NORMAL:
        usable &= (mean > 0.0) if value > 0 else (mean >= 0.0)
    return where(usable & (density > -math.inf), density, -math.inf)
