"""From a likelihood and its priors to the posterior, by one of three routes.

1. Tempering SMC, and then emcee's ensembles under the kernel that was learnt.
2. For a chain, the same on the moment filter, and then importance weights from the particle filter.
3. Where places have unknowns of their own, or each has a chain, the hierarchical sampler.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from lyssafit.inference.likelihood.base import Likelihood
from lyssafit.inference.likelihood.ctmc import CtmcLikelihood
from lyssafit.inference.likelihood.filter_size import FilterSize
from lyssafit.inference.optimize.identifiability import Combination, find_confounding
from lyssafit.inference.optimize.scoring import separated, toward_prior
from lyssafit.inference.optimize.starts import Modes, multistart, posterior_modes
from lyssafit.inference.pooling.correction import Regression
from lyssafit.inference.pooling.run import HierarchicalSampler
from lyssafit.inference.sample import tuning
from lyssafit.inference.sample.correction import Correction, EstimateStore, correct
from lyssafit.inference.sample.diagnostics import Diagnosis, diagnose, weighted_ess
from lyssafit.inference.sample.ensemble import Ensembles
from lyssafit.inference.sample.importance import ApproximatePosterior
from lyssafit.inference.sample.mixture import Mixture
from lyssafit.inference.sample.mixture_fit import fit_map
from lyssafit.inference.sample.run import Run, run_mcmc
from lyssafit.inference.sample.settings import SamplerSettings
from lyssafit.inference.sample.target import Posterior
from lyssafit.inference.sample.weights import bridge_log_normalizer
from lyssafit.support.arrays import Array, or_impossible
from lyssafit.support.tasks import Mapper


class Store(EstimateStore, Protocol):
    """Somewhere to keep a run, so that one which is stopped can go on to the same draws."""

    def offer(self, run: Run[Any]) -> None: ...
    def load(self) -> Run[Any] | None: ...


@dataclass(frozen=True, eq=False)
class Start:
    """`modes` has draws from the Laplace approximation at each one that matters, in the `target`'s coordinates."""

    target: Posterior
    modes: list[Array]
    combinations: list[Combination]


@dataclass(frozen=True, eq=False)
class Sampled:
    """The posterior's draws are these `rows` of the `parameters`, with shape (ensembles, steps, walkers).

    Where the parameters have `weights`, the `run` gave the `unweighted` ones. It `fell_short` in some part, or not.
    `evidence` is the log of the marginal likelihood, with its standard error.
    """

    parameters: dict[str, Array]
    rows: Array
    log_density: Array
    run: Run[Any]
    rtol: float
    proposals: int
    fell_short: str | None
    evidence: tuple[float, float] | None = None
    correction: Correction | None = None
    weights: Array | None = None
    unweighted: dict[str, Array] = field(default_factory=dict)
    regression: Regression | None = None

    @property
    def converged(self) -> bool:
        return self.fell_short is None

    @property
    def filter_sizes(self) -> dict[str, FilterSize]:
        return {"": self.correction.size} if self.correction else self.regression.sizes if self.regression else {}

    def some(self, count: int, rng: np.random.Generator) -> dict[str, Array]:
        rows = rng.permutation(self.rows.ravel())[:count]
        return {name: values[rows] for name, values in self.parameters.items()}

    def diagnose(self, values: Array, unweighted: Array) -> Diagnosis:
        """Of any quantity. With weights, R-hat is that of the ensembles, and the ESS that of the weights."""
        found = diagnose(unweighted.reshape(self.run.log_density.shape))
        if self.weights is None or np.isnan(found.r_hat):
            return found
        return Diagnosis(found.r_hat, *weighted_ess(values, self.weights, self.run.ess))


def is_hierarchical(problem: Likelihood) -> bool:
    many_chains = problem.approximate and not isinstance(problem, CtmcLikelihood)
    return bool(problem.hierarchy.spreads or problem.hierarchy.separate or many_chains)


def find_start(
    problem: Likelihood, settings: SamplerSettings, rng: np.random.Generator, mapper: Mapper, modes: Modes | None = None
) -> Start:
    """Finds the modes, and chooses the coordinates and the solver's tolerance."""
    optima = posterior_modes(problem, modes or multistart(problem, settings.starts, rng, mapper), mapper)
    high = [optimum for optimum in optima if optimum.objective > optima[0].objective - 2 * tuning.NEGLIGIBLE]
    apart = separated(problem, high, toward_prior(problem))[: tuning.MOST_MODES]
    combinations = find_confounding(problem, optima[0].point, rng).combinations
    target = Posterior(problem, combinations if settings.method == "transport" else ())
    draws, masses = zip(*(target.laplace(optimum, tuning.LAPLACE_DRAWS, rng) for optimum in apart), strict=True)
    kept = [own for own, mass in zip(draws, masses, strict=True) if mass > max(masses) - tuning.NEGLIGIBLE]
    near = [own.mean(axis=0) + 0.3 * (own[:16] - own.mean(axis=0)) for own in kept]
    target.rtol = target.choose_tolerance(np.vstack(near))
    return Start(target, kept, combinations)


