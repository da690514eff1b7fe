"""Draws of the parameters from each source of uncertainty, and summaries of what they imply."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lyssafit.arrays import Array
from lyssafit.inference.scales import Unbounded, Unknown

QUANTILES = {"q2.5": 0.025, "q5": 0.05, "q50": 0.5, "q95": 0.95, "q97.5": 0.975}
PERCENTILES = np.linspace(0.025, 0.975, 39)


def summarise(draws: Array) -> dict[str, float]:
    """The mean, sd and quantiles of the finite draws; NaN if there are none."""
    finite = draws[np.isfinite(draws)]
    if not len(finite):
        return dict.fromkeys(("mean", "sd", *QUANTILES), np.nan)
    quantiles = np.quantile(finite, list(QUANTILES.values()))
    spread = float(finite.std(ddof=1)) if len(finite) > 1 else 0.0
    return {"mean": float(finite.mean()), "sd": spread, **dict(zip(QUANTILES, map(float, quantiles), strict=True))}


def summarise_r0(draws: Array) -> dict[str, float]:
    finite = draws[np.isfinite(draws)]
    above = float(np.mean(finite > 1)) if len(finite) else np.nan
    return summarise(draws) | {"p_above_1": above, "draws": len(draws), "failed": len(draws) - len(finite)}


def describe_r0(numbers: Mapping[str, Array]) -> tuple[dict[str, Any], dict[str, Array]]:
    """The summary of R0 with those of its routes inside it, and the `PERCENTILES` of each for plotting."""
    routes = {label.removeprefix("R0_"): summarise_r0(draws) for label, draws in numbers.items() if label != "R0"}
    percentiles = {
        label: np.quantile(r[np.isfinite(r)], PERCENTILES) for label, r in numbers.items() if np.isfinite(r).any()
    }
    return {**summarise_r0(numbers["R0"]), "routes": routes}, percentiles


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
