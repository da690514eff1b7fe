"""The posterior."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lyssafit.dynamics.reproduction import reproduction
from lyssafit.inference.check.prior_sensitivity import contraction, influence, prior_scores, under_other_priors
from lyssafit.inference.check.replicates import replicates
from lyssafit.inference.hierarchy import NEW, at
from lyssafit.inference.likelihood.base import Likelihood
from lyssafit.inference.optimize.identifiability import Combination
from lyssafit.inference.sample.diagnostics import Diagnosis, by_walker
from lyssafit.inference.sample.posterior import Sampled, Start, find_start, is_hierarchical, sample_posterior
from lyssafit.model.numeric import Formula
from lyssafit.results.checkpoint import Checkpoint
from lyssafit.results.inference import Quantity, SampleResult
from lyssafit.results.posterior import PosteriorFile
from lyssafit.stages.modes import cached_modes
from lyssafit.stages.workspace import Workspace
from lyssafit.support.arrays import Array
from lyssafit.support.files import digest, on_success
from lyssafit.support.progress import progress
from lyssafit.support.threads import map_threads
from lyssafit.uncertainty.distributions import summarise

CHECKPOINT = "checkpoint.npz"
GIBBS = "gibbs"


def run(work: Workspace) -> SampleResult:
    problem, settings, start = work.problem, work.study.sampler, None
    prints = [digest(GIBBS + fingerprint) for fingerprint in work.fingerprints("sample")]
    if not is_hierarchical(problem):
        start = find_start(problem, settings, work.rng("sample"), work.mapper, cached_modes(work, settings.starts))
        # The coordinates and the tolerance are found anew each time, and the stored walkers mean nothing under others.
        coordinates = start.target.rtol, [combination.name for combination in start.combinations]
        prints = [digest(json.dumps([fingerprint, *coordinates])) for fingerprint in work.fingerprints("sample")]
    checkpoint = Checkpoint(work.folder / CHECKPOINT, prints, settings.ensembles)
    resumed, stored = checkpoint.load(), checkpoint.path.exists()
    sampled = sample_posterior(problem, settings, work.study.seed, work.mapper, start, checkpoint, forks=work.forks)
    progress("summarising")
    result = _summarised(work, sampled, start)
    on_success(checkpoint.remove)
    if work.is_many:
        result = replace(result, notes=work.notes, grave=work.observations.warnings)
    return replace(result, resumed_at=resumed.steps if resumed else None, rejected_checkpoint=stored and not resumed)


def _quantities(
    problem: Likelihood, parameters: dict[str, Array], combinations: Sequence[Combination]
) -> dict[str, Array]:
    """The parameters, their determined combinations and the reproduction numbers."""
    values = problem.values(np.column_stack([parameters[name] for name in problem.names])) | parameters
    formulas = {combination.name: combination.expression for combination in combinations}
    formulas |= {name: problem.model.derived[name] for name in problem.model.shares}
    found = parameters | {name: Formula([formula])(values)[:, 0] for name, formula in formulas.items()}
    numbers = problem.reproduction_numbers(values) if problem.model.infected else {}
    # A parameter that is itself called R0 keeps its name and its draws.
    return found | {label: own for label, own in numbers.items() if label not in found}


def _summarised(work: Workspace, sampled: Sampled, start: Start | None) -> SampleResult:
    problem, hierarchy, run, correction = work.problem, work.problem.hierarchy, sampled.run, sampled.correction
    combinations, borrowed, count = start.combinations if start else [], dict[str, float](), len(sampled.parameters)
    found = _quantities(problem, sampled.parameters, combinations)
    if hierarchy.spreads and problem.model.infected:
        found[at("R0", NEW)], borrowed = _from_the_rest(problem, run.flat, found, work.rng("new"))
    unweighted = _quantities(problem, sampled.unweighted, combinations) if correction else found
    known = () if correction else run.diagnoses
    rest = list(found)[len(known) :]
    diagnoses = [*known, *map_threads(lambda name: sampled.diagnose(found[name], unweighted[name]), rest, work.threads)]
    r_hat, bulk, tail = np.array([(own.r_hat, own.ess_bulk, own.ess_tail) for own in diagnoses[:count]]).T
    shaped = {name: values[sampled.rows] for name, values in found.items()}
    draws = {name: values.ravel() for name, values in shaped.items()}
    sets = by_walker(np.stack([shaped[name] for name in problem.names], axis=-1))
    checks = replicates(problem, sets, float(bulk.mean()), work.rng("replicates"), work.threads)

    common = prior_scores(hierarchy.common, draws)
    own = {place: prior_scores(hierarchy.own(place), draws) for place in hierarchy.places}
    # What belongs to no one place feels every place's prior a little.
    every = {name: sum(own[place][at(name, place)] for place in own) / np.sqrt(len(own)) for name in hierarchy.separate}
    scores = {name: common | own[place] for name in draws for place in own if name.endswith(at("", place))}

    thin = 1 if correction else run.thin
    attributes: dict[str, int | str] = {"converged": int(sampled.converged), "seed": work.study.seed, "thin": thin}
    attributes |= (
        {"correction": correction.method} if correction else {} if start else {"inference_library": "lyssafit"}
    )
    failures = {"ensembles": (run.failed_solves, sampled.proposals)}
    failures |= {"weights": (correction.failed, correction.filters)} if correction else {}
    # Coupled places have a pseudo-likelihood, whose integral is no evidence.
    evidence = sampled.evidence if sampled.converged and not work.study.coupling else None
    return SampleResult(
        converged=sampled.converged,
        fell_short=sampled.fell_short,
        method=work.study.sampler.method if start else GIBBS,
        ess_wanted=work.study.sampler.ess,
        ensembles=len(run.draws),
        walkers=run.draws.shape[2],
        steps=run.steps,
        kept_span=run.kept_span,
        thin=thin,
        draws=sampled.rows.size,
        autocorrelation_steps=run.autocorrelation,
        worst=Diagnosis(float(r_hat.max()), float(bulk.min()), float(tail.min())),
        rtol=sampled.rtol,
        modes=len(start.modes) if start else None,
        log_evidence=evidence[0] if evidence else None,
        log_evidence_se=evidence[1] if evidence else None,
        dominant=None if sampled.converged or work.is_many else _named(work, checks.dominant()),
        failures=failures,
        failed_solves=sum(failed for failed, _ in failures.values()),
        without_r0=int(np.isnan(draws.get("R0", 0.0)).sum()),
        correction=correction,
        regression=sampled.regression,
        borrowed=borrowed,
        other_priors=under_other_priors(draws["R0"], common) if problem.model.infected else [],
        summary=[
            Quantity(name=name, **vars(summarise(draws[name])), **vars(diagnosis))
            for name, diagnosis in zip(draws, diagnoses, strict=True)
        ],
        contraction={name: contraction(score) for each in (common, *own.values()) for name, score in each.items()},
        prior_influence={name: influence(each, scores.get(name, common | every)) for name, each in draws.items()},
        posterior=PosteriorFile(shaped, sampled.log_density, checks, attributes),
    )


def _named(work: Workspace, index: int | None) -> str | None:
    if index is None:
        return None
    predictor = work.problem.predictor
    when = work.observations.clock.label(predictor.periods.times[predictor.rows[index]])
    return f"{predictor.labels[index]} at {when}, which is {work.problem.observed[index]:g}"


def _from_the_rest(
    problem: Likelihood, points: Array, numbers: dict[str, Array], rng: np.random.Generator
) -> tuple[Array, dict[str, float]]:
    """R0 in a new place, which has the middle fixed values; and each place's pooling factor (Gelman and Pardoe, 2006).

    That is the variance of its log R0's standard score among the places, which would be 1 with no data of its own.
    """
    hierarchy, (common, local) = problem.hierarchy, problem.hierarchy.split(points)
    names, pooled = [unknown.name for unknown in hierarchy.unknowns], hierarchy.sizes[1]

    def r0(fixed: dict[str, float], own: Array) -> Array:
        sets = hierarchy.values(hierarchy.points(common, own[:, None]))[:, 0]
        return reproduction(problem.model)(fixed | dict(zip(names, sets.T, strict=True)), ("R0",))["R0"]

    (_, centres, spreads), borrowed = hierarchy.parts(common), dict[str, float]()
    for index, (place, part) in enumerate(problem.parts.items()):
        centre, *steps = (
            np.log(r0(part.fixed, np.column_stack([centres + way * spreads, local[:, index, pooled:]])))
            for way in np.eye(pooled + 1, pooled, -1)
        )
        if np.nanmax(sds := np.linalg.norm(steps - centre, axis=0)) > 1e-10:
            borrowed[place] = min(float(np.nanvar((np.log(numbers[at("R0", place)]) - centre) / sds)), 1.0)
    middle = {name: float(np.median([part.fixed[name] for part in problem.parts.values()])) for name in problem.fixed}
    unseen = replace(hierarchy, places=(NEW,)).draw(len(common), rng)[1]
    return r0(middle, hierarchy.redrawn(common, unseen, rng)[:, 0]), borrowed
