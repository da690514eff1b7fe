"""Sampling many places in rounds: warm up, correct a chain's likelihood, and draw until the diagnostics pass."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from lyssafit.inference.hierarchy import Hierarchy
from lyssafit.inference.likelihood.base import Likelihood
from lyssafit.inference.likelihood.ctmc import CtmcLikelihood
from lyssafit.inference.likelihood.filter_size import PAIRS
from lyssafit.inference.likelihood.surrogate import DiscrepancySurrogate, errors_of, fit_gaps
from lyssafit.inference.pooling.filters import Filters, design, reach_of
from lyssafit.inference.pooling.gaussian import conditional, refitted
from lyssafit.inference.pooling.gibbs import Gibbs, Moves, Trial, Walkers
from lyssafit.inference.pooling.pcn import AdaptivePCN
from lyssafit.inference.pooling.search import find_peak
from lyssafit.inference.pooling.state import CORRECTING, DONE, DRAWING, WARMING, State, by_draw
from lyssafit.inference.pooling.straying import MOST_STRAYED, far_rows, strayed
from lyssafit.inference.pooling.sweeps import Sweeps
from lyssafit.inference.sample.diagnostics import LEAST_TIMES, MOST_R_HAT, Diagnosis, autocorrelation_steps, diagnose
from lyssafit.inference.sample.run import SamplerSettings
from lyssafit.inference.sample.target import Posterior
from lyssafit.support.arrays import Array
from lyssafit.support.progress import progress
from lyssafit.support.tasks import Mapper

AIMED_ERROR = 0.2  # In posterior sds.
_FIRST_TRIES, _MOST_TRIES = 64, 2048  # Points for each place, with two filters at each.
_CHEAP_WORK = 4e8  # In events: a few seconds.
_WORK_FOR_A_STEP = 1e6  # In events, for each of `max_steps`.
_MANY_OBSERVATIONS = 3000
_RENEWAL_SPANS = (400, 800)  # The steps that must be drawn before each renewal, unless the run would end.
_FIRST_ROUND, _LONGEST_ROUND, _GROWTH = 16, 270, 1.5
_LONG_AFTER = math.ceil(math.log(_LONGEST_ROUND / _FIRST_ROUND, _GROWTH))


@dataclass(frozen=True, eq=False)
class Pooled:
    """Draws have shape (ensembles, steps, walkers, ...). A chain has `filters`, and the `gaps` that they found."""

    state: State
    common: Array
    local: Array
    density: Array
    diagnoses: dict[str, Diagnosis]
    autocorrelation: float
    converged: bool
    filters: Filters | None
    gaps: DiscrepancySurrogate | None

    @property
    def flat(self) -> tuple[Array, Array]:
        return by_draw(self.common, self.local)


def sample_places(
    hierarchy: Hierarchy, problems: Sequence[Likelihood], settings: SamplerSettings, seed: int, mapper: Mapper,
    start: State | None = None, keep: Callable[[State], None] | None = None,
) -> Pooled:  # fmt: skip
    """Each round's random numbers come from the seed and the round, so a `State` is all that is needed to go on."""
    sampler = _Sampler(hierarchy, problems, settings, seed, mapper)
    state = sampler.resumed(start) if start else sampler.begin()
    with np.errstate(all="ignore"):
        while state.phase != DONE:
            state = {WARMING: sampler.warm, CORRECTING: sampler.correct, DRAWING: sampler.draw}[state.phase](state)
            if keep and state.phase != DONE:
                keep(state)
    common, local, density = (sampler.by_ensemble(part) for part in (state.common, state.local, state.density))
    times = sampler.autocorrelation(state)
    return Pooled(
        state, common, local, density, sampler.diagnoses, times, sampler.converged, sampler.filters, sampler.gaps
    )