def sample_posterior(
    problem: Likelihood,
    settings: SamplerSettings,
    seed: int,
    mapper: Mapper,
    start: Start | None = None,
    store: Store | None = None,
    corrected: bool = True,
    forks: Mapper | None = None,
) -> Sampled:
    """The ensembles go to `forks`, if there are any. A chain's posterior is the moment filter's unless `corrected`."""
    stored, keep = (store.load(), store.offer) if store else (None, lambda run: None)
    if is_hierarchical(problem):
        sampler = HierarchicalSampler(problem, settings, seed, mapper)
        with np.errstate(all="ignore"):
            run = run_mcmc(
                sampler, sampler.resume(stored) if stored else sampler.begin(), settings, keep, sampler.review
            )
        named = problem.hierarchy.named(*problem.hierarchy.split(run.flat))
        found = _unweighted(named, run, run.kernel.rtol, len(problem.parts) * (tuning.COMMON_MOVES + 1))
        inexact = sampler.regression and sampler.regression.error > tuning.MOST_ERROR
        return replace(
            found, regression=sampler.regression, fell_short=found.fell_short or ("regression" if inexact else None)
        )

    start = start or find_start(problem, settings, np.random.default_rng(seed), mapper)
    target, weighted, rng = start.target, corrected and problem.approximate, np.random.default_rng((seed, 0, 0, 2))
    ensembles = Ensembles(target, settings, seed, forks or mapper, truncated=weighted)
    size, observations = len(problem.names), len(problem.observed)
    prior = target.prior_draws(tuning.LAPLACE_DRAWS, rng) if size <= tuning.MOST_EXPLORED else None
    walkers = settings.walker_count(size, problem.approximate or observations >= tuning.EXPENSIVE_OBSERVATIONS)
    particles = int(np.clip(tuning.PARTICLE_BUDGET // observations, tuning.FEWEST_PARTICLES, tuning.PARTICLES))
    walk = run_mcmc(ensembles, stored or ensembles.begin(start.modes, prior, walkers, particles), settings, keep)
    found = _unweighted(_named(target, walk.flat), walk, target.rtol)
    rows = rng.permutation(len(walk.flat))[: tuning.MOST_FITTED]
    points, constant = walk.flat[rows], target.log_prior_constant(walk.flat[0])
    mixture, ess = walk.kernel or Mixture.of(fit_map(target, points, walk.ess)), min(walk.ess, len(rows))
    if not problem.approximate:
        fresh = mixture.draw(tuning.EVIDENCE_DRAWS, rng)
        at_fresh = or_impossible(target.log_density(fresh) - mixture.log_q(fresh))
        evidence, error = bridge_log_normalizer(walk.log_density.ravel()[rows] - mixture.log_q(points), at_fresh, ess)
        return replace(found, evidence=(evidence + constant, error))
    if not weighted:
        return found
    exact, rows, correction = correct(
        ApproximatePosterior(target, mixture, points, walk.ess), settings, seed, mapper, store
    )
    return replace(
        found,
        parameters=_named(target, exact.points),
        rows=rows,
        log_density=exact.log_density[rows],
        fell_short=found.fell_short or (None if exact.trusted(settings.ess) else "correction"),
        evidence=(exact.log_normalizer + constant, float(np.sqrt(exact.weights @ exact.weights + 1 / ess))),
        correction=correction,
        weights=exact.weights,
        unweighted=found.parameters,
    )


def _named(target: Posterior, points: Array) -> dict[str, Array]:
    return dict(zip(target.problem.names, target.values(points).T, strict=True))


def _unweighted(parameters: dict[str, Array], run: Run[Any], rtol: float, solves: int = 1) -> Sampled:
    """A walker's step takes so many `solves`."""
    rows, proposals = (
        np.arange(run.log_density.size).reshape(run.log_density.shape),
        run.steps * run.log_density[:, 0].size,
    )
    return Sampled(
        parameters, rows, run.log_density, run, rtol, solves * proposals, None if run.converged else "ensembles"
    )
