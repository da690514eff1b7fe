"""R0 and the probability of an outbreak, under each source of uncertainty."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lyssafit.dynamics.hosts import hosts, type_numbers
from lyssafit.dynamics.periodic import periodic_r0
from lyssafit.dynamics.persistence import threshold_notes
from lyssafit.dynamics.reproduction import herd_immunity, reproduction
from lyssafit.results.inference import FitResult, SampleResult
from lyssafit.results.uncertainty import HostShare, Outbreak, PropagateResult, R0Source
from lyssafit.stages.workspace import Workspace
from lyssafit.stochastic.branching import branching
from lyssafit.stochastic.requirements import obstacle
from lyssafit.support.arrays import Array, Values, batch_size, subset
from lyssafit.uncertainty.distributions import normal_draws, percentiles, summarise, summarise_r0
from lyssafit.uncertainty.ranges import stratified

DRAWS = 20_000
_EXPENSIVE_DRAWS = 4000
_MOST_HOSTS = 20


def run(work: Workspace) -> PropagateResult:
    study, model = work.study, work.study.model
    if not model.infected:
        return PropagateResult(outbreak=None, has_r0=False)
    fit, sample = (work.read(FitResult), work.read(SampleResult)) if study.unknowns else (None, None)
    by_place = work.is_many and bool(study.unknowns)
    draws = _draws_by_place(work, sample is not None) if by_place else _draws(work, fit, sample is not None)
    numbers = {source: _numbers(work, own) for source, own in draws.items()}
    sources = {source: R0Source.of(own) for source, own in numbers.items()}
    if fit and "least_squares" in sources:
        held, found = (
            [parameter.name for parameter in fit.parameters if parameter.name not in fit.varied],
            sources["least_squares"],
        )
        sources["least_squares"] = replace(
            found, converged=fit.converged, held=held, approximate=fit.approximate or None
        )
    if sample:
        sources["posterior"] = replace(sources["posterior"], converged=sample.converged)
    for best in [source for source in ("posterior", "ranges", "prior") if source in sources and not by_place][:1]:
        sources[best] = _with_thresholds(sources[best], work, _some(work, draws[best], "thresholds"))
    return PropagateResult(
        converged=all(result.converged for result in (fit, sample) if result),
        sources=sources,
        percentiles={source: percentiles(own) for source, own in numbers.items()},
        outbreak=None if by_place else _outbreak(work, draws),
        undetermined=any(
            estimate.name == "R0" and not estimate.determined for estimate in (fit.derived if fit else ())
        ),
        not_run=[name for name, result in (("fit", fit), ("sample", sample)) if name in work.stages and not result],
        inputs=_inputs_of_r0(work),
        notes=reproduction(model).notes() + threshold_notes(model),
    )


def _numbers(work: Workspace, draws: Values) -> dict[str, Array]:
    """With many places, those of the middle one."""
    model, values = work.study.model, {**work.study.model.values, **draws}
    if not (work.is_many and work.study.unknowns):
        return reproduction(model)(values)
    every = work.problem.reproduction_numbers(values)
    return {label: every[label] for label in reproduction(model).labels}


def _draws_by_place(work: Workspace, sampled: bool) -> dict[str, dict[str, Array]]:
    prior = work.hierarchy.named(*work.hierarchy.draw(_EXPENSIVE_DRAWS, work.rng("prior")))
    return {"prior": prior} | ({"posterior": work.draws()} if sampled else {})


def _inputs_of_r0(work: Workspace) -> dict[str, tuple[str, float]]:
    """The kind and the value of each input that R0 depends on."""
    model, found = work.study.model, {}
    for source in work.study.inputs:
        value, (lower, upper) = model.values[source.parameter], model.parameters[source.parameter].bounds
        tried = np.clip([value, 0.5 * value - 0.1, 2 * value + 0.1], lower, upper)
        numbers = reproduction(model)({**model.values, source.parameter: tried}, ("R0",))["R0"]
        if not np.allclose(numbers, numbers[0], rtol=1e-10, atol=0):
            found[source.parameter] = source.kind, value
    return found


def _draws(work: Workspace, fit: FitResult | None, sampled: bool) -> dict[str, dict[str, Array]]:
    """Of the parameters, from every source that the study has."""
    study, plan, draws = work.study, work.sensitivity, {}
    if "sample" in work.stages:
        draws["prior"] = stratified(
            {unknown.name: unknown.prior for unknown in work.unknowns}, DRAWS, work.rng("prior")
        )
    if fit:
        best = {parameter.name: parameter.estimate for parameter in fit.parameters}
        draws["least_squares"] = normal_draws(
            work.unknowns, best, fit.varied, fit.covariance, DRAWS, work.rng("normal")
        )
    if sampled:
        draws["posterior"] = work.draws()
    if plan.ranges:
        centre = work.model_around(work.around).values
        moved = {name: np.full(plan.samples, own) for name, own in centre.items() if own != study.model.values[name]}
        draws["ranges"] = moved | stratified(plan.ranges, plan.samples, work.rng("ranges"))
    return draws


def _some(work: Workspace, draws: Values, purpose: str) -> Values:
    return {
        **work.study.model.values,
        **subset(draws, work.rng(purpose).permutation(batch_size(draws))[:_EXPENSIVE_DRAWS]),
    }


def _with_thresholds(source: R0Source, work: Workspace, values: Values) -> R0Source:
    """What R0 alone does not settle: invasion under periodic rates, and the immunity that each host needs."""
    model = work.study.forced
    shares = {
        host: HostShare(
            **vars(summarise(herd_immunity(np.where(np.isinf(numbers), np.nan, numbers)))),
            p_enough=float(np.mean(np.isfinite(numbers))),
        )
        for host, numbers in (type_numbers(model, values) if 1 < len(hosts(model)) <= _MOST_HOSTS else {}).items()
    }
    periodic = periodic_r0(model, values)
    return replace(source, periodic=None if periodic is None else summarise_r0(periodic), hosts=shares or None)


def _outbreak(work: Workspace, draws: dict[str, dict[str, Array]]) -> Outbreak | None:
    """From one individual of each type, if the model is in whole individuals."""
    model, found, failed = work.study.model, {}, {}
    if obstacle(model) or not np.isfinite(reproduction(model).disease_free(model.values)).all():
        return None
    for source in (source for source in draws if source != "least_squares"):
        chances = branching(model).outbreak(_some(work, draws[source], "outbreak"))
        found[source] = {kind: summarise(column) for kind, column in zip(model.infected, chances.T, strict=True)}
        failed[source] = int(np.isnan(chances).any(axis=1).sum()), len(chances)
    return Outbreak(found, branching(model).warnings(model.values), failed) if found else None
