"""The driver of every MCMC run: adapt the kernel in growing windows, freeze it, and draw until the diagnostics pass.

Each round's random numbers come from the seed and the round, so a `Run` is all that is needed to go on.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, Protocol, TypeVar

import numpy as np

from lyssafit.inference.sample import tuning
from lyssafit.inference.sample.diagnostics import LEAST_TIMES, MOST_R_HAT, Diagnosis, autocorrelation_steps, diagnose
from lyssafit.inference.sample.settings import SamplerSettings
from lyssafit.support.arrays import Array
from lyssafit.support.progress import progress

Kernel = TypeVar("Kernel")


@dataclass(frozen=True, eq=False)
class Run(Generic[Kernel]):
    """`draws` has shape (ensembles, kept steps, walkers, coordinates), and every `thin`-th step is kept.

    They are of the last window of warm-up, unless it is `sampling`: then they are all under the present `kernel`.
    `settled_time` is the autocorrelation time of that window, or any shorter one that the draws have shown.
    """

    draws: Array
    log_density: Array
    kernel: Kernel
    round: int = 0
    steps: int = 0
    thin: int = 1
    warming: bool = True
    sampling: bool = False
    failed_solves: int = 0
    settled_time: float = math.inf
    finished: bool = False
    converged: bool = False
    diagnoses: tuple[Diagnosis, ...] = ()

    @property
    def flat(self) -> Array:
        return self.draws.reshape(-1, self.draws.shape[-1])

    @property
    def last(self) -> Array:
        """Where each walker stands."""
        return self.draws[:, -1].reshape(-1, self.draws.shape[-1])

    @property
    def kept_span(self) -> int:
        return self.draws.shape[1] * self.thin

    @cached_property
    def autocorrelation(self) -> float:
        """The longest autocorrelation time, in steps. Once it is sampling, few walkers are each cut into batches."""
        batches = (
            min(-(-tuning.LEAST_BATCHES // self.log_density[:, 0].size), self.draws.shape[1]) if self.sampling else 1
        )
        draws = np.vstack(np.split(self.draws[:, self.draws.shape[1] % batches :], batches, axis=1))
        return self.thin * float(autocorrelation_steps(draws).max())

    @property
    def ess(self) -> float:
        return self.log_density.size * self.thin / self.autocorrelation

    def after(self, draws: Array, log_density: Array, thin: int, failed: int) -> Run[Kernel]:
        """After a round that gave these draws."""
        counts = {"round": self.round + 1, "steps": self.steps + draws.shape[1] * thin, "thin": thin}
        return replace(self, draws=draws, log_density=log_density, failed_solves=self.failed_solves + failed, **counts)


class Sampler(Protocol[Kernel]):
    def warm_up(self, run: Run[Kernel], steps: int) -> Run[Kernel]:
        """A window of about so many steps, and then a kernel that has learnt from them."""

    def advance(self, run: Run[Kernel], kept: int, thin: int) -> Run[Kernel]:
        """A round under the frozen kernel."""

    def values(self, points: Array) -> Array:
        """The parameters' own values."""


def run_mcmc(
    sampler: Sampler[Kernel],
    run: Run[Kernel],
    settings: SamplerSettings,
    keep: Callable[[Run[Kernel]], None],
    review: Callable[[Run[Kernel]], Run[Kernel]] = lambda run: run,
) -> Run[Kernel]:
    """After each round, `review` may change the target and so prolong the run."""
    while not run.finished:
        if run.warming:
            window = min(max(tuning.WINDOW_SHARE * run.steps, tuning.FIRST_WINDOW), tuning.LONGEST_ROUND)
            steps = max(min(int(window), settings.max_steps // 2 - run.steps), 2)
            run = sampler.warm_up(replace(run, sampling=False), steps)
            run = replace(run, settled_time=run.autocorrelation)
            run = replace(run, warming=_too_slow(run, 0, settings))
        else:
            run = _judged(sampler, _extended(sampler, run, settings), settings)
        phase = "drawing" if run.sampling else "warming up"
        progress(f"{phase}: {run.steps:,} steps, autocorrelation time {run.autocorrelation:.1f}")
        keep(run := review(run))
    return run


def _too_slow(run: Run[Kernel], span: int, settings: SamplerSettings) -> bool:
    """The rent-or-buy rule: adapt again if the kernel would need many times the steps that have been spent.

    A walker that is stuck makes the autocorrelation time grow with the run, so that the steps needed always look few.
    """
    time = run.autocorrelation
    costly = LEAST_TIMES * time - span > tuning.PATIENCE * run.steps + tuning.FREE_STEPS
    stuck = time > tuning.STUCK * max(run.settled_time, tuning.FAST)
    return (costly or stuck) and run.steps < settings.max_steps // 3


def _extended(sampler: Sampler[Kernel], run: Run[Kernel], settings: SamplerSettings) -> Run[Kernel]:
    """Toward the length that the autocorrelation time calls for, but never to more than double."""
    thin, draws, log_density, wanted = 1, run.draws[:, :0], run.log_density[:, :0], float(tuning.FIRST_DRAWS)
    if run.sampling:
        thin, draws, log_density, span = run.thin, run.draws, run.log_density, run.kept_span
        wanted = float(np.clip(LEAST_TIMES * run.autocorrelation - span, span / 5, span))
    steps = max(min(int(wanted), tuning.LONGEST_ROUND, settings.max_steps - run.steps), 1)
    while draws.shape[1] + steps // thin > settings.most_kept(draws.shape[2]):
        odd = (draws.shape[1] + 1) % 2  # The last step stays, since the walkers go on from it.
        thin, draws, log_density = 2 * thin, draws[:, odd::2], log_density[:, odd::2]
    run = sampler.advance(run, max(steps // thin, 1), thin)
    draws, log_density = np.hstack([draws, run.draws]), np.hstack([log_density, run.log_density])
    return replace(run, draws=draws, log_density=log_density, sampling=True)


def _judged(sampler: Sampler[Kernel], run: Run[Kernel], settings: SamplerSettings) -> Run[Kernel]:
    spent, long_enough = run.steps + run.thin > settings.max_steps, run.kept_span >= LEAST_TIMES * run.autocorrelation
    if not (spent or long_enough):
        if run.kept_span >= tuning.CREDIBLE_TIMES * run.autocorrelation:
            run = replace(run, settled_time=min(run.settled_time, run.autocorrelation))
        return replace(run, warming=_too_slow(run, run.kept_span, settings))
    diagnoses = []
    for values in sampler.values(run.flat).T:
        diagnoses.append(found := diagnose(values.reshape(run.log_density.shape)))
        if not (found.r_hat <= MOST_R_HAT and min(found.ess_bulk, found.ess_tail) >= settings.ess):
            long_enough = False
            if not spent:
                return run
    return replace(run, diagnoses=tuple(diagnoses), converged=long_enough, finished=True)
