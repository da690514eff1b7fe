"""What other tools need to check a posterior: each observation's log density, and replicates of the data."""

from dataclasses import dataclass

import numpy as np

from lyssafit.inference.likelihood import noise
from lyssafit.inference.likelihood.problem import Problem
from lyssafit.support.arrays import Array

_MOST_DRAWS, _MOST_CELLS = 1000, 400_000


@dataclass(frozen=True, eq=False)
class Replicates:
    """For the `kept` draws of each chain, log densities and replicates, with shape (chains, kept, observations)."""

    kept: Array
    labels: Array
    times: Array
    observed: Array
    log_likelihood: Array
    replicated: Array
    approximate: bool


def replicates(problem: Problem, sets: Array, rng: np.random.Generator, threads: int | None) -> Replicates:
    """`sets` has shape (chains, draws, unknowns). For a chain, these are the moment filter's one-step predictions."""
    chains, count, size = *sets.shape[:2], len(problem.observed)
    wanted = int(np.clip(_MOST_CELLS // (chains * size), 25, -(-_MOST_DRAWS // chains)))
    kept = np.unique(np.linspace(0, count - 1, wanted).round().astype(int))
    found = problem.predict(sets[:, kept].reshape(-1, sets.shape[2]), threads=threads)
    usable = np.isfinite(found.means) & (found.arguments > 0)
    means, arguments = (np.where(usable, part, 1.0) for part in (found.means, found.arguments))
    drawn = noise.draw(problem.kinds, problem.given, means, arguments, rng)
    parts = (
        part.reshape(chains, len(kept), size) for part in (problem.pointwise(found), np.where(usable, drawn, np.nan))
    )
    logs, replicated = parts
    predictor = problem.predictor
    return Replicates(kept, predictor.labels, predictor.times, problem.observed, logs, replicated, problem.approximate)
