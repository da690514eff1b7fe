"""The maximum-likelihood fit: estimates.csv, derived.csv and fitted.csv."""

from __future__ import annotations

import numpy as np
import pandas as pd

from lyssafit.errors import listed
from lyssafit.inference.fit import Estimate, Fit, fit
from lyssafit.stages.records import write_table
from lyssafit.stages.workspace import Outcome, Workspace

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
    warnings = [*work.observations.warnings, *result.warnings, *_undetermined(result)]
    aic = 2 * (result.confounding.rank(len(problem.names)) - result.log_likelihood)
    write_table(work.folder / "estimates.csv", _table(result.parameters))
    write_table(work.folder / "derived.csv", _table(result.derived))
    write_table(work.folder / "fitted.csv", fitted)
    work.write(
        "fit",
        {
            "method": "least squares" if problem.least_squares else "maximum likelihood",
            "log_likelihood": result.log_likelihood,
            "aic": aic,
            "observations": len(problem.observed),
            "converged": result.converged,
            "starts": result.starts,
            "starts_at_best": result.starts_at_best,
            "failed_solves": result.failed_solves,
            "warnings": warnings,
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
        f"log-likelihood {result.log_likelihood:.3f}; the data determine {determined} of {len(problem.names)} "
        "parameters"
    )
    return Outcome([*work.notes, line], warnings, result.converged)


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
