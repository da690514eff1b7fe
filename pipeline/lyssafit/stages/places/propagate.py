"""R0 in the middle place, before and after the data."""

from __future__ import annotations

from dataclasses import replace

from lyssafit.dynamics.reproduction import reproduction
from lyssafit.results.inference import SampleResult
from lyssafit.results.posterior import read_draws
from lyssafit.results.uncertainty import PropagateResult, R0Source
from lyssafit.stages import propagate
from lyssafit.stages.workspace import Workspace
from lyssafit.uncertainty.distributions import percentiles

_DRAWS = 4000


def run(work: Workspace) -> PropagateResult:
    study, model = work.study, work.study.model
    if not (model.infected and study.unknowns):
        return propagate.run(work)
    sample, labels = work.read(SampleResult), reproduction(model).labels
    draws = {"prior": work.hierarchy.named(*work.hierarchy.draw(_DRAWS, work.rng("prior")))}
    draws |= {"posterior": read_draws(work.folder / "posterior.nc", list(work.problem.names))} if sample else {}
    every = {source: work.problem.reproduction_numbers({**model.values, **own}) for source, own in draws.items()}
    numbers = {source: {label: own[label] for label in labels} for source, own in every.items()}
    sources = {source: R0Source.of(own) for source, own in numbers.items()}
    return PropagateResult(
        converged=not sample or sample.converged,
        sources=sources | ({"posterior": replace(sources["posterior"], converged=sample.converged)} if sample else {}),
        percentiles={source: percentiles(own) for source, own in numbers.items()},
        outbreak=None,
        not_run=[] if sample else ["sample"],
        inputs=propagate.inputs_of_r0(work),
        notes=reproduction(model).notes(),
    )
