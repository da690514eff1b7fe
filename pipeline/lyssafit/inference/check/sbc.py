"""Simulation-based calibration (Talts, Betancourt, Simpson, Vehtari and Gelman, 2018).

If data come from the priors and the posterior is right, the truth's rank among the draws is uniform. The
log-likelihood is ranked too, since it shows faults that no single parameter does (Modrak et al., 2023).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from lyssafit.dynamics.reproduction import reproduction
from lyssafit.inference.likelihood.base import Likelihood
from lyssafit.inference.likelihood.estimates import FilterFailure
from lyssafit.inference.sample.posterior import draw_posterior
from lyssafit.inference.sample.run import SamplerSettings
from lyssafit.support.arrays import Array
from lyssafit.support.errors import InputError
from lyssafit.support.late import late
from lyssafit.support.progress import muted, progress
from lyssafit.support.tasks import Mapper, on_threads

stats = late("scipy.stats")

DRAWS = 399
FALSE_ALARM = 0.01
LEAST_REPLICATES = 50
_BATCH = 24
ATTEMPTS = 50


@dataclass(frozen=True, eq=False)
class Design:
    """Data are made by `maker` and fitted by `fitter`, which is the same problem unless a fault is being planted."""

    maker: Likelihood
    fitter: Likelihood
    settings: SamplerSettings
    seed: int

    def replicate(self, index: int) -> Replicate:
        return _of_one_place(self, index)


class Replicable(Protocol):
    def replicate(self, index: int) -> Replicate: ...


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


def _replicate(design: Replicable, index: int) -> Replicate:
    with muted():
        return design.replicate(index)


def _of_one_place(design: Design, index: int) -> Replicate:
    maker, rng = design.maker, np.random.default_rng((design.seed, index))
    for redrawn in range(ATTEMPTS):  # noqa: B007 - The count is used after the loop.
        truth = np.array([float(unknown.prior.quantile(rng.random())) for unknown in maker.unknowns])
        exact = maker.generate(truth, rng)
        if np.isfinite(exact.means).all() and (exact.arguments > 0).all():
            break
    else:
        return Replicate(None, False, ATTEMPTS)
    problem = design.fitter.with_data(maker.predictor.draw(exact.means[0], exact.arguments[0], rng))
    try:
        draws = draw_posterior(problem, design.settings, int(rng.integers(2**32)), on_threads(1), DRAWS)
    except (InputError, FilterFailure):
        return Replicate(None, False, redrawn)
    sets = np.vstack([truth, draws.sets])
    quantities = dict(zip(problem.names, sets.T, strict=True))
    if problem.model.infected:
        quantities.setdefault("R0", reproduction(problem.model)(problem.values(sets), ("R0",))["R0"])
    quantities["log-likelihood"] = problem.log_likelihood(sets)
    return Replicate(
        {name: rank_of_first(values, rng) for name, values in quantities.items()}, draws.converged, redrawn
    )


def rank_of_first(values: Array, rng: np.random.Generator) -> float:
    """Of the first value among all. Ties are broken, and the steps between ranks filled, at random."""
    return float((np.sum(values < values[0]) + rng.random() * np.sum(values == values[0])) / len(values))


def calibrate(design: Replicable, count: int, mapper: Mapper, batch: int = _BATCH) -> Calibration:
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
