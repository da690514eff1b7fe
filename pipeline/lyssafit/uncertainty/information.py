"""How much knowing one unknown would narrow a result (Strong, Oakley and Brennan, 2014)."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from lyssafit.support.arrays import Array
from lyssafit.support.late import late

stats = late("scipy.stats")


def narrowing(result: Array, unknown: Array) -> float:
    """The share by which the result's sd would fall, on average, from a cubic regression of normal scores."""
    usable = ~(np.isnan(result) | np.isnan(unknown))
    if usable.sum() < 20 or len(np.unique(result[usable])) < 2 or len(np.unique(unknown[usable])) < 2:
        return 0.0
    y, x = (ndtri((stats.rankdata(values[usable]) - 0.5) / usable.sum()) for values in (result, unknown))
    design = np.vander(x, 4)
    left = np.sum((y - design @ np.linalg.lstsq(design, y)[0]) ** 2) / (len(y) - 4)
    return float(max(1 - np.sqrt(left / y.var(ddof=1)), 0.0))
