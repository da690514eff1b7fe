"""The maximum-likelihood fit."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from lyssafit.inference.likelihood.ctmc import CtmcLikelihood
from lyssafit.inference.likelihood.estimates import FilterFailure, estimate_log_likelihood
from lyssafit.inference.optimize.fit import Fit, fit
from lyssafit.results.inference import FitResult
from lyssafit.stages.modes import cached_modes
from lyssafit.stages.workspace import Workspace
from lyssafit.support.progress import progress


def run(work: Workspace) -> FitResult:
    problem, predictor = work.problem, work.problem.predictor
    found = fit(problem, work.study.fit, work.rng("fit"), work.forks, cached_modes(work, work.study.fit.starts))
    best, times = (
        np.array([parameter.estimate for parameter in found.parameters]),
        predictor.periods.times[predictor.rows],
    )
    fitted = {"time": predictor.times, "series": predictor.labels, "observed": problem.observed}
    table = pd.DataFrame(fitted | {"fitted": problem.fitted(best)})
    result = fit_result(work, found, lambda row: work.observations.clock.label(times[row]), table)
    if not isinstance(problem, CtmcLikelihood):
        return result
    # The chain's own log-likelihood is the one to set beside another fit's.
    progress("the chain's own likelihood at the best fit")
    result = replace(result, approximate=True, approximate_log_likelihood=found.log_likelihood)
    try:
        sets, seed = problem.whole_sets(best), (work.study.seed, 6)
        own = estimate_log_likelihood(problem.particle_filter, sets, None, seed, work.mapper, se=0.5)
    except FilterFailure as failure:
        return replace(result, log_likelihood=np.nan, aic=np.nan, lost=work.explain(failure).message)
    aic = 2 * (found.rank - own.log_likelihood)
    return replace(result, log_likelihood=own.log_likelihood, log_likelihood_se=own.se, aic=aic)


def fit_result(work: Workspace, found: Fit, when: Callable[[int], str], fitted: pd.DataFrame) -> FitResult:
    """`when` gives the time of an observation as the table has it."""
    problem = work.problem
    return FitResult(
        **vars(found),
        method="least squares" if problem.least_squares else "maximum likelihood",
        aic=2 * (found.rank - found.log_likelihood),
        observations=len(problem.observed),
        converged=problem.approximate or not found.troubles.unsettled,  # A chain's answers do not rest on its best fit.
        unexplained=[
            (problem.predictor.labels[row], problem.observed[row], when(row))
            for row in found.troubles.misses.impossible
        ],
        notes=work.notes,
        table_warnings=work.observations.warnings,
        fitted=fitted,
    )
