"""The posterior: posterior.nc and posterior.csv."""

from __future__ import annotations

import json
from dataclasses import replace

import numpy as np
import pandas as pd

from lyssafit.arrays import Array
from lyssafit.dynamics.reproduction import reproduction
from lyssafit.files import digest
from lyssafit.inference import sampler
from lyssafit.inference.checkpoint import Checkpoint
from lyssafit.inference.confounding import Combination
from lyssafit.inference.diagnostics import LEAST_TIMES, MOST_K, MOST_R_HAT, Diagnosis, by_walker, diagnose
from lyssafit.inference.influence import contraction, influence, prior_scores, under_other_priors
from lyssafit.inference.posterior import Sampled, complete, survey
from lyssafit.inference.sampling.correction import WEIGHTS, Correction, diagnose_weighted
from lyssafit.inference.storage import replicates, write_posterior
from lyssafit.inference.target import Posterior
from lyssafit.model.numeric import Formula
from lyssafit.stages.records import write_table
from lyssafit.stages.workspace import Outcome, Workspace
from lyssafit.threads import map_threads
from lyssafit.uncertainty.distributions import summarise

CHECKPOINT = "checkpoint.npz"
_FEW = 0.01  # A smaller share of failures is a detail, and no warning.


def run(work: Workspace) -> Outcome:
    problem, settings, seed = work.problem, work.study.sampler, work.study.seed
    work.progress("finding the posterior's peaks")
    target, modes, combinations = survey(
        problem, settings.starts, settings.method == "transport", work.rng("sample"), work.mapper
    )

    # The coordinates and the tolerance are found anew each time, and the stored walkers mean nothing under others.
    coordinates = json.dumps([work.fingerprint("sample"), target.rtol, [one.name for one in combinations]])
    checkpoint = Checkpoint(work.folder / CHECKPOINT, digest(coordinates))
    start, notes = checkpoint.load(), []
    if start is not None:
        notes.append(f"Resumed from a checkpoint at step {start.steps:,}.")
    elif checkpoint.path.exists():
        notes.append(
            "The checkpoint here is damaged, or is of another model, data set, prior or setting. It was not used."
        )

    sampled = complete(target, modes, start, settings, seed, work.mapper, work.progress, checkpoint, ample=True)
    outcome = _write(work, target, sampled, combinations, len(modes))
    checkpoint.remove()
    return replace(outcome, lines=[*notes, *outcome.lines])


def _quantities(
    work: Workspace, target: Posterior, state: sampler.Run, combinations: list[Combination]
) -> dict[str, Array]:
    """Every draw of the parameters, their determined combinations and the reproduction numbers."""
    problem = work.problem
    values = problem.values(target.values(state.draws.reshape(-1, len(problem.names))))
    draws = {name: np.asarray(values[name]) for name in problem.names}
    draws |= {one.name: Formula([one.expression])(values)[:, 0] for one in combinations}
    if problem.model.infected:
        # A parameter that is itself called R0 keeps its name and its draws.
        draws |= {label: r for label, r in reproduction(problem.model)(values).items() if label not in draws}
    return draws


