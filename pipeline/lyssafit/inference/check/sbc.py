"""Simulation-based calibration (Talts, Betancourt, Simpson, Vehtari and Gelman, 2018).

If data come from the priors and the posterior is right, the truth's rank among the draws is uniform. The
log-likelihood is ranked too, since it shows faults that no single parameter does (Modrak et al., 2023).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lyssafit.inference.hierarchy import at
from lyssafit.inference.likelihood.base import Likelihood
from lyssafit.inference.likelihood.estimates import FilterFailure
from lyssafit.inference.sample.posterior import sample_posterior
from lyssafit.inference.sample.settings import SamplerSettings
from lyssafit.support.arrays import Array
from lyssafit.support.errors import InputError
from lyssafit.support.late import late
from lyssafit.support.progress import muted, progress
from lyssafit.support.tasks import Mapper, on_threads

stats = late("scipy.stats")

_DRAWS = 399
FALSE_ALARM = 0.01
LEAST_REPLICATES = 50
_BATCH = 24
_ATTEMPTS = 50
_RANKED_PLACES = 8  # More would only blunt the test of each.


@dataclass(frozen=True, eq=False)
class Design:
    """Data are made by `maker` and fitted by `fitter`, which is the same problem unless a fault is being planted."""

    maker: Likelihood
    fitter: Likelihood
    settings: SamplerSettings
    seed: int


@dataclass(frozen=True, eq=False)
class Replicate:
    """`ranks` lie from 0 to 1; None if the replicate could not be fitted."""

    ranks: dict[str, float] | None
    converged: bool
    redrawn: int


@dataclass(frozen=True, eq=False)
class Calibration:
    """`verdict` is `pass`, `fail` or `inconclusive`."""

    ranks: pd.DataFrame
    table: pd.DataFrame
    verdict: str
    unfitted: int
    unconverged: int
    redrawn: int


def _replicate(design: Design, index: int) -> Replicate:
    maker, rng = design.maker, np.random.default_rng((design.seed, index))
    for redrawn in range(_ATTEMPTS):  # noqa: B007 - The count is used after the loop.
        truth = maker.hierarchy.named(*maker.hierarchy.draw(1, rng))
        exact = maker.generate(np.concatenate([truth[name] for name in maker.names]), rng)
        if np.isfinite(exact.means).all() and (exact.arguments > 0).all():
            break
    else:
        return Replicate(None, False, _ATTEMPTS)
    problem = design.fitter.with_data(maker.predictor.draw(exact.means[0], exact.arguments[0], rng))
    try:
        with muted():
            sampled = sample_posterior(problem, design.settings, int(rng.integers(2**32)), on_threads(1))
    except (InputError, FilterFailure):
        return Replicate(None, False, redrawn)
    draws = {name: np.append(truth[name], values) for name, values in sampled.some(_DRAWS, rng).items()}
    sets = np.column_stack([draws[name] for name in problem.names])
    numbers = problem.reproduction_numbers(problem.values(sets)) if problem.model.infected else {}
    draws |= {label: own for label, own in numbers.items() if label not in draws}
    draws["log-likelihood"] = problem.log_likelihood(sets)
    hidden = tuple(at("", place) for place in problem.hierarchy.places[_RANKED_PLACES:])
    ranks = {name: rank_of_first(values, rng) for name, values in draws.items() if not name.endswith(hidden)}
    return Replicate(ranks, sampled.converged, redrawn)


def rank_of_first(values: Array, rng: np.random.Generator) -> float:
    """Of the first value among all. Ties are broken, and the steps between ranks filled, at random."""
    return float((np.sum(values < values[0]) + rng.random() * np.sum(values == values[0])) / len(values))


def calibrate(design: Design, count: int, mapper: Mapper, batch: int = _BATCH) -> Calibration:
    replicates: list[Replicate] = []
    for first in range(0, count, batch):
        progress(f"{first} of {count} replicates")
        replicates += mapper(_replicate, design, range(first, min(first + batch, count)))
    ranks = pd.DataFrame([replicate.ranks for replicate in replicates if replicate.ranks is not None])
    if len(ranks) < 2:
        raise InputError("hardly any draw from the priors can be solved and fitted. Narrow the priors.")
    table = pd.DataFrame([{"quantity": name, **_tests(ranks[name].to_numpy())} for name in ranks])
    table["calibrated"] = table["p_value"] > FALSE_ALARM / len(table)
    unfitted, unconverged = (
        count - len(ranks),
        sum(replicate.ranks is not None and not replicate.converged for replicate in replicates),
    )
    doubtful = len(ranks) < LEAST_REPLICATES or unfitted + unconverged > 0.05 * count
    verdict = "fail" if not table["calibrated"].all() else "inconclusive" if doubtful else "pass"
    return Calibration(ranks, table, verdict, unfitted, unconverged, sum(replicate.redrawn for replicate in replicates))


def _tests(ranks: Array) -> dict[str, float]:
    """The ranks are tested for a shift, their distance from the middle for a wrong spread, and the tails for misses."""
    central = 2 * np.abs(ranks - 0.5)
    missed = int(np.sum(central > 0.95))
    p_values = [
        stats.kstest(ranks, "uniform").pvalue,
        stats.kstest(central, "uniform").pvalue,
        stats.binomtest(missed, len(ranks), 0.05).pvalue,
    ]
    coverage = {f"coverage_{level}": float(np.mean(central <= level / 100)) for level in (50, 90, 95)}
    return coverage | {"p_value": min(3 * float(min(p_values)), 1.0)}
