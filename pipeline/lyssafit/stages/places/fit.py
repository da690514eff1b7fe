"""The maximum-likelihood fit of all places together."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from lyssafit.inference.likelihood.ctmc import CtmcLikelihood
from lyssafit.inference.likelihood.estimates import FilterFailure, estimate_log_likelihood
from lyssafit.inference.likelihood.product import ProductLikelihood
from lyssafit.inference.optimize.fit import fit
from lyssafit.results.inference import FitResult
from lyssafit.stages.fit import fit_result
from lyssafit.stages.modes import cached_modes
from lyssafit.stages.workspace import Workspace
from lyssafit.support.tables import by_place

MOST_UNKNOWNS = 40  # The work of the profiles grows as the square of the places.


def run(work: Workspace) -> FitResult:
    problem, study = work.problem, work.study
    assert isinstance(problem, ProductLikelihood)
    if problem.hierarchy.spreads:
        study.document["estimate"].fail(
            "a pooled parameter has no maximum-likelihood estimate of its own. Run `lyssafit sample`, or give "
            "`vary: separate`."
        )
    if len(problem.names) > max(MOST_UNKNOWNS, len(study.unknowns)):
        return _not_made(problem)
    found = fit(problem, study.fit, work.rng("fit"), work.forks, cached_modes(work, work.study.fit.starts))
    best, tables, when = np.array([parameter.estimate for parameter in found.parameters]), {}, list[str]()
    for (place, own), columns in zip(work.places.items(), problem.columns, strict=True):
        predictor = own.problem.predictor
        table = {"time": predictor.times, "series": predictor.labels, "observed": own.problem.observed}
        tables[place] = own.on_common_clock(pd.DataFrame(table | {"fitted": own.problem.fitted(best[columns])}))
        when += map(own.observations.clock.label, predictor.periods.times[predictor.rows])
    result = fit_result(work, found, when.__getitem__, by_place(tables))
    return _with_own_likelihood(result, work, problem, best) if problem.approximate else result


def _with_own_likelihood(result: FitResult, work: Workspace, problem: ProductLikelihood, best: np.ndarray) -> FitResult:
    result, parts = replace(result, approximate=True, approximate_log_likelihood=result.log_likelihood), []
    for index, (own, columns) in enumerate(zip(work.places.values(), problem.columns, strict=True)):
        assert isinstance(own.problem, CtmcLikelihood)
        sets, seed = own.problem.whole_sets(best[columns]), (work.study.seed, 6, index)
        try:
            parts.append(estimate_log_likelihood(own.problem.particle_filter, sets, None, seed, work.mapper, se=0.3))
        except FilterFailure as failure:
            return replace(result, log_likelihood=np.nan, aic=np.nan, lost=own.explain(failure).message)
    total, se = sum(part.log_likelihood for part in parts), float(np.linalg.norm([part.se for part in parts]))
    return replace(result, log_likelihood=total, log_likelihood_se=se, aic=2 * (result.rank - total))


def _not_made(problem: ProductLikelihood) -> FitResult:
    return FitResult(
        parameters=[], derived=[], log_likelihood=np.nan, confounded=[], varied=[], covariance=np.empty((0, 0)),
        starts=0, starts_at_best=0, failed_solves=0, other_optima=[], rank=len(problem.names), method="", aic=np.nan,
        observations=len(problem.observed),
        fitted=pd.DataFrame(columns=["place", "time", "series", "observed", "fitted"]),
    )  # fmt: skip