def _write(
    work: Workspace, target: Posterior, sampled: Sampled, combinations: list[Combination], modes: int
) -> Outcome:
    problem, state, correction = work.problem, sampled.run, sampled.correction
    shape, draws = state.log_density.shape, _quantities(work, target, state, combinations)
    weighted = correction is not None and correction.method == WEIGHTS
    walked = sampled.ensembles if weighted else state
    rough = _quantities(work, target, walked, combinations) if weighted else draws

    def diagnosis(name: str) -> Diagnosis:
        chains = rough[name].reshape(walked.log_density.shape)
        return diagnose_weighted(chains, draws[name]) if weighted else diagnose(chains)

    diagnoses = [*state.diagnoses, *map_threads(diagnosis, list(draws)[len(problem.names) :], work.threads)]
    rows = [{"name": name, **summarise(draws[name]), **vars(one)} for name, one in zip(draws, diagnoses, strict=True)]
    scores = prior_scores(problem.unknowns, draws)
    grave = [] if state.converged else [_shortfall(walked, work.study.sampler, correction)]
    warnings, details = list(grave), list[str]()
    for failed, tried, sentence in _failures(sampled):
        if failed:
            (warnings if failed > _FEW * tried else details).append(sentence.format(f"{failed:,} of {tried:,}"))
    if modes > 1:
        warnings.append(
            f"The posterior has {modes} separate peaks, so a mean may fall between them. "
            + (
                "All were sampled."
                if state.proposal
                else "Plain emcee seldom crosses between peaks: use `sampler.method: transport`."
            )
        )
    if lacking := int(np.isnan(draws.get("R0", np.zeros(1))).sum()):
        warnings.append(
            f"R0 cannot be computed for {lacking:,} of {np.prod(shape):,} draws, which its summary leaves out."
        )
    table = pd.DataFrame(rows) if state.converged else pd.DataFrame(rows).assign(converged=False)
    attributes: dict[str, int | str] = {"converged": int(state.converged), "seed": work.study.seed, "thin": state.thin}
    attributes |= {"correction": correction.method} if correction else {}
    write_posterior(
        work.folder / "posterior.nc",
        {name: d.reshape(shape) for name, d in draws.items()},
        state.log_density,
        replicates(
            problem,
            by_walker(np.stack([draws[n].reshape(shape) for n in problem.names], -1)),
            work.rng("replicates"),
            work.threads,
        ),
        attributes,
    )
    write_table(work.folder / "posterior.csv", table)
    worst = _worst(state)
    work.write(
        "sample",
        {
            "converged": state.converged,
            "method": work.study.sampler.method,
            "ensembles": shape[0],
            "walkers": walked.log_density.shape[2],
            "steps": state.steps,
            "kept_span": walked.kept_span,
            "thin": state.thin,
            "autocorrelation_steps": walked.autocorrelation,
            "worst": worst,
            "rtol": target.rtol,
            "modes": modes,
            "failed_solves": sum(failed for failed, _, _ in _failures(sampled)),
            "warnings": warnings,
            "grave": grave,
            "details": details,
            "correction": correction,
            "other_priors": under_other_priors(draws["R0"], scores) if problem.model.infected else [],
            "summary": rows,
            "contraction": {name: contraction(score) for name, score in scores.items()},
            "prior_influence": {name: influence(values, scores) for name, values in draws.items()},
        },
    )
    line = (
        f"{np.prod(shape):,} draws; R-hat at most {worst.r_hat:.4f}, ESS at least "
        f"{min(worst.ess_bulk, worst.ess_tail):,.0f}"
    )
    line += f"; made the chain's own by {correction.method}" if correction else ""
    return Outcome([line], warnings, state.converged)


def _worst(state: sampler.Run) -> Diagnosis:
    r_hat, bulk, tail = np.array([(one.r_hat, one.ess_bulk, one.ess_tail) for one in state.diagnoses]).T
    return Diagnosis(float(r_hat.max()), float(bulk.min()), float(tail.min()))


def _failures(sampled: Sampled) -> list[tuple[int, int, str]]:
    """How many failed, of how many, and a sentence with a place for the two."""
    failed = "The solver failed for {} proposals, which were treated as impossible."
    found = [(sampled.ensembles.failed_solves, sampled.ensembles.proposals, failed)]
    if correction := sampled.correction:
        failed = "The chain could not be followed for {} weighted draws, which were treated as impossible."
        found.append((correction.failed, correction.filters, failed))
        if correction.method != WEIGHTS:
            failed = "The chain could not be followed for {} proposals, which were treated as impossible."
            found.append((sampled.run.failed_solves, sampled.run.proposals, failed))
    return found


def _shortfall(state: sampler.Run, settings: sampler.SamplerSettings, correction: Correction | None) -> str:
    if correction and state.converged:
        return (
            "The posterior could not be corrected to the chain's own, so nothing made from it can be relied on. The "
            f"weights of {correction.filters:,} filters have an ESS of {correction.ess:.0f} (at least {settings.ess} "
            f"is needed) and Pareto k {correction.pareto_k:.2f} (at most {MOST_K}), and particle MCMC would pass the "
            "budget. Raise `sampler.max_steps`, or allow more noise in the observations."
        )
    worst = _worst(state)
    return (
        f"The sampler did not converge in its budget of {state.steps:,} steps, so nothing made from the "
        f"posterior can be relied on. R-hat is up to {worst.r_hat:.3f} (at most {MOST_R_HAT} is needed), ESS down to "
        f"{min(worst.ess_bulk, worst.ess_tail):.0f} (at least {settings.ess}), and the draws span "
        f"{state.kept_span / state.autocorrelation:.0f} autocorrelation times (at least {LEAST_TIMES}). "
        "Raise `sampler.max_steps`, or narrow the priors."
    )
