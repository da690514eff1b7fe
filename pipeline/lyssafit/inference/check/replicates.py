"""What other tools need to check a posterior: each observation's log density, and replicates of the data."""

from dataclasses import dataclass

import numpy as np

from lyssafit.inference.likelihood import noise
from lyssafit.inference.likelihood.base import Likelihood
from lyssafit.support.arrays import Array

_MOST_DRAWS, _MOST_CELLS = 1000, 400_000
_MOST_LOGS = 4_000_000


@dataclass(frozen=True, eq=False)
class Replicates:
    """For the `kept` draws of each chain, log densities with shape (chains, kept, observations).

    Replicates are of every `stride`th of those.
    """

    kept: Array
    labels: Array
    times: Array
    observed: Array
    log_likelihood: Array
    replicated: Array
    approximate: bool
    stride: int = 1

    def dominant(self) -> int | None:
        """The observation that the posterior finds far more surprising than all the others, if there is one."""
        logs = np.nan_to_num(np.median(self.log_likelihood, axis=(0, 1)), nan=-1e300, neginf=-1e300)
        surprise = np.sort(np.median(logs) - logs)
        return int(np.argmin(logs)) if len(logs) > 2 and surprise[-1] > 2 * max(surprise[-2], 2.5) else None


def replicates(
    problem: Likelihood, sets: Array, ess: float, rng: np.random.Generator, threads: int | None
) -> Replicates:
    """`sets` has shape (chains, draws, unknowns). For a chain, these are the moment filter's one-step predictions.

    Of S log densities, ArviZ smooths a tail of 3 S / sqrt(`ess`), where `ess` is that of the whole posterior. So enough
    are kept to make the tail as long as that of 1,000 independent draws.
    """
    chains, count, size = *sets.shape[:2], len(problem.observed)
    wanted = int(np.clip(_MOST_CELLS // (chains * size), 25, -(-_MOST_DRAWS // chains)))
    for_tail = min(np.sqrt(_MOST_DRAWS * np.nan_to_num(ess)), _MOST_LOGS / size) / chains
    stride = int(np.clip(round(for_tail / wanted), 1, max(count // wanted, 1)))
    kept = np.unique(np.linspace(0, count - 1, wanted * stride).round().astype(int))
    found = problem.predict(sets[:, kept].reshape(-1, sets.shape[2]), threads=threads)
    usable = np.isfinite(found.means) & (found.arguments > 0)
    means, arguments = (np.where(usable, part, 1.0) for part in (found.means, found.arguments))
    drawn = noise.draw(problem.kinds, problem.given, means, arguments, rng)
    parts = (
        part.reshape(chains, len(kept), size) for part in (problem.pointwise(found), np.where(usable, drawn, np.nan))
    )
    logs, replicated = parts
    predictor = problem.predictor
    design = predictor.labels, predictor.times, problem.observed
    return Replicates(kept, *design, logs, replicated[:, ::stride], problem.approximate, stride)
