"""Sobol indices, through SALib. They need independent inputs, so they use the ranges and never posterior draws."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from lyssafit.support.arrays import Array
from lyssafit.support.late import late
from lyssafit.uncertainty.prcc import varies
from lyssafit.uncertainty.ranges import Ranges, from_unit, unit_problem

analysis, design = late("SALib.analyze.sobol"), late("SALib.sample.sobol")

COLUMNS = ["output", "parameter", "first", "first_lower", "first_upper", "total", "total_lower", "total_upper"]


def sobol_indices(
    ranges: Ranges, function: Callable[[dict[str, Array]], Mapping[str, Array]], base: int, rng: np.random.Generator
) -> tuple[pd.DataFrame, dict[str, int]]:
    """First-order and total indices with 95 % intervals, from `base` * (inputs + 2) runs; and the failed blocks."""
    problem, seed = unit_problem(len(ranges)), int(rng.integers(1, 2**31))  # SALib takes a seed of 0 as none.
    tables, failed = [], {}
    for label, output in function(
        from_unit(ranges, design.sample(problem, base, calc_second_order=False, seed=seed))
    ).items():
        blocks = output.reshape(base, -1)
        whole = np.isfinite(blocks).all(axis=1)
        if not whole.all():
            failed[label] = int(np.sum(~whole))
        if whole.sum() < 2 or not varies(blocks[whole].ravel()):
            continue
        found = analysis.analyze(problem, blocks[whole].ravel(), calc_second_order=False, seed=seed)
        limits = [found[kind] + sign * found[f"{kind}_conf"] for kind in ("S1", "ST") for sign in (0, -1, 1)]
        tables.append(pd.DataFrame(dict(zip(COLUMNS, [label, list(ranges), *limits], strict=True))))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=COLUMNS), failed
