"""The posterior."""

from __future__ import annotations

import json
from dataclasses import replace

import numpy as np

from lyssafit.inference.check.prior_sensitivity import contraction, influence, prior_scores, under_other_priors
from lyssafit.inference.check.replicates import replicates
from lyssafit.inference.correcting.correction import WEIGHTS, diagnose_weighted
from lyssafit.inference.optimize.identifiability import Combination
from lyssafit.inference.sample import run as sampler
from lyssafit.inference.sample.diagnostics import Diagnosis, by_walker, diagnose
from lyssafit.inference.sample.posterior import Sampled, complete, survey
from lyssafit.inference.sample.target import Posterior
from lyssafit.model.numeric import Formula
from lyssafit.results.checkpoint import Checkpoint
from lyssafit.results.inference import Quantity, SampleResult
from lyssafit.results.posterior import PosteriorFile
from lyssafit.stages.modes import cached_modes
from lyssafit.stages.workspace import Workspace
from lyssafit.support.arrays import Array
from lyssafit.support.files import digest, on_success
from lyssafit.support.threads import map_threads
from lyssafit.uncertainty.distributions import summarise

CHECKPOINT = "checkpoint.npz"


def run(work: Workspace) -> SampleResult:
    problem, settings, seed = work.problem, work.study.sampler, work.study.seed
    peaks = cached_modes(work, settings.starts)
    target, modes, combinations = survey(
        problem, settings.starts, settings.method == "transport", work.rng("sample"), work.mapper, peaks
    )

    # The coordinates and the tolerance are found anew each time, and the stored walkers mean nothing under others.
    coordinates = target.rtol, [combination.name for combination in combinations]
    prints = (digest(json.dumps([fingerprint, *coordinates])) for fingerprint in work.fingerprints("sample"))
    checkpoint = Checkpoint(work.folder / CHECKPOINT, *prints)
    start, stored = checkpoint.load(), checkpoint.path.exists()
    sampled = complete(target, modes, start, settings, seed, work.mapper, checkpoint, ample=True, forks=work.forks)
    result = _summarised(work, target, sampled, combinations, len(modes))
    on_success(checkpoint.remove)
    return replace(result, resumed_at=start.steps if start else None, rejected_checkpoint=stored and start is None)


def _quantities(
    work: Workspace, target: Posterior, state: sampler.Run, combinations: list[Combination]
) -> dict[str, Array]:
    """Every draw of the parameters, their determined combinations and the reproduction numbers."""
    problem = work.problem
    values = problem.values(target.values(state.draws.reshape(-1, len(problem.names))))
    draws = {name: np.asarray(values[name]) for name in problem.names}
    draws |= {combination.name: Formula([combination.expression])(values)[:, 0] for combination in combinations}
    draws |= {name: Formula([problem.model.derived[name]])(values)[:, 0] for name in problem.model.shares}
    if problem.model.infected:
        # A parameter that is itself called R0 keeps its name and its draws.
        draws |= {label: r for label, r in problem.reproduction_numbers(values).items() if label not in draws}
    return draws


def _summarised(
    work: Workspace, target: Posterior, sampled: Sampled, combinations: list[Combination], modes: int
) -> SampleResult:
    problem, state, correction = work.problem, sampled.run, sampled.correction
    shape, draws = state.log_density.shape, _quantities(work, target, state, combinations)
    weighted = correction is not None and correction.method == WEIGHTS
    walked = sampled.ensembles if weighted else state
    rough = _quantities(work, target, walked, combinations) if weighted else draws

    def diagnosis(name: str) -> Diagnosis:
        chains = rough[name].reshape(walked.log_density.shape)
        return diagnose_weighted(chains, draws[name]) if weighted else diagnose(chains)

    diagnoses = [*state.diagnoses, *map_threads(diagnosis, list(draws)[len(problem.names) :], work.threads)]
    scores, failures = prior_scores(problem.unknowns, draws), _failures(sampled)
    r_hat, bulk, tail = np.array(
        [(diagnosis.r_hat, diagnosis.ess_bulk, diagnosis.ess_tail) for diagnosis in state.diagnoses]
    ).T
    attributes: dict[str, int | str] = {"converged": int(state.converged), "seed": work.study.seed, "thin": state.thin}
    attributes |= {"correction": correction.method} if correction else {}
    shaped = {name: values.reshape(shape) for name, values in draws.items()}
    sets = by_walker(np.stack([shaped[name] for name in problem.names], axis=-1))
    checks = replicates(problem, sets, float(bulk.mean()), work.rng("replicates"), work.threads)
    return SampleResult(
        converged=state.converged,
        fell_short=None if state.converged else "correction" if correction and walked.converged else "ensembles",
        method=work.study.sampler.method,
        ess_wanted=work.study.sampler.ess,
        ensembles=shape[0],
        walkers=walked.log_density.shape[2],
        steps=state.steps,
        kept_span=walked.kept_span,
        thin=state.thin,
        draws=state.log_density.size,
        autocorrelation_steps=walked.autocorrelation,
        worst=Diagnosis(float(r_hat.max()), float(bulk.min()), float(tail.min())),
        rtol=target.rtol,
        modes=modes,
        dominant=None if state.converged or work.is_many else _named(work, checks.dominant()),
        failures=failures,
        failed_solves=sum(failed for failed, _ in failures.values()),
        without_r0=int(np.isnan(draws.get("R0", 0.0)).sum()),
        correction=correction,
        other_priors=under_other_priors(draws["R0"], scores) if problem.model.infected else [],
        summary=[
            Quantity(name=name, **vars(summarise(draws[name])), **vars(diagnosis))
            for name, diagnosis in zip(draws, diagnoses, strict=True)
        ],
        contraction={name: contraction(score) for name, score in scores.items()},
        prior_influence={name: influence(values, scores) for name, values in draws.items()},
        posterior=PosteriorFile(shaped, state.log_density, checks, attributes),
    )


def _named(work: Workspace, index: int | None) -> str | None:
    if index is None:
        return None
    predictor = work.problem.predictor
    when = work.observations.clock.label(predictor.periods.times[predictor.rows[index]])
    return f"{predictor.labels[index]} at {when}, which is {work.problem.observed[index]:g}"


def _failures(sampled: Sampled) -> dict[str, tuple[int, int]]:
    found = {"ensembles": (sampled.ensembles.failed_solves, sampled.ensembles.proposals)}
    if correction := sampled.correction:
        found["weights"] = correction.failed, correction.filters
        if correction.method != WEIGHTS:
            found["particles"] = sampled.run.failed_solves, sampled.run.proposals
    return found
