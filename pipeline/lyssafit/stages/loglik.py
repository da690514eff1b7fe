"""The log-likelihood of a study's data, at the study's own values."""

from __future__ import annotations

import numpy as np

from lyssafit.inference.likelihood.estimates import MOST_PARTICLES, FilterFailure, LogLikelihood
from lyssafit.stages.workspace import Workspace
from lyssafit.support.errors import InputError, SourceLocation

_ERROR = 0.04  # In log units, for each place.


def log_likelihood(work: Workspace, particles: int | None) -> LogLikelihood:
    problem, flag = work.product_of([part.own_problem for part in work.parts.values()]), SourceLocation("--particles")
    if particles is not None and not problem.approximate:
        raise InputError("the ODE needs no particles. Leave them out, or give `process: chain`.", flag)
    if particles is not None and not 0 < particles <= MOST_PARTICLES:
        raise InputError(f"a filter takes from 1 to {MOST_PARTICLES:,} particles. Give such a number.", flag)
    point = np.empty(len(problem.names))
    for part, columns in zip(problem.parts.values(), problem.columns, strict=True):
        point[columns] = [part.fixed[name] for name in part.names]
    try:
        found = problem.exact(point, (work.study.seed, 6), work.mapper, _ERROR, particles)
    except FilterFailure as failure:
        raise work.explain(failure) from None
    if not np.isfinite(found.log_likelihood):
        problem.require_solution(point, " at the study's values")
        work.study.document.fail(
            "there is no likelihood at the study's values: an expected value or a noise argument is not above zero. "
            "Give others under `set`."
        )
    return found
