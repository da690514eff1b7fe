"""Draws of the parameters from each source of uncertainty, and summaries of what they imply."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lyssafit.inference.transforms import Unbounded, Unknown
from lyssafit.support.arrays import Array

PERCENTILES = np.arange(1, 200) / 200


@dataclass(frozen=True)
class Summary:
    """`lower` and `upper` are the ends of the 95 % interval. All are NaN if there was no finite draw."""

    mean: float
    sd: float
    lower: float
    q5: float
    median: float
    q95: float
    upper: float


@dataclass(frozen=True)
class R0Summary(Summary):
    p_above_1: float
    draws: int
    failed: int


def summarise(draws: Array) -> Summary:
    if not len(finite := draws[np.isfinite(draws)]):
        return Summary(*[np.nan] * 7)
    spread = float(finite.std(ddof=1)) if len(finite) > 1 else 0.0
    return Summary(float(finite.mean()), spread, *np.quantile(finite, [0.025, 0.05, 0.5, 0.95, 0.975]).tolist())


def summarise_r0(draws: Array) -> R0Summary:
    finite = draws[np.isfinite(draws)]
    above = float(np.mean(finite > 1)) if len(finite) else np.nan
    return R0Summary(**vars(summarise(draws)), p_above_1=above, draws=len(draws), failed=len(draws) - len(finite))


def percentiles(numbers: Mapping[str, Array]) -> dict[str, Array]:
    return {name: np.quantile(r[np.isfinite(r)], PERCENTILES) for name, r in numbers.items() if np.isfinite(r).any()}


def normal_draws(
    unknowns: Sequence[Unknown], estimates: Mapping[str, float], varied: Sequence[str], covariance: Array, count: int,
    rng: np.random.Generator,
) -> dict[str, Array]:  # fmt: skip
    """The normal approximation of a fit, on log or logit scales so that no draw leaves its bounds."""
    draws = {name: np.full(count, value) for name, value in estimates.items()}
    if varied:
        by_name = {unknown.name: unknown for unknown in unknowns}
        scale = Unbounded([by_name[name] for name in varied])
        centre = scale.from_values(np.array([estimates[name] for name in varied]))
        points = rng.multivariate_normal(centre, covariance, count, check_valid="ignore", method="eigh")
        draws |= dict(zip(varied, scale.to_values(points).T, strict=True))
    return draws
