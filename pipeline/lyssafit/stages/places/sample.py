"""The posterior of many places."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from lyssafit.dynamics.reproduction import reproduction
from lyssafit.inference.check.prior_sensitivity import contraction, influence, prior_scores, under_other_priors
from lyssafit.inference.check.replicates import replicates
from lyssafit.inference.hierarchy import NEW, at
from lyssafit.inference.likelihood.product import ProductLikelihood
from lyssafit.inference.likelihood.surrogate import errors_of
from lyssafit.inference.pooling.run import Pooled, sample_places
from lyssafit.inference.pooling.state import State
from lyssafit.inference.pooling.straying import MOST_STRAYED, strayed
from lyssafit.inference.sample.diagnostics import Diagnosis, by_walker, diagnose
from lyssafit.model.numeric import Formula
from lyssafit.results.checkpoint import Checkpoint
from lyssafit.results.inference import Quantity, SampleResult
from lyssafit.results.places import PlacesSample, Regression
from lyssafit.results.posterior import PosteriorFile
from lyssafit.stages import sample
from lyssafit.stages.workspace import Workspace
from lyssafit.support.arrays import Array, Values
from lyssafit.support.files import digest, on_success
from lyssafit.support.progress import progress
from lyssafit.uncertainty.distributions import summarise

METHOD = "gibbs"
MOST_ERROR = 0.5  # In posterior sds.
_ROUGH, _NOISY = 0.7, 4.0  # Variances of a place's log-likelihood.


def run(work: Workspace) -> SampleResult:
    problem, study = work.problem, work.study
    assert isinstance(problem, ProductLikelihood)
    hierarchy = problem.hierarchy
    told: dict[str, Any] = {"notes": work.notes, "grave": work.observations.warnings}
    if problem.is_plain:
        return replace(sample.run(work), **told)
    prints = (digest(METHOD + fingerprint) for fingerprint in work.fingerprints("sample"))
    checkpoint = Checkpoint(work.folder / sample.CHECKPOINT, *prints)
    start, stored = checkpoint.load_arrays(State.of), checkpoint.path.exists()
    found = sample_places(
        hierarchy, list(problem.parts.values()), study.sampler, study.seed, work.mapper, start,
        lambda state: checkpoint.offer_arrays(state.arrays()),
    )  # fmt: skip
    progress("summarising")
    result = _summarised(work, problem, found)
    on_success(checkpoint.remove)
    return replace(result, resumed_at=start.steps if start else None, rejected_checkpoint=stored and not start, **told)


def _summarised(work: Workspace, problem: ProductLikelihood, found: Pooled) -> PlacesSample:
    hierarchy, model, state, shape = problem.hierarchy, problem.model, found.state, found.density.shape
    draws = hierarchy.named(*found.flat)
    values: Values = {**model.values, **draws}
    borrowed: dict[str, float] = {}
    draws |= {name: Formula([model.derived[name]])(values)[:, 0] for name in model.shares}
    numbers = problem.reproduction_numbers(values) if model.infected else {}
    if numbers and hierarchy.spreads:
        numbers[at("R0", NEW)], borrowed = _from_the_rest(problem, found, numbers, work.rng("new"))
    draws |= {label: own for label, own in numbers.items() if label not in draws}
    shaped = {name: own.reshape(shape) for name, own in draws.items()}
    diagnoses = {name: found.diagnoses.get(name) or diagnose(own) for name, own in shaped.items()}
    r_hat, bulk, tail = np.array(
        [(diagnosis.r_hat, diagnosis.ess_bulk, diagnosis.ess_tail) for diagnosis in found.diagnoses.values()]
    ).T
    regression = _regression(problem, found, shaped, list(numbers or draws))
    converged = found.converged and not (regression and regression.error > MOST_ERROR)
    common = prior_scores(hierarchy.common, draws)
    own = {place: prior_scores(hierarchy.own(place), draws) for place in hierarchy.places}
    # The middle place feels every place's prior a little.
    every = {name: sum(own[place][at(name, place)] for place in own) / np.sqrt(len(own)) for name in hierarchy.separate}
    scores = {at(name, place): common | own[place] for place in own for name in (*numbers, *hierarchy.names_in(place))}
    sets = by_walker(np.stack([shaped[name] for name in problem.names], axis=-1))
    attributes: dict[str, int | str] = {
        "converged": int(converged),
        "seed": work.study.seed,
        "thin": state.thin,
        "inference_library": "lyssafit",
    }
    return PlacesSample(
        converged=converged,
        fell_short=None if converged else "regression" if found.converged else "ensembles",
        method=METHOD,
        ess_wanted=work.study.sampler.ess,
        ensembles=shape[0],
        walkers=shape[2],
        steps=state.steps,
        kept_span=shape[1] * state.thin,
        thin=state.thin,
        draws=found.density.size,
        autocorrelation_steps=found.autocorrelation,
        worst=Diagnosis(float(r_hat.max()), float(bulk.min()), float(tail.min())),
        rtol=state.rtol,
        modes=None,
        failures={"ensembles": (state.failed, state.proposals)},
        failed_solves=state.failed,
        without_r0=int(np.isnan(numbers.get("R0", 0.0)).sum()),
        other_priors=under_other_priors(draws["R0"], common) if numbers else [],
        summary=[
            Quantity(name=name, **vars(summarise(draws[name])), **vars(diagnosis))
            for name, diagnosis in diagnoses.items()
        ],
        contraction={name: contraction(score) for each in (common, *own.values()) for name, score in each.items()},
        prior_influence={name: influence(each, scores.get(name, common | every)) for name, each in draws.items()},
        posterior=PosteriorFile(
            shaped,
            found.density,
            replicates(problem, sets, float(bulk.mean()), work.rng("replicates"), work.threads),
            attributes,
        ),
        regression=regression,
        borrowed=borrowed,
    )


def _from_the_rest(
    problem: ProductLikelihood, found: Pooled, numbers: dict[str, Array], rng: np.random.Generator
) -> tuple[Array, dict[str, float]]:
    """R0 in a new place, which has the middle fixed values; and each place's pooling factor (Gelman and Pardoe, 2006).

    That is the variance of its log R0's standard score among the places, which would be 1 with no data of its own.
    """
    hierarchy, (common, local) = problem.hierarchy, found.flat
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


def _regression(
    problem: ProductLikelihood, found: Pooled, quantities: dict[str, Array], judged: list[str]
) -> Regression | None:
    if not (found.gaps and found.filters):
        return None
    gaps, places, rows = found.gaps, np.array(problem.hierarchy.places), found.density.size
    common, local = (by_walker(part).reshape(rows, *part.shape[3:]) for part in (found.common, found.local))
    table = np.nan_to_num([by_walker(own).ravel() for own in quantities.values()]).T
    points = problem.hierarchy.points(common, local)
    errors = dict(zip(quantities, errors_of(gaps, points, table).tolist(), strict=True))
    worst = max(judged, key=errors.__getitem__)
    followed = np.isfinite(gaps.noise)
    beyond = followed & (strayed(found.state.tried, points) > MOST_STRAYED)
    return Regression(
        filters=2 * found.state.tried.shape[1],
        error=errors[worst],
        worst=worst,
        errors={one.name: errors[one.name] for one in problem.hierarchy.common},
        unexplained=float(np.sqrt(gaps.unexplained[followed].mean().clip(0))) if followed.any() else np.nan,
        rough=places[(gaps.unexplained > _ROUGH) | (gaps.noise > _NOISY) | beyond].tolist(),
        uncorrected=places[~followed].tolist(),
        sizes={place: one.size for place, one in zip(problem.parts, found.filters.tuned, strict=True) if one},
    )
