"""From a problem to its posterior: find the modes, choose coordinates and a solver tolerance, and sample."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lyssafit.inference.correcting.correction import Correction, Corrector
from lyssafit.inference.likelihood.base import Likelihood
from lyssafit.inference.likelihood.ctmc import CtmcLikelihood
from lyssafit.inference.likelihood.filter_size import FilterSize
from lyssafit.inference.optimize.identifiability import Combination, find_confounding
from lyssafit.inference.optimize.scoring import separated, toward_prior
from lyssafit.inference.optimize.starts import NEGLIGIBLE, Modes, multistart, posterior_modes
from lyssafit.inference.sample import run as sampler
from lyssafit.inference.sample.target import Mode, Posterior
from lyssafit.support.arrays import Array
from lyssafit.support.progress import progress
from lyssafit.support.tasks import Mapper

_MOST_MODES = 8
_DEAR = 50  # Observations.


def survey(
    problem: Likelihood,
    starts: int,
    transport: bool,
    rng: np.random.Generator,
    mapper: Mapper,
    peaks: Modes | None = None,
) -> tuple[Posterior, list[Mode], list[Combination]]:
    optima = posterior_modes(problem, peaks or multistart(problem, starts, rng, mapper), mapper)
    high = [optimum for optimum in optima if optimum.objective > optima[0].objective - 2 * NEGLIGIBLE]
    apart = separated(problem, high, toward_prior(problem))[:_MOST_MODES]
    combinations = find_confounding(problem, optima[0].point, rng).combinations
    target = Posterior(problem, combinations if transport else ())
    modes = [target.mode(peak, 2000, rng) for peak in apart]
    modes = [mode for mode in modes if mode.log_mass > max(other.log_mass for other in modes) - NEGLIGIBLE]
    near = [mode.draws.mean(axis=0) + 0.3 * (mode.draws[:16] - mode.draws.mean(axis=0)) for mode in modes]
    target.rtol = target.choose_tolerance(np.vstack(near))
    return target, modes, combinations


@dataclass(frozen=True, eq=False)
class Sampled:
    """For a chain, `ensembles` sampled the moment filter's posterior, and `run` is its `correction`."""

    run: sampler.Run
    ensembles: sampler.Run
    correction: Correction | None = None


def complete(
    target: Posterior,
    modes: list[Mode],
    start: sampler.Run | None,
    settings: sampler.SamplerSettings,
    seed: int,
    mapper: Mapper,
    checkpoint: sampler.Keeper | None = None,
    corrected: bool = True,
    ample: bool = False,
    forks: Mapper | None = None,
) -> Sampled:
    """Sample from the beginning, or on from `start`. The ensembles go to `forks`, if there are any."""

    def after_round(state: sampler.Run) -> None:
        phase = "drawing" if state.sampling else "warming up"
        progress(f"{phase}: {state.steps:,} steps, autocorrelation time {state.autocorrelation:.1f}")
        if checkpoint:
            checkpoint.offer(state)

    problem = target.problem
    start = start or sampler.begin(
        target, modes, settings, seed, expensive=problem.approximate or len(problem.observed) >= _DEAR
    )
    run = sampler.sample(target, start, settings, seed, forks or mapper, after_round)
    if not (corrected and isinstance(problem, CtmcLikelihood)):
        return Sampled(run, run)
    corrector = Corrector(problem, settings, seed, mapper, checkpoint, ample)
    exact, correction = corrector.correct(target, modes, run)
    return Sampled(exact, run, correction)


@dataclass(frozen=True, eq=False)
class Draws:
    """`sets` has a row for each draw, in random order. For a chain, `size` is what its filter needs."""

    sets: Array
    converged: bool
    size: FilterSize | None = None


def draw_posterior(
    problem: Likelihood, settings: sampler.SamplerSettings, seed: int, mapper: Mapper, count: int,
    corrected: bool = True,
) -> Draws:  # fmt: skip
    rng = np.random.default_rng(seed)
    target, modes, _ = survey(problem, settings.starts, settings.method == "transport", rng, mapper)
    found = complete(target, modes, None, settings, seed, mapper, corrected=corrected)
    sets = target.values(rng.permutation(found.run.draws.reshape(-1, len(problem.names)))[:count])
    return Draws(sets, found.run.converged, found.correction.size if found.correction else None)
