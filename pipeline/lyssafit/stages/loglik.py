"""The log-likelihood of a study's data, at the study's own values."""

from __future__ import annotations

import numpy as np

from lyssafit.inference.likelihood.ctmc import CtmcLikelihood
from lyssafit.inference.likelihood.estimates import (
    MOST_PARTICLES,
    FilterFailure,
    LogLikelihood,
    estimate_log_likelihood,
)
from lyssafit.stages.workspace import Workspace
from lyssafit.support.errors import InputError, SourceLocation


def log_likelihood(work: Workspace, particles: int | None) -> LogLikelihood:
    if not work.is_many:
        return _of_one(work, particles, (work.study.seed, 6))
    found = [_of_one(own, particles, (work.study.seed, 6, index)) for index, own in enumerate(work.places.values())]
    total, se = (
        sum(estimate.log_likelihood for estimate in found),
        float(np.linalg.norm([estimate.se for estimate in found])),
    )
    filters, lost = sum(estimate.filters for estimate in found), sum(estimate.lost for estimate in found)
    return LogLikelihood(total, se, max(estimate.particles for estimate in found), filters, lost)


def _of_one(work: Workspace, particles: int | None, seed: tuple[int, ...]) -> LogLikelihood:
    study, observations = work.study, work.observations
    problem = work.problem_for(observations.periods, observations.columns, work.changes)
    if isinstance(problem, CtmcLikelihood):
        if particles is not None and not 0 < particles <= MOST_PARTICLES:
            raise InputError(
                f"a filter takes from 1 to {MOST_PARTICLES:,} particles. Give such a number.",
                SourceLocation("--particles"),
            )
        values = problem.whole_sets(np.array([problem.fixed[name] for name in problem.names]))
        try:
            return estimate_log_likelihood(problem.particle_filter, values, particles, seed, work.mapper)
        except FilterFailure as failure:
            raise work.explain(failure) from None
    if particles is not None:
        raise InputError(
            "the ODE needs no particles. Leave them out, or give `process: chain`.", SourceLocation("--particles")
        )
    prediction = problem.predict(np.array([problem.fixed[name] for name in problem.names]), 1e-10)
    if not np.isfinite(total := float(problem.pointwise(prediction).sum())):
        problem.predictor.require_solution(problem.fixed, " at the study's values")
        study.document.fail(
            "there is no likelihood at the study's values: an expected value or a noise argument is not above zero. "
            "Give others under `set`."
        )
    return LogLikelihood(total)
