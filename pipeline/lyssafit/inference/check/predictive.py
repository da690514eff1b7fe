"""Posterior predictive checks: does the fitted model make data like those observed?"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from lyssafit.inference.likelihood import noise
from lyssafit.inference.likelihood.base import Likelihood
from lyssafit.inference.likelihood.prediction import Prediction
from lyssafit.support.arrays import Array
from lyssafit.support.late import late

stats = late("scipy.stats")

BANDS = {"q2.5": 0.025, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q97.5": 0.975}
_SURPRISE = 0.01  # The chance of a false warning of each kind, over all series.


@dataclass(frozen=True)
class SeriesCheck:
    """`dispersion` is the mean squared Pearson residual, near 1 for a good fit.

    The p-values are posterior predictive.
    """

    series: str
    observations: int
    coverage_50: float
    coverage_95: float
    autocorrelation: float
    autocorrelation_p: float
    dispersion: float
    dispersion_p: float
    noise: str = ""
    faults: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Checks:
    bands: dict[str, Array]
    residuals: Array
    series: list[SeriesCheck]


def bands_of(draws: Array) -> dict[str, Array]:
    """Quantiles that are themselves draws, so that those of counts are whole."""
    return dict(zip(BANDS, np.quantile(draws, list(BANDS.values()), axis=0, method="inverted_cdf"), strict=True))


def coverage(observed: Array, bands: dict[str, Array], lower: str, upper: str) -> float:
    return float(np.mean((observed >= bands[lower]) & (observed <= bands[upper])))


def check(problem: Likelihood, prediction: Prediction, rng: np.random.Generator, among: int = 1) -> Checks:
    """For a chain, each row of the `prediction` is a particle, which knows only the earlier observations.

    The problem is one `among` so many places, which share the chance of a false warning.
    """
    predictor, means, arguments = problem.predictor, prediction.means, prediction.arguments
    replicated = predictor.draw(means, arguments, rng)
    if problem.approximate:  # One-step errors are independent, whatever ties a row's predictions together.
        replicated = rng.permuted(replicated, axis=0)
    bands = bands_of(replicated)
    actual, imagined = (
        _quantile_residuals(data, replicated, rng.random(replicated.shape))
        if problem.approximate
        else noise.standardised(predictor.kinds, data, predictor.given, means, arguments)
        for data in (problem.observed, replicated)
    )
    residuals = np.median(actual, axis=0)
    if problem.approximate:
        residuals = _quantile_residuals(problem.observed, replicated, 0.5)[0]
    found, level = [], _SURPRISE / len(predictor.series) / among
    for index, series in enumerate(predictor.series):
        if not (own := predictor.owners == index).any():  # One place may lack a series that the others have.
            continue
        own_bands, observed = {name: band[own] for name, band in bands.items()}, problem.observed[own]
        result = SeriesCheck(
            series.name,
            int(own.sum()),
            coverage(observed, own_bands, "q25", "q75"),
            coverage(observed, own_bands, "q2.5", "q97.5"),
            float(np.median(_lag_one(actual[:, own])) if problem.approximate else _lag_one(residuals[None, own])[0]),
            float(np.mean(_lag_one(imagined[:, own]) >= _lag_one(actual[:, own]))),
            float(np.mean(residuals[own] ** 2)),
            float(np.mean(np.mean(imagined[:, own] ** 2, axis=1) >= np.mean(actual[:, own] ** 2, axis=1))),
        )
        found.append(replace(result, noise=series.noise, faults=_faults(result, level)))
    return Checks(bands, residuals, found)


def _quantile_residuals(data: Array, replicated: Array, among_ties: Array | float) -> Array:
    """Normal scores of the data's ranks among the replicates. Pearson's would be wild at low counts.

    Ties are broken at random for a test (Dunn and Smyth, 1996), or else a run of zeros would look autocorrelated.
    """
    data, ordered = np.atleast_2d(data), np.sort(replicated, axis=0)
    below, up_to = (
        np.transpose([np.searchsorted(column, own, side) for column, own in zip(ordered.T, data.T, strict=True)])
        for side in ("left", "right")
    )
    return np.asarray(ndtri((below + among_ties * (up_to - below) + 0.5) / (len(replicated) + 1)))


def _lag_one(residuals: Array) -> Array:
    centred = residuals - residuals.mean(axis=1, keepdims=True)
    return np.sum(centred[:, 1:] * centred[:, :-1], axis=1) / np.maximum(np.sum(centred**2, axis=1), 1e-300)


def _faults(result: SeriesCheck, level: float) -> tuple[str, ...]:
    overdispersed = result.dispersion_p < level and result.dispersion > 1.3
    missed = stats.binom.cdf(round(result.coverage_95 * result.observations), result.observations, 0.95) < level
    found = {
        "autocorrelated": result.autocorrelation_p < level and result.autocorrelation > 0.2,
        "overdispersed": overdispersed,
        "poor": missed and result.coverage_95 < 0.9 and not overdispersed,
    }
    return tuple(fault for fault, holds in found.items() if holds)
