"""From a problem to its posterior: find the modes, choose coordinates and a solver tolerance, and sample."""

from __future__ import annotations

import numpy as np

from lyssafit.arrays import Array
from lyssafit.inference import sampler
from lyssafit.inference.confounding import Combination, find_confounding
from lyssafit.inference.optimise import distinct, multistart, separated, toward_prior
from lyssafit.inference.problem import Problem
from lyssafit.inference.target import Mode, Posterior
from lyssafit.tasks import Mapper

_MOST_MODES = 8
_NEGLIGIBLE = 10.0  # In log probability, against the largest mode.


def survey(
    problem: Problem, starts: int, transport: bool, rng: np.random.Generator, mapper: Mapper
) -> tuple[Posterior, list[Mode], list[Combination]]:
    optima = distinct(problem, multistart(problem, starts, rng, mapper)[0])
    high = [optimum for optimum in optima if optimum.objective > optima[0].objective - 2 * _NEGLIGIBLE]
    peaks = separated(problem, high, toward_prior(problem))[:_MOST_MODES]
    combinations = find_confounding(problem, optima[0].point, rng).combinations
    target = Posterior(problem, combinations if transport else ())
    modes = [target.mode(peak, 2000, rng) for peak in peaks]
    modes = [mode for mode in modes if mode.log_mass > max(other.log_mass for other in modes) - _NEGLIGIBLE]
    near = [mode.draws.mean(axis=0) + 0.3 * (mode.draws[:16] - mode.draws.mean(axis=0)) for mode in modes]
    target.rtol = target.choose_tolerance(np.vstack(near))
    return target, modes, combinations


def draw_posterior(
    problem: Problem, settings: sampler.SamplerSettings, seed: int, mapper: Mapper, count: int
) -> tuple[Array, bool]:
    """A random selection of `count` draws, a row each, and whether the sampler converged."""
    rng = np.random.default_rng(seed)
    target, modes, _ = survey(problem, settings.starts, settings.method == "transport", rng, mapper)
    run = sampler.sample(target, sampler.begin(target, modes, settings, seed), settings, seed, mapper, lambda _: None)
    return target.values(rng.permutation(run.draws.reshape(-1, len(problem.names)))[:count]), run.converged
