"""emcee's ensembles, which draw the steps of every run but a hierarchical one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lyssafit.inference.sample import tuning
from lyssafit.inference.sample.diagnostics import autocorrelation_steps
from lyssafit.inference.sample.kernels import step_weights
from lyssafit.inference.sample.mixture import Mixture
from lyssafit.inference.sample.mixture_fit import boosted, defended, fit_map, refit
from lyssafit.inference.sample.run import Run
from lyssafit.inference.sample.settings import SamplerSettings
from lyssafit.inference.sample.smc import pool, temper
from lyssafit.inference.sample.target import Target
from lyssafit.support.arrays import Array
from lyssafit.support.errors import InputError
from lyssafit.support.late import late
from lyssafit.support.progress import progress
from lyssafit.support.tasks import Mapper

emcee_run = late("lyssafit.inference.sample.emcee_run")  # emcee takes over a second to import.

EnsembleRun = Run[Mixture | None]


@dataclass(frozen=True, eq=False)
class Ensembles:
    """Their kernel is a mixture, or None for emcee's own stretch move. Each is a task of the `mapper`.

    Draws that are to be weighted may come from a `truncated` target, since the weights undo that.
    """

    target: Target
    settings: SamplerSettings
    seed: int
    mapper: Mapper
    truncated: bool = False

    def begin(self, modes: Sequence[Array], prior: Array | None, walkers: int, particles: int) -> EnsembleRun:
        """From draws around each mode, and from the prior."""
        progress("tempering")
        target, rng = self.target, np.random.default_rng((self.seed, 0))
        references = [*modes, *([] if prior is None else [prior] * tuning.PRIOR_ISLANDS)]
        tasks = [(draws, particles, (self.seed, 0, index)) for index, draws in enumerate(references)]
        found = self.mapper(temper, target, tasks)
        if not (islands := [island for island in found if island]):
            raise InputError(
                "the data are impossible, or the model cannot be solved, all around the best fit. Narrow the priors."
            )
        mixture = None
        if self.settings.method == "transport":
            best = max(island.log_evidence for island in islands)
            own = [
                island for island in found[: len(modes)] if island and island.log_evidence > best - tuning.NEGLIGIBLE
            ]
            points, log_density = pool(islands, particles * len(islands), rng)
            ess = tuning.KEPT_SHARE * particles
            mixture = Mixture.of(
                *(fit_map(target, draws, ess) for draws in [island.points for island in own] or [points])
            )
            mixture = boosted(refit(mixture, target, points, ess), target, points, log_density, ess, rng)
            if len(mixture.maps) > 1 and prior is not None:
                mixture = defended(mixture, fit_map(target, prior, len(prior)))
        shape = (self.settings.ensembles, 1, walkers)
        points, log_density = pool(islands, int(np.prod(shape)), rng)
        return Run(points.reshape(*shape, -1), log_density.reshape(shape), mixture)

    def values(self, points: Array) -> Array:
        return self.target.values(points)

    def advance(self, run: EnsembleRun, kept: int, thin: int) -> EnsembleRun:
        return self._round(run, kept, thin)[0]

    def _round(self, run: EnsembleRun, kept: int, thin: int) -> tuple[EnsembleRun, Array]:
        tasks = [
            emcee_run.Task(points, run.kernel, kept, thin, (self.seed, run.round + 1, index))
            for index, points in enumerate(run.draws[:, -1])
        ]
        draws, log_density, failed, tally = map(
            np.array, zip(*self.mapper(emcee_run.advance, self.target, tasks), strict=True)
        )
        return run.after(draws, log_density, thin, int(failed.sum())), tally.sum(axis=0)

    def warm_up(self, run: EnsembleRun, steps: int) -> EnsembleRun:
        kept = min(steps, tuning.FIRST_WINDOW)
        run, tally = self._round(run, kept, steps // kept)
        if run.kernel is None:
            return run
        rng = np.random.default_rng((self.seed, run.round, self.settings.ensembles))
        rows = rng.permutation(run.log_density.size)[: tuning.MOST_FITTED]
        draws, log_density = run.flat[rows], run.log_density.ravel()[rows]
        log_density = self.target.log_density(draws) if self.truncated else log_density
        ess = min(run.log_density.size / float(np.median(autocorrelation_steps(run.draws))), len(rows))
        mixture = refit(run.kernel, self.target, draws, ess, thorough=True)
        if self.truncated:
            mixture = replace(mixture, ceiling=float(np.median(log_density - mixture.log_q(draws))) + tuning.CEILING)
        elif run.autocorrelation > tuning.FAST:
            mixture = boosted(mixture, self.target, draws, log_density, ess, rng)
        return replace(run, kernel=replace(mixture, step_weights=step_weights(tally)))