class _Sampler:
    def __init__(
        self, hierarchy: Hierarchy, problems: Sequence[Likelihood], settings: SamplerSettings, seed: int,
        mapper: Mapper,
    ) -> None:  # fmt: skip
        self.hierarchy, self.settings, self.seed, self.mapper = (
            hierarchy,
            settings,
            seed,
            mapper,
        )
        self.sweeps, self.chain = Sweeps(hierarchy, problems, mapper), problems[0].approximate
        self.gibbs = Gibbs(hierarchy, self.heights)
        observations = sum(len(one.observed) for one in problems) * (4 if self.chain else 1)
        self.heavy = observations > _MANY_OBSERVATIONS
        # The walkers are independent, and each must run long. So where a sweep is dear, one block of lanes is enough.
        self.count = settings.ensembles * (settings.walkers or (2 if self.heavy or self.chain else 8))
        self.filters: Filters | None = None
        self.gaps: DiscrepancySurrogate | None = None
        self.diagnoses: dict[str, Diagnosis] = {}
        self.converged = False

    def heights(self, points: Array) -> Array:
        found = self.sweeps.log_likelihood(points) + self.hierarchy.log_separate(points)
        return found + self.gaps(points) if self.gaps else found

    def by_ensemble(self, draws: Array) -> Array:
        ensembles = self.settings.ensembles
        return draws.reshape(len(draws), ensembles, self.count // ensembles, *draws.shape[2:]).swapaxes(0, 1)

    def autocorrelation(self, state: State) -> float:
        """The longest, in steps."""
        every = np.concatenate([state.common, state.local.reshape(*state.density.shape, -1)], axis=2)
        return state.thin * float(autocorrelation_steps(every[None]).max())

    def begin(self) -> State:
        hierarchy, rng, places = self.hierarchy, np.random.default_rng((self.seed, 0)), len(self.hierarchy.places)
        peak = find_peak(self.sweeps, max(self.settings.starts // (8 if self.heavy else 4), 1), rng)
        top, size = len(peak.covariance), peak.local.shape[1]
        root = np.diag(np.append(np.zeros(top), peak.common[top:] * min(0.3, places**-0.5)))
        values, axes = np.linalg.eigh(peak.covariance)
        root[:top, :top] = np.linalg.cholesky((axes * np.maximum(values, 1e-12 * values.max(initial=0))) @ axes.T)
        local = AdaptivePCN.around(np.zeros((places, size)), np.tile(np.eye(size), (places, 1, 1)), 0.7)
        moves = Moves(peak.sites, AdaptivePCN.around(peak.common[None], root[None], 0.3), local)
        common = peak.common + np.clip(rng.standard_normal((self.count, len(root))), -2, 2) @ root.T
        own = conditional(hierarchy, peak.sites, common).local(rng.standard_normal((self.count, places, size)))
        fit = np.isfinite(self.gibbs.log_density(self._walkers(common, own)))
        common, own = np.where(fit[:, None], common, peak.common), np.where(fit[:, None, None], own, peak.local)
        if not self.chain:
            near = hierarchy.points(common, own)[:4, :, np.argsort(hierarchy.order)].swapaxes(0, 1)
            self.sweeps.rtol = min(map(Posterior.choose_tolerance, map(Posterior, self.sweeps.problems), near))
        size, walkers = len(hierarchy.unknowns), self._walkers(common, own)
        unfiltered = np.empty((places, 0, size)), np.empty((places, 0, 2)), np.ones(size)
        return State(walkers, moves, common[None], own[None], np.zeros((1, self.count)), *unfiltered, self.sweeps.rtol)

    def _walkers(self, common: Array, local: Array) -> Walkers:
        return Walkers(common, local, self.heights(self.hierarchy.points(common, local)))

    def resumed(self, state: State) -> State:
        self.sweeps.rtol = state.rtol
        if state.tried.shape[1]:
            self._tune(state.tried)
            self.gaps = fit_gaps(state.tried, state.gaps, state.reach)
        return state

    def _advance(self, state: State, kept: int, thin: int, adapt: bool) -> tuple[State, list[Trial]]:
        """The state with only the new draws."""
        rng, walkers, moves = np.random.default_rng((self.seed, state.round + 1)), state.walkers, state.moves
        draws, trials, failed, tried = [], [], self.sweeps.failed, self.sweeps.tried
        for step in range(1, kept * thin + 1):
            walkers, adapted, trial = self.gibbs.step(walkers, moves, rng)
            moves = adapted if adapt else moves
            if step % thin == 0:
                draws.append((walkers.common, walkers.local, self.gibbs.log_density(walkers)))
                trials += [trial] * adapt
            if step % 10 == 0:
                progress(f"{'warming up' if adapt else 'drawing'}: {state.steps + step:,} steps")
        common, local, density = map(np.array, zip(*draws, strict=True))
        return replace(
            state, walkers=walkers, moves=moves, common=common, local=local, density=density, thin=thin,
            round=state.round + 1, steps=state.steps + kept * thin, failed=state.failed + self.sweeps.failed - failed,
            proposals=state.proposals + self.sweeps.tried - tried,
        ), trials  # fmt: skip

    def warm(self, state: State) -> State:
        """Rounds grow until one is long enough to have learnt from, and finds the walkers where it expected them."""
        hierarchy, expected = self.hierarchy, state.moves.common
        length = min(
            int(_FIRST_ROUND * _GROWTH**state.since), _LONGEST_ROUND, max(self.settings.max_steps // 2 - state.steps, 4)
        )
        thin = -(-length * self.count // 1600)
        state, trials = self._advance(state, max(length // thin, 2), thin, True)
        common, local = state.flat
        sites = refitted(state.moves.sites, hierarchy.sizes[0], *map(np.concatenate, zip(*trials, strict=True)))
        scores = conditional(hierarchy, sites, common).scores(local)
        blocks, steps = ((state.moves.common, common[:, None]), (state.moves.local, scores)), len(state.density)
        times = [
            autocorrelation_steps(draws.reshape(1, steps, self.count, draws[0].size)).reshape(draws.shape[1:])
            for _, draws in blocks
        ]
        moves = Moves(
            sites, *(guide.refitted(draws, own, steps) for (guide, draws), own in zip(blocks, times, strict=True))
        )
        slow = max(np.quantile(own, 0.85) for own in times if own.size)
        drift = np.abs(common.mean(axis=0) - expected.centre[0]) / common.std(axis=0)
        # The filters need only know roughly where the posterior lies.
        filtering = self.chain and self._wants_filters(state)
        enough = state.since >= 4 or steps > 2 * slow if filtering else steps > 4 * slow or length == _LONGEST_ROUND
        steady = enough and state.since > 1 and bool((drift < (1.5 if filtering else 0.8)).all())
        done = steady or state.steps >= self.settings.max_steps // 2 or state.since >= 16
        phase = WARMING if not done else CORRECTING if filtering else DRAWING
        return replace(
            state,
            moves=moves,
            phase=phase,
            since=0 if phase == DRAWING else state.since + 1,
            walkers=self._gathered(state),
        )

    def _gathered(self, state: State) -> Walkers:
        """A walker that has stayed far below the others joins the best."""
        levels = state.density[len(state.density) // 2 :].mean(axis=0)
        size = state.common.shape[2] + state.local[0, 0].size
        rows = np.where(
            levels < np.median(levels) - 20 - 6 * size**0.5 - state.local[0, 0].size,
            np.argmax(levels),
            np.arange(self.count),
        )
        return Walkers(*(part[rows] for part in state.walkers))

    def _next_tries(self, state: State) -> int:
        return max(state.tried.shape[1], _FIRST_TRIES)

    def _wants_filters(self, state: State) -> bool:
        """Twice in any case, since the first correction moves the posterior; then while they are cheap or needed."""
        if state.corrections < 2:
            return True
        assert self.filters is not None
        assert self.gaps is not None
        tries = state.tried.shape[1] + self._next_tries(state)
        work = 2 * tries * self.filters.work
        if tries > _MOST_TRIES or work > self.settings.max_steps * _WORK_FOR_A_STEP:
            return False
        common, local = by_draw(state.common.swapaxes(0, 1), state.local.swapaxes(0, 1))
        errors = errors_of(self.gaps, self.hierarchy.points(common, local), common)
        return work < _CHEAP_WORK or bool((errors > AIMED_ERROR).any())

    def _tune(self, tried: Array) -> Filters:
        if self.filters is None:
            progress("tuning each place's particle filter")
            problems = cast(Sequence[CtmcLikelihood], self.sweeps.problems)
            self.filters = Filters.tuned_at(problems, self.hierarchy.values(tried), (self.seed, 4), self.mapper)
        return self.filters

    def correct(self, state: State) -> State:
        rng, count, size = (
            np.random.default_rng((self.seed, state.round, 1)),
            self._next_tries(state),
            state.density.size,
        )
        rows = rng.choice(size, count, replace=count > size)
        common, local = (part[rows] for part in state.flat)
        points = design(self.hierarchy, state.moves.sites, common, local, rng)
        tried = np.concatenate([state.tried, points], axis=1)
        filters = self._tune(tried)
        progress(f"correcting: {2 * tried.shape[1]:,} filters in each place")
        found = filters.gaps(self.hierarchy.values(points), (self.seed, 5, state.round), self.mapper)
        state = replace(state, since=min(state.since - 1, 4), corrections=state.corrections + 1)
        return self._regressed(state, tried, np.concatenate([state.gaps, found], axis=1))

    def _regressed(self, state: State, tried: Array, gaps: Array) -> State:
        reach = reach_of(self.hierarchy, state.moves, tried)
        self.gaps = fit_gaps(tried, gaps, reach)
        walkers = self._walkers(state.walkers.common, state.walkers.local)
        return replace(state, walkers=walkers, tried=tried, gaps=gaps, reach=reach, phase=WARMING)

    def _renewed(self, state: State) -> State | None:
        """Warm-up shows less than the whole posterior. Places that have strayed swap half of their points for new."""
        if not (self.filters and self.gaps) or state.renewals == len(_RENEWAL_SPANS):
            return None
        early = not self.converged and state.thin * len(state.density) < _RENEWAL_SPANS[state.renewals]
        if early or state.steps > self.settings.max_steps // 3:
            return None
        points = self.hierarchy.points(*state.flat)
        if (shares := strayed(state.tried, points) * np.isfinite(self.gaps.noise)).max() <= MOST_STRAYED:
            return None
        rng, count = np.random.default_rng((self.seed, state.round, 2)), (state.tried.shape[1] - PAIRS) // 2
        rows, chosen = np.resize(rng.permutation(len(points)), 8 * count), shares > MOST_STRAYED / 2
        common, local = (part[rows] for part in state.flat)
        fresh = design(self.hierarchy, state.moves.sites, common, local, rng)
        fresh = np.take_along_axis(fresh, far_rows(state.tried, points[rows], count, rng)[..., None], axis=1)
        progress(f"correcting again in {chosen.sum()} of the places")
        found = self.filters.only(chosen).gaps(self.hierarchy.values(fresh), (self.seed, 6, state.round), self.mapper)
        tried, gaps, first = state.tried.copy(), state.gaps.copy(), PAIRS + count * state.renewals
        tried[chosen, first : first + count], gaps[chosen, first : first + count] = fresh[chosen], found[chosen]
        return self._regressed(replace(state, since=_LONG_AFTER, renewals=state.renewals + 1), tried, gaps)

    def draw(self, state: State) -> State:
        settings, span = self.settings, state.thin * len(state.density) * (state.since > 0)
        wanted = np.clip(LEAST_TIMES * self.autocorrelation(state) - span, span / 6, span / 2) if span else 200
        steps = max(min(int(wanted), _LONGEST_ROUND, settings.max_steps - state.steps), 4)
        thin, kept = (state.thin, [state.common, state.local, state.density]) if span else (1, [])
        # With few walkers, each keeps more of its steps.
        while kept and len(kept[0]) + steps // thin > settings.kept_steps * max(32 // self.count, 1):
            thin, kept = 2 * thin, [part[(len(part) + 1) % 2 :: 2] for part in kept]
        state, _ = self._advance(state, max(steps // thin, 1), thin, False)
        if kept:
            common, local, density = map(
                np.concatenate, zip(kept, (state.common, state.local, state.density), strict=True)
            )
            state = replace(state, common=common, local=local, density=density)
        spent = state.steps + thin > settings.max_steps
        long_enough = thin * len(state.density) >= LEAST_TIMES * self.autocorrelation(state)
        self.converged = (spent or long_enough) and self._passes(state, spent) and long_enough
        phase = DONE if spent or self.converged else DRAWING
        return self._renewed(state) or replace(state, since=state.since + 1, phase=phase)

    def _passes(self, state: State, whole: bool) -> bool:
        """Unless the `whole` diagnosis is wanted, it stops at the first parameter that fails."""
        self.diagnoses, passed = {}, True
        for name, values in self.hierarchy.named(*state.flat).items():
            one = self.diagnoses[name] = diagnose(self.by_ensemble(values.reshape(state.density.shape)))
            passed &= one.r_hat <= MOST_R_HAT and min(one.ess_bulk, one.ess_tail) >= self.settings.ess
            if not (passed or whole):
                break
        return passed
