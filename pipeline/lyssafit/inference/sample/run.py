"""Sampling in rounds: warm up until the proposal stops improving, freeze it, then run until the diagnostics pass.

Each round's random numbers come from the seed, the round and the ensemble, so a `Run` is all that is needed to go on.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Protocol

import numpy as np

from lyssafit.inference.sample import warm_up
from lyssafit.inference.sample.diagnostics import LEAST_TIMES, MOST_R_HAT, Diagnosis, autocorrelation_steps, diagnose
from lyssafit.inference.sample.mixture import Proposal
from lyssafit.inference.sample.patching import patched
from lyssafit.inference.sample.settings import SamplerSettings
from lyssafit.inference.sample.target import Mode, Target
from lyssafit.support.arrays import Array
from lyssafit.support.tasks import Mapper

if TYPE_CHECKING:
    from lyssafit.inference.sample.ensemble import EnsembleDraws

_MOST_WARM_UP_ROUNDS = 30
_FIRST_ROUND = 100
_SLOW = 4.0  # An autocorrelation time, in steps, above which a further map may help.
_LONGEST_ROUND = 1000


@dataclass(frozen=True, eq=False)
class Run:
    """`draws` has shape (ensembles, kept steps, walkers, coordinates), and every `thin`-th step is kept.

    `misfit` and `settled_time`, the autocorrelation time, are those of the last round of warm-up.
    """

    draws: Array
    log_density: Array
    proposal: Proposal | None
    round: int = 0
    steps: int = 0
    thin: int = 1
    warming: bool = True
    sampling: bool = False
    misfit: float = math.inf
    settled_time: float = 1.0
    failed_solves: int = 0
    finished: bool = False
    converged: bool = False
    diagnoses: tuple[Diagnosis, ...] = ()

    @property
    def kept_span(self) -> int:
        return self.draws.shape[1] * self.thin

    @property
    def proposals(self) -> int:
        return self.steps * self.log_density[:, 0].size

    @property
    def autocorrelation(self) -> float:
        """The longest autocorrelation time, in steps."""
        return self.thin * float(autocorrelation_steps(self.draws).max())


class Keeper(Protocol):
    """Somewhere to keep a run, so that one which is stopped can go on to the same draws."""

    def beside(self, part: str) -> Keeper: ...
    def offer(self, run: Run) -> None: ...
    def load(self) -> Run | None: ...
    def save_series(self, series: Array) -> None: ...
    def load_series(self) -> Array: ...


def begin(target: Target, modes: list[Mode], settings: SamplerSettings, seed: int, expensive: bool = False) -> Run:
    count = settings.walker_count(len(target.logged), expensive)
    rngs = [np.random.default_rng((seed, 0, ensemble)) for ensemble in range(settings.ensembles)]
    starts = [warm_up.rescue(*warm_up.first_walkers(target, modes, count, rng), rng) for rng in rngs]
    points, density = (np.array(part)[:, None] for part in zip(*starts, strict=True))
    return Run(points, density, warm_up.first_proposal(target, modes) if settings.method == "transport" else None)


def sample(
    target: Target, run: Run, settings: SamplerSettings, seed: int, mapper: Mapper, after_round: Callable[[Run], None],
    patching: bool = True,
) -> Run:  # fmt: skip
    """`patching` takes the density at thousands of points, which a particle filter cannot afford."""
    while not run.finished:
        run = (_warm_up_round if run.warming else _kept_round)(target, run, settings, seed, mapper)
        if patching and run.proposal and not (run.warming or run.sampling) and _may_have_arms(run.proposal, run):
            rng = np.random.default_rng((seed, run.round, settings.ensembles, 1))
            run = replace(run, proposal=patched(run.proposal, target, rng))
        after_round(run)
    return run


def _may_have_arms(proposal: Proposal, run: Run) -> bool:
    """Slow walkers are a surer sign of them where one map has not been enough."""
    slow = run.settled_time > (_SLOW if len(proposal.maps) > 1 else 2 * _SLOW)
    return slow and run.draws.shape[-1] <= warm_up.MOST_DIVIDED


def _advance(
    target: Target, run: Run, kept: int, thin: int, seed: int, mapper: Mapper
) -> tuple[Run, list[EnsembleDraws]]:
    """The run with only the new draws."""
    from lyssafit.inference.sample.ensemble import EnsembleTask, advance  # emcee takes over a second to import.

    tasks = []
    for ensemble, (points, density) in enumerate(zip(run.draws[:, -1], run.log_density[:, -1], strict=True)):
        key = (seed, run.round + 1, ensemble)
        if run.warming:
            points, density = warm_up.rescue(points, density, np.random.default_rng((*key, 1)))
        tasks.append(EnsembleTask(points, density, run.proposal, kept, thin, key))
    parts = mapper(advance, target, tasks)
    advanced = replace(
        run,
        draws=np.array([part.points for part in parts]),
        log_density=np.array([part.log_density for part in parts]),
        round=run.round + 1,
        steps=run.steps + kept * thin,
        thin=thin,
        failed_solves=run.failed_solves + sum(part.failed_solves for part in parts),
    )
    return advanced, parts


def _warm_up_round(target: Target, run: Run, settings: SamplerSettings, seed: int, mapper: Mapper) -> Run:
    """A round is stretched while walkers mix slowly, so that each fit sees enough of the posterior."""
    size = len(target.logged)
    growth = 2**run.round if run.proposal is None else min(math.ceil(0.6 * run.settled_time), 1 + run.round // 2)
    allowed = settings.max_steps // 2 - run.steps
    thin = max(min(growth, allowed // 20, _LONGEST_ROUND), 1)
    run, parts = _advance(target, run, min(20, max(allowed, 1)), thin, seed, mapper)
    spent = run.steps >= settings.max_steps // 2 or (run.round >= _MOST_WARM_UP_ROUNDS and run.round % 5 == 0)
    if run.proposal is None:
        return replace(run, warming=not spent and run.kept_span < 5 * run.autocorrelation)

    points, density = run.draws[:, -2:].reshape(-1, size), run.log_density[:, -2:].ravel()
    misfit = warm_up.misfit(run.proposal, points, density)
    times = float(np.median(autocorrelation_steps(run.draws)))
    recent = run.draws[:, run.draws.shape[1] // 4 :].reshape(-1, size)
    tried, moved = (np.sum([getattr(part, name) for part in parts], axis=0) for name in ("tried", "moved"))
    rng = np.random.default_rng((seed, run.round, settings.ensembles))
    proposal = warm_up.refit(run.proposal, target, recent, len(recent) / times, rng)
    proposal = replace(proposal, step_weights=warm_up.step_weights(tried, moved))
    if run.round >= 3 and run.autocorrelation > _SLOW * min(len(proposal.maps), 3):
        proposal = warm_up.divided(proposal, target, recent, len(recent) / times, rng)
    # The misfit first rises, as walkers find the tails, and then falls, as the map learns them.
    longest = run.autocorrelation
    steady = abs(misfit - run.misfit) < 0.15 and run.kept_span > (8 if run.round < 15 else 3) * longest
    return replace(run, proposal=proposal, misfit=misfit, settled_time=longest, warming=not (spent or steady))


def _kept_round(target: Target, run: Run, settings: SamplerSettings, seed: int, mapper: Mapper) -> Run:
    """Aim for the length that the autocorrelation time calls for, but never more than double the run."""
    span = run.kept_span if run.sampling else 0
    wanted = min(max(1.1 * LEAST_TIMES * run.autocorrelation - span, span / 4), span) if span else _FIRST_ROUND
    steps = max(min(int(wanted), _LONGEST_ROUND, settings.max_steps - run.steps), 1)
    thin, draws, density = run.thin, run.draws, run.log_density
    if not span:
        thin, draws, density = 1, draws[:, :0], density[:, :0]
    while draws.shape[1] + steps // thin > settings.kept_steps:
        odd = (draws.shape[1] + 1) % 2  # The last step stays, since the walkers go on from it.
        thin, draws, density = 2 * thin, draws[:, odd::2], density[:, odd::2]
    run, _ = _advance(target, run, max(steps // thin, 1), thin, seed, mapper)
    run = replace(
        run,
        draws=np.concatenate([draws, run.draws], axis=1),
        log_density=np.concatenate([density, run.log_density], axis=1),
        sampling=True,
    )
    spent = run.steps + thin > settings.max_steps
    long_enough = run.kept_span >= LEAST_TIMES * run.autocorrelation
    if not (spent or long_enough):
        # Walkers that stick have found a part of the posterior that warm-up missed. Learn it, and start the draws anew.
        stuck = run.proposal is not None and run.autocorrelation > 6 * max(run.settled_time, 5)
        if stuck and run.steps < settings.max_steps // 4:
            return replace(run, warming=True, sampling=False, settled_time=run.autocorrelation, misfit=math.inf)
        return run
    values = target.values(run.draws.reshape(-1, len(target.logged))).reshape(run.draws.shape)
    diagnoses = tuple(diagnose(values[..., index]) for index in range(len(target.logged)))
    passed = all(d.r_hat <= MOST_R_HAT and min(d.ess_bulk, d.ess_tail) >= settings.ess for d in diagnoses)
    return replace(
        run, diagnoses=diagnoses, converged=long_enough and passed, finished=spent or (long_enough and passed)
    )
