"""Correcting the moment filter's posterior: by weights, and where those fail, by particle MCMC."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lyssafit.engine.lanes import WIDTH
from lyssafit.engine.random import streams
from lyssafit.inference.correcting.importance import ApproximatePosterior, Weighted, weigh
from lyssafit.inference.correcting.target import ParticleTarget
from lyssafit.inference.likelihood.ctmc import CtmcLikelihood
from lyssafit.inference.likelihood.filter_size import PAIRS, VARIANCE, FilterSize, tune
from lyssafit.inference.sample import run as sampler
from lyssafit.inference.sample import warm_up
from lyssafit.inference.sample.diagnostics import Diagnosis, diagnose, weighted_ess
from lyssafit.inference.sample.target import Mode, Posterior
from lyssafit.inference.sample.weights import resample
from lyssafit.support.arrays import Array
from lyssafit.support.progress import progress
from lyssafit.support.tasks import Mapper

WEIGHTS, PARTICLE_MCMC = "weights", "particle MCMC"
_STORED = 2000  # Draws in each chain of a weighted posterior.
_AMPLE = 5  # Where filters are cheap, the effective size aimed at is this many times the least.
_CHEAP_WORK = 3e8  # In events: a few seconds.
_WORK_FOR_A_STEP = 2e6  # In events, for each of `max_steps`: by default, about half an hour on one core in all.
_WALKERS = 8
_HOPELESS_VARIANCE = 12.0
_SAVED_EVERY = 512


@dataclass(frozen=True, eq=False)
class Correction:
    """How the posterior became the chain's own. The counts, `ess` and `pareto_k` are those of the weights.

    `shift` is the largest move of a parameter's mean, in its sds.
    """

    method: str
    filters: int
    lost: int
    failed: int
    ess: float
    pareto_k: float
    shift: float
    size: FilterSize


@dataclass(frozen=True, eq=False)
class Corrector:
    """With `ample`, it goes beyond the least effective size while that is cheap."""

    problem: CtmcLikelihood
    settings: sampler.SamplerSettings
    seed: int
    mapper: Mapper
    checkpoint: sampler.Keeper | None = None
    ample: bool = False

    def correct(self, approximate: Posterior, modes: list[Mode], run: sampler.Run) -> tuple[sampler.Run, Correction]:
        """A weighted posterior is stored as one walker in each ensemble, with the copies of a draw side by side."""
        settings, rng = self.settings, np.random.default_rng((self.seed, 0, 0, 1))
        rough = run.draws.reshape(-1, run.draws.shape[-1])
        progress("tuning the particle filter")
        typical = self.problem.whole_sets(approximate.values(rough[rng.choice(len(rough), PAIRS)]))
        tuned = tune(self.problem.particle_filter, typical, (self.seed, 4), self.mapper)
        target, size = ParticleTarget(approximate, self.problem, tuned, (self.seed, 5)), tuned.size
        proposal = run.proposal or warm_up.first_proposal(approximate, modes)
        if run.proposal is None:
            proposal = warm_up.refit(proposal, approximate, rough, _worth(run), rng)
        affordable = int(settings.max_steps * _WORK_FOR_A_STEP / size.work)
        most = max(min(settings.max_steps, affordable), 100)
        found = weigh(
            ApproximatePosterior(approximate, rough, run.log_density.ravel(), _worth(run)),
            estimates := _Estimates(target, self.mapper, self.checkpoint),
            proposal,
            (settings.ess, _AMPLE * settings.ess),
            (min(int(self.ample * _CHEAP_WORK / size.work), most), most),
            rng,
            lambda so_far: progress(f"weighting: {len(so_far.points):,} filters, ESS {so_far.ess:,.0f}"),
        )
        target, size = estimates.target, estimates.target.tuned.size
        exact, method = self._resampled(target, run, found, rng), WEIGHTS
        steps = min(settings.max_steps // 4, affordable // (settings.ensembles * _WALKERS))
        if not found.trusted(settings.ess) and found.ess > 0 and size.variance < _HOPELESS_VARIANCE and steps >= 100:
            exact, method = self.by_particle_mcmc(target, found, steps, rng), PARTICLE_MCMC
        draws = exact.draws.reshape(-1, rough.shape[1])
        shift = np.abs(draws.mean(axis=0) - rough.mean(axis=0)) / np.maximum(draws.std(axis=0), 1e-300)
        lost, failed = int(np.isneginf(found.log_density).sum()), int(np.isnan(found.log_density).sum())
        return exact, Correction(
            method, len(found.points), lost, failed, found.ess, found.pareto_k, float(shift.max()), size,
        )  # fmt: skip

    def _resampled(
        self, target: ParticleTarget, run: sampler.Run, found: Weighted, rng: np.random.Generator
    ) -> sampler.Run:
        order, chains = rng.permutation(len(found.weights)), self.settings.ensembles
        count = max(_STORED, -(-4 * int(found.ess) // chains))
        rows = order[resample(found.weights[order], chains * count, rng)].reshape(chains, count, 1)
        diagnoses = tuple(
            Diagnosis(before.r_hat, *weighted_ess(column, found.weights, _worth(run)))
            for before, column in zip(run.diagnoses, target.values(found.points).T, strict=True)
        )
        converged = run.converged and found.trusted(self.settings.ess)
        return replace(
            run, draws=found.points[rows], log_density=found.log_density[rows], diagnoses=diagnoses, converged=converged
        )

    def by_particle_mcmc(
        self, target: ParticleTarget, found: Weighted, steps: int, rng: np.random.Generator
    ) -> sampler.Run:
        """The usual sampler on the filter's estimate, with a few walkers that start at weighted draws.

        It learns its own proposal, takes small steps as well as large ones, and needs no approximation to be good.
        """
        settings = replace(
            self.settings, walkers=_WALKERS, max_steps=steps, kept_steps=max(self.settings.kept_steps, 800)
        )
        checkpoint = self.checkpoint and self.checkpoint.beside("particles")

        def after_round(state: sampler.Run) -> None:
            progress(f"particle MCMC: {state.steps:,} steps, autocorrelation time {state.autocorrelation:.1f}")
            if checkpoint:
                checkpoint.offer(state)

        rows = rng.choice(len(found.points), (settings.ensembles, 1, _WALKERS), p=_flattened(found.weights))
        start = sampler.Run(found.points[rows], found.log_density[rows], found.proposal)
        resumed = checkpoint.load() if checkpoint else None
        return sampler.sample(
            target, resumed or start, settings, self.seed + 1, self.mapper, after_round, patching=False
        )


def _worth(run: sampler.Run) -> float:
    return run.draws[..., 0].size * run.thin / run.autocorrelation


def _flattened(weights: Array) -> Array:
    """So that one huge weight does not start every walker at one point."""
    capped = np.minimum(weights, np.sort(weights[weights > 0])[-20:][0])
    return capped / capped.sum()


def diagnose_weighted(approximate: Array, stored: Array) -> Diagnosis:
    """For any quantity: R-hat from the ensembles that taught the proposal, and ESS from the stored copies."""
    before = diagnose(approximate)
    if np.isnan(before.r_hat) or not np.isfinite(stored).all():
        return Diagnosis(np.nan, np.nan, np.nan)
    values, copies = np.unique(stored, return_counts=True)
    return Diagnosis(before.r_hat, *weighted_ess(values, copies / copies.sum(), before.ess_bulk))


class _Estimates:
    """The filters' estimates, in the order asked for. All else is cheap, so these are all that a checkpoint keeps."""

    def __init__(self, target: ParticleTarget, mapper: Mapper, checkpoint: sampler.Keeper | None) -> None:
        self.target, self.mapper, self.checkpoint = target, mapper, checkpoint and checkpoint.beside("weights")
        self.known, self.given = self.checkpoint.load_series() if self.checkpoint else np.empty(0), 0

    @property
    def variance(self) -> float:
        return self.target.tuned.size.variance

    def retune(self, points: Array, weights: Array, rng: np.random.Generator) -> None:
        """With less noise, since the weights must now also teach the proposal."""
        target, problem = self.target, self.target.problem
        sets = problem.whole_sets(target.values(points[resample(weights, PAIRS, rng)]))
        tuned = tune(problem.particle_filter, sets, (*target.seed, 1), self.mapper, 0.7 * VARIANCE)
        self.target = replace(target, tuned=tuned)

    def __call__(self, points: Array) -> Array:
        while (ready := len(self.known) - self.given) < len(points):
            part = points[ready:][:_SAVED_EVERY]
            words = streams((*self.target.seed, 0, len(self.known)), len(part), WIDTH)
            self.known = np.append(self.known, self.target.estimate(part, words, self.mapper))
            if self.checkpoint:
                self.checkpoint.save_series(self.known)
        self.given += len(points)
        return self.known[self.given - len(points) : self.given]
