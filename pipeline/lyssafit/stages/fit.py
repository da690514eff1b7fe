"""The maximum-likelihood fit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from lyssafit.inference.likelihood import noise
from lyssafit.inference.likelihood.base import Likelihood
from lyssafit.inference.likelihood.estimates import FilterFailure
from lyssafit.inference.likelihood.noise import NOISES
from lyssafit.inference.optimize.fit import Fit, fit
from lyssafit.results.inference import FitResult, Squares
from lyssafit.stages.modes import cached_modes
from lyssafit.stages.workspace import Workspace
from lyssafit.support.arrays import Array
from lyssafit.support.progress import progress

MOST_UNKNOWNS = 40  # The work of the profiles grows as the square of the places.
_ERROR = 0.5  # Of a chain's log-likelihood, in each place.


def run(work: Workspace) -> FitResult:
    problem, study = work.problem, work.study
    if problem.hierarchy.spreads:
        study.document["estimate"].fail(
            "a pooled parameter has no maximum-likelihood estimate of its own. Run `lyssafit sample`, or give "
            "`vary: separate`."
        )
    if len(problem.names) > max(MOST_UNKNOWNS, len(study.unknowns)):
        return FitResult(
            **vars(Fit.not_made(len(problem.names))),
            method="",
            aic=np.nan,
            observations=len(problem.observed),
            fitted=pd.DataFrame(columns=["place", "time", "series", "observed", "fitted"]),
        )
    found = fit(problem, study.fit, work.rng("fit"), work.forks, cached_modes(work, study.fit.starts))
    best = np.array([parameter.estimate for parameter in found.parameters])
    tables, when = {}, list[str]()
    for (place, part), columns in zip(problem.parts.items(), problem.columns, strict=True):
        predictor = part.predictor
        observed = {"time": predictor.times, "series": predictor.labels, "observed": part.observed}
        tables[place] = pd.DataFrame(observed | {"fitted": part.fitted(best[columns])})
        when += map(work.parts[place].observations.clock.label, predictor.periods.times[predictor.rows])
    result = FitResult(
        **vars(found),
        method="least squares" if problem.least_squares else "maximum likelihood",
        aic=2 * (found.rank - found.log_likelihood),
        observations=len(problem.observed),
        converged=problem.approximate or not found.troubles.unsettled,  # A chain's answers do not rest on its best fit.
        unexplained=[
            (problem.predictor.labels[row], problem.observed[row], when[row])
            for row in found.troubles.misses.impossible
        ],
        squares=_squares(problem, best),
        residuals=_residuals(problem, best),
        bounds={unknown.name: unknown.prior.bounds for unknown in problem.unknowns},
        notes=work.notes,
        table_warnings=work.observations.warnings,
        fitted=work.joined(tables),
    )
    return _with_exact_likelihood(result, work, best) if problem.approximate else result


def _residuals(problem: Likelihood, best: Array) -> Array:
    found = problem.predict(best)
    return noise.standardised(problem.kinds, problem.observed, problem.given, found.means[0], found.arguments[0])


def _squares(problem: Likelihood, best: Array) -> dict[str, Squares]:
    misses, labels = problem.observed - problem.fitted(best), problem.predictor.labels
    plain = (problem.kinds == NOISES["normal"].code) & ~noise.is_censored(
        problem.kinds, problem.observed, problem.given
    )
    own = {name: misses[labels == name] for name in dict.fromkeys(labels) if plain[labels == name].all()}
    found = {name: Squares(float(part @ part), float(np.sqrt(np.mean(part**2)))) for name, part in own.items()}
    return {} if problem.approximate else found


def _with_exact_likelihood(result: FitResult, work: Workspace, best: Array) -> FitResult:
    """The chain's own is the one to set beside another fit's."""
    progress("the chain's own likelihood at the best fit")
    result = replace(result, approximate=True, approximate_log_likelihood=result.log_likelihood)
    try:
        exact = work.problem.exact(best, (work.study.seed, 6), work.mapper, _ERROR)
    except FilterFailure as failure:
        return replace(result, log_likelihood=np.nan, aic=np.nan, lost=work.explain(failure).message)
    aic = 2 * (result.rank - exact.log_likelihood)
    return replace(result, log_likelihood=exact.log_likelihood, log_likelihood_se=exact.se, aic=aic)
