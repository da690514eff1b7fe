"""The maximum-likelihood fit: estimates.csv, derived.csv and fitted.csv."""

from __future__ import annotations

import numpy as np
import pandas as pd

from lyssafit.errors import listed
from lyssafit.inference.fit import Estimate, Fit, fit
from lyssafit.inference.likelihood.chain import ChainProblem
from lyssafit.inference.likelihood.estimates import FilterFailure, estimate_log_likelihood
from lyssafit.inference.misses import Misses
from lyssafit.inference.noise import LEAST_MEAN
from lyssafit.stages.records import write_table
from lyssafit.stages.workspace import Outcome, Workspace

_CLOSE = 5.0  # In log-likelihood.
COLUMNS = ["parameter", "start", "estimate", "lower", "upper", "verdict"]
_UNDETERMINED = {
    "confounded": "No data of this design can separate {}.",
    "weak": "The data say little about {}.",
    "at_bound": "The best fit is at a bound for {}.",
}


def run(work: Workspace) -> Outcome:
    problem = work.problem
    result = fit(problem, work.study.fit, work.rng("fit"), work.mapper, work.progress)
    predictor = problem.predictor
    prediction = problem.predict(np.array([one.estimate for one in result.parameters]))
    fitted = pd.DataFrame(
        {
            "time": predictor.times,
            "series": predictor.labels,
            "observed": problem.observed,
            "fitted": prediction.means[0],
        }
    )
    grave = [*work.observations.warnings, *_misses(work, result.misses)]
    warnings = [*grave, *result.warnings, *_undetermined(result)]
    likelihood, marks = {"log_likelihood": result.log_likelihood}, {}
    if isinstance(problem, ChainProblem):
        likelihood, marks = _chain_likelihood(work, problem, result, warnings), {"approximate": True}
    converged = result.converged or problem.approximate  # A chain's answers do not rest on its best fit.
    aic = 2 * (result.confounding.rank(len(problem.names)) - likelihood["log_likelihood"])
    tables = {"estimates": _table(result.parameters), "derived": _table(result.derived), "fitted": fitted}
    for name, table in tables.items():
        write_table(work.folder / f"{name}.csv", table.assign(**marks))
    work.write(
        "fit",
        {
            "method": "least squares" if problem.least_squares else "maximum likelihood",
            **marks,
            **likelihood,
            "aic": aic,
            "observations": len(problem.observed),
            "converged": converged,
            "starts": result.starts,
            "starts_at_best": result.starts_at_best,
            "failed_solves": result.failed_solves,
            "warnings": warnings,
            "grave": [*grave, *([] if converged else result.warnings)],
            "details": result.details,
            "parameters": result.parameters,
            "derived": result.derived,
            "confounded": [
                {"members": group.members, "combinations": [one.name for one in group.combinations]}
                for group in result.confounding.groups
            ],
            "other_optima": result.other_optima,
            "varied": result.varied,
            "covariance": result.covariance,
        },
    )
    determined = sum(one.verdict == "determined" for one in result.parameters)
    line = (
        f"log-likelihood {likelihood['log_likelihood']:.{1 if marks else 3}f}; the data determine {determined} of "
        f"{len(problem.names)} parameters{', by the approximate likelihood' if marks else ''}"
    )
    return Outcome([*work.notes, line], warnings, converged)


def _chain_likelihood(work: Workspace, problem: ChainProblem, result: Fit, warnings: list[str]) -> dict[str, float]:
    """The chain's own log-likelihood at the approximate best fit, which is the one to set beside another fit's."""
    work.progress("the chain's own likelihood at the best fit")
    best = problem.whole_sets(np.array([one.estimate for one in result.parameters]))
    found = {"log_likelihood": np.nan, "log_likelihood_se": np.nan}
    try:
        own = estimate_log_likelihood(problem.particle_filter, best, None, (work.study.seed, 6), work.mapper, se=0.5)
        found = {"log_likelihood": own.log_likelihood, "log_likelihood_se": own.se}
    except FilterFailure as failure:
        warnings.append(f"The best fit has no log-likelihood, because {work.explain(failure).message}")
    if abs(gap := found["log_likelihood"] - result.log_likelihood) > _CLOSE + 2 * found["log_likelihood_se"]:
        warnings.append(
            f"The approximate likelihood is off by {abs(gap):.0f} log units at the best fit, so the maximum-likelihood "
            "estimates and their profiles are rough. The posterior is corrected, and is not affected."
        )
    return found | {"approximate_log_likelihood": result.log_likelihood}


def _misses(work: Workspace, misses: Misses) -> list[str]:
    problem, clock, sentences = work.problem, work.observations.clock, []
    if misses.explains_nothing:
        sentences.append(
            "The best fit explains nothing: a constant follows the data as well or better. Check the model, its units "
            "and the priors' ranges, or raise `fit.starts`."
        )
    if len(rows := misses.impossible):
        times = problem.predictor.periods.times[problem.predictor.rows[rows]]
        named = listed(
            (
                f"{problem.predictor.labels[row]} = {problem.observed[row]:g} at {clock.label(time)}"
                for row, time in zip(rows, times, strict=True)
            ),
            4,
        )
        floor = f" Expected counts are held above a floor of {LEAST_MEAN:g}, and here that floor decides the fit."
        sentences.append(
            f"The model cannot explain {named}, where it expects next to nothing."
            + floor * bool(misses.means.min() < 100 * LEAST_MEAN)
            + " Such a value can drag every estimate. Check it, or add a flow with `role: import`."
        )
    return sentences


def _table(estimates: list[Estimate]) -> pd.DataFrame:
    return pd.DataFrame(
        [(e.name, e.start, e.estimate, e.lower, e.upper, e.verdict) for e in estimates], columns=COLUMNS
    )


def _undetermined(result: Fit) -> list[str]:
    sentences = []
    for group in result.confounding.groups:
        sentence = _UNDETERMINED["confounded"].format(listed(group.members))
        if group.combinations:
            sentence += f" They bear only on {listed(one.name for one in group.combinations)}."
        sentences.append(sentence)
    for verdict in ("weak", "at_bound"):
        if names := [one.name for one in result.parameters if one.verdict == verdict]:
            sentences.append(_UNDETERMINED[verdict].format(listed(names)))
    return sentences
