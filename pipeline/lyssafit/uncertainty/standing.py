"""Which places truly stand above or below the rest."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from lyssafit.support.arrays import Array

ABOVE, BELOW = "above", "below"
SURE = 0.95


def standings(draws: Mapping[str, Array]) -> dict[str, str]:
    """Against the middle place of each draw. With probability `SURE`, every claim made is right at once.

    Among a hundred places, a few would pass a test of their own by chance.
    """
    table = np.array(list(draws.values()))
    table = table[:, np.isfinite(table).all(axis=0)]
    found = dict.fromkeys(draws, "")
    if not table.size:
        return found
    gaps = table - np.median(table, axis=0)
    signs = np.where(gaps.mean(axis=1) > 0, 1, -1)
    right, whole = signs[:, None] * gaps > 1e-9 * np.abs(table), np.ones(table.shape[1], bool)
    for index in np.argsort(-right.mean(axis=1), kind="stable"):
        if (whole := whole & right[index]).mean() < SURE or right[index].mean() < (1 + SURE) / 2:
            break
        found[list(draws)[index]] = ABOVE if signs[index] > 0 else BELOW
    return found
