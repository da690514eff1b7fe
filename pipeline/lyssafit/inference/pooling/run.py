"""The sampler of a hierarchical model: independent walkers, each of which takes Metropolis-within-Gibbs steps."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from lyssafit.inference.likelihood.base import Likelihood
from lyssafit.inference.likelihood.ctmc import CtmcLikelihood
from lyssafit.inference.likelihood.surrogate import DiscrepancySurrogate, fit_surrogate
from lyssafit.inference.pooling.correction import PlaceFilters, Regression, design
from lyssafit.inference.pooling.gaussian import conditional, refitted
from lyssafit.inference.pooling.gibbs import Gibbs, Moves, Trial, Walkers
from lyssafit.inference.pooling.pcn import AdaptivePCN
from lyssafit.inference.pooling.search import find_mode
from lyssafit.inference.pooling.sweeps import Sweeps
from lyssafit.inference.sample import tuning
from lyssafit.inference.sample.diagnostics import autocorrelation_steps, by_walker
from lyssafit.inference.sample.run import Run
from lyssafit.inference.sample.settings import SamplerSettings
from lyssafit.inference.sample.target import Posterior
from lyssafit.support.arrays import Array
from lyssafit.support.progress import progress
from lyssafit.support.tasks import Mapper


@dataclass(frozen=True, eq=False)
class GibbsKernel:
    """For a chain, particle filters were run at the points `tried`, and gave the `gaps` that the surrogate fits."""

    moves: Moves
    rtol: float
    tried: Array
    gaps: Array


GibbsRun = Run[GibbsKernel]


class HierarchicalSampler:
    """For a chain, `regression` is set when the run has finished."""

    def __init__(self, problem: Likelihood, settings: SamplerSettings, seed: int, mapper: Mapper) -> None:
        self.problem, self.settings, self.seed, self.mapper = problem, settings, seed, mapper
        self.hierarchy, self.sweeps = problem.hierarchy, Sweeps(problem, mapper)
        self.gibbs = Gibbs(self.hierarchy, self._log_factors)
        self.surrogate: DiscrepancySurrogate | None = None
        self.filters: PlaceFilters | None = None
        self.regression: Regression | None = None

    def _log_factors(self, points: Array) -> Array:
        found = self.sweeps.log_likelihood(points) + self.hierarchy.log_separate(points)
        return found + self.surrogate(points) if self.surrogate else found

    def _walkers(self, points: Array) -> Walkers:
        common, local = self.hierarchy.split(points)
        return Walkers(common, local, self._log_factors(self.hierarchy.points(common, local)))

    def values(self, points: Array) -> Array:
        return np.column_stack(list(self.hierarchy.named(*self.hierarchy.split(points)).values()))

    def begin(self) -> GibbsRun:
        """From the Laplace approximation at the mode."""
        hierarchy, settings, rng = self.hierarchy, self.settings, np.random.default_rng((self.seed, 0))
        expensive = self.problem.approximate or len(self.problem.observed) > tuning.MANY_OBSERVATIONS
        shape = settings.ensembles, 1, settings.walkers or tuning.GIBBS_WALKERS[expensive]
        mode = find_mode(self.sweeps, max(settings.starts // tuning.STARTS_FOR_A_SEARCH[expensive], 1), rng)
        (places, size), count = mode.local.shape, int(np.prod(shape))
        standard = AdaptivePCN.around(np.zeros((places, size)), np.tile(np.eye(size), (places, 1, 1)))
        moves = Moves(mode.gaussian, AdaptivePCN.around(mode.common[None], mode.root[None]), standard)
        common = mode.common + np.clip(rng.standard_normal((count, len(mode.root))), -2, 2) @ mode.root.T
        local = conditional(hierarchy, mode.gaussian, common).local(rng.standard_normal((count, places, size)))
        possible = np.isfinite(self.gibbs.log_density(self._walkers(points := hierarchy.join(common, local))))
        points = np.where(possible[:, None], points, hierarchy.join(mode.common[None], mode.local[None]))
        if not self.problem.approximate:
            near = hierarchy.points(*hierarchy.split(points[:4]))[..., np.argsort(hierarchy.order)].swapaxes(0, 1)
            self.sweeps.rtol = min(map(Posterior.choose_tolerance, map(Posterior, self.sweeps.problems), near))
        untried = np.empty((places, 0, len(hierarchy.unknowns))), np.empty((places, 0, 2))
        return Run(points.reshape(*shape, -1), np.zeros(shape), GibbsKernel(moves, self.sweeps.rtol, *untried))

    def resume(self, run: GibbsRun) -> GibbsRun:
        self.sweeps.rtol = run.kernel.rtol
        self.surrogate = self._fitted(run.kernel) if run.kernel.gaps.size else None
        return run

    def advance(self, run: GibbsRun, kept: int, thin: int) -> GibbsRun:
        return self._round(run, kept, thin, adapt=False)[0]

    def _round(self, run: GibbsRun, kept: int, thin: int, adapt: bool) -> tuple[GibbsRun, list[Trial]]:
        rng, failed, moves = np.random.default_rng((self.seed, run.round + 1)), self.sweeps.failed, run.kernel.moves
        walkers, draws, trials = self._walkers(run.last), [], []
        for step in range(1, kept * thin + 1):
            walkers, adapted, trial = self.gibbs.step(walkers, moves, rng)
            moves = adapted if adapt else moves
            if step % thin == 0:
                draws.append((self.hierarchy.join(walkers.common, walkers.local), self.gibbs.log_density(walkers)))
                trials += [trial] * adapt
                progress(f"{'warming up' if adapt else 'drawing'}: {run.steps + step:,} steps")
        points, log_density = (
            np.stack(np.split(np.array(part), len(run.draws), 1)) for part in zip(*draws, strict=True)
        )
        run = replace(run, kernel=replace(run.kernel, moves=moves))
        return run.after(points, log_density, thin, self.sweeps.failed - failed), trials

    def warm_up(self, run: GibbsRun, steps: int) -> GibbsRun:
        hierarchy, thin = self.hierarchy, -(-steps * run.log_density[:, 0].size // tuning.WINDOW_DRAWS)
        run, trials = self._round(run, max(steps // thin, 2), thin, adapt=True)
        moves, (common, local) = run.kernel.moves, hierarchy.split(run.flat)
        gaussian = refitted(moves.gaussian, hierarchy.sizes[0], *map(np.concatenate, zip(*trials, strict=True)))

        def learnt(proposal: AdaptivePCN, draws: Array) -> AdaptivePCN:
            times = autocorrelation_steps(draws.reshape(*run.log_density.shape, draws[0].size))
            return proposal.refitted(draws, times.reshape(draws.shape[1:]), run.draws.shape[1])

        scores = conditional(hierarchy, gaussian, common).scores(local)
        moves = Moves(gaussian, learnt(moves.common, common[:, None]), learnt(moves.local, scores))
        # A walker that has stayed far below the others is caught at a negligible mode, and joins the best.
        levels, draws, size = run.log_density.mean(axis=1), run.draws.copy(), run.draws.shape[3]
        caught = levels < np.median(levels) - 2 * tuning.NEGLIGIBLE - size
        draws[:, -1][caught] = run.last[np.argmax(levels)]
        return replace(run, draws=draws, kernel=replace(run.kernel, moves=moves))

    def review(self, run: GibbsRun) -> GibbsRun:
        """Runs more filters early in the warm-up, if that is long, at its end, and at the end of the run.

        The draws are kept if the surrogate that results would hardly move them, or if the budget allows no more. The
        budget of filters may be overdrawn to save a run that would otherwise be of no use.
        """
        early = run.warming and not self.surrogate and run.steps >= tuning.FIRST_REVIEW
        rough = run.kernel.tried.shape[1] <= tuning.FIRST_TRIES and run.steps >= tuning.SECOND_REVIEW
        if not self.problem.approximate or not (early or rough or run.finished or not (run.warming or run.sampling)):
            return run
        common, local = self.hierarchy.split(by_walker(run.draws).reshape(-1, run.draws.shape[3]))
        points, named, kernel = self.hierarchy.points(common, local), self._judged(common, local), run.kernel
        quantities = np.nan_to_num(list(named.values())).T
        while True:
            kernel = self._more_filters(kernel, common, local)
            latest, filters, tries = self._fitted(kernel), self._filters(kernel.tried), kernel.tried.shape[1]
            used = tries * filters.work / (self.settings.max_steps * tuning.POOLED_WORK_FOR_A_STEP)
            spent = tries >= tuning.MOST_TRIES or used > 1
            determined = tries >= tuning.TRIES_FOR_A_TERM * latest.coefficients.shape[1]
            precise = determined and latest.errors(points, quantities).max() < tuning.AIMED_ERROR
            if early or spent or (precise and (run.finished or tries * filters.work > tuning.CHEAP_WORK / 2)):
                break
        errors = latest.errors(points, quantities, self.surrogate or (lambda own: 0 * own[..., 0]))
        rescue = errors.max() > tuning.MOST_ERROR and tries < tuning.MOST_TRIES and used < tuning.OVERDRAFT
        again = (rescue or not spent) and run.steps + run.kept_span < self.settings.max_steps
        if run.finished and not (again and errors.max() > tuning.NOTICED_ERROR):
            self.regression = filters.account(
                self.hierarchy, latest, kernel.gaps, dict(zip(named, errors.tolist(), strict=True))
            )
            return run
        self.surrogate, warming = latest, run.warming or (again and errors.max() > tuning.FAR_SHIFT)
        return replace(run, kernel=kernel, warming=bool(warming), sampling=False, finished=False, converged=False)

    def _judged(self, common: Array, local: Array) -> dict[str, Array]:
        """The common parameters, and the reproduction numbers or else the places' own parameters."""
        named, problem = self.hierarchy.named(common, local), self.problem
        own = problem.reproduction_numbers({**problem.fixed, **named}) if problem.model.infected else named
        return own | {unknown.name: named[unknown.name] for unknown in self.hierarchy.common}

    def _more_filters(self, kernel: GibbsKernel, common: Array, local: Array) -> GibbsKernel:
        tries = kernel.tried.shape[1]
        rng, count = np.random.default_rng((self.seed, tries, 1)), max(tries // 2, tuning.FIRST_TRIES)
        rows = np.resize(rng.permutation(len(common)), count)
        points = design(self.sweeps, kernel.moves.gaussian, common[rows], local[rows], rng)
        filters = self._filters(tried := np.hstack([kernel.tried, points]))
        progress(f"correcting: {2 * tried.shape[1]:,} filters in each place")
        gaps = filters.gaps(self.hierarchy.values(points), (self.seed, 5, tries), self.mapper)
        return replace(kernel, tried=tried, gaps=np.hstack([kernel.gaps, gaps]))

    def _filters(self, tried: Array) -> PlaceFilters:
        if self.filters is None:
            progress("tuning each place's particle filter")
            problems = cast(Sequence[CtmcLikelihood], self.sweeps.problems)
            self.filters = PlaceFilters.tuned_at(problems, self.hierarchy.values(tried), (self.seed, 4), self.mapper)
        return self.filters

    def _fitted(self, kernel: GibbsKernel) -> DiscrepancySurrogate:
        return fit_surrogate(kernel.tried, kernel.gaps, self.hierarchy.sizes[0], cautious=True)
