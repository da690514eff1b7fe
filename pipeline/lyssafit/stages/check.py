"""Checks of the fitted model: predictive bands, residuals, PSIS-LOO, and R through time."""

from __future__ import annotations

import numpy as np
import pandas as pd

from lyssafit.arrays import Values
from lyssafit.inference.checks import bands_of, check
from lyssafit.inference.diagnostics import leave_one_out
from lyssafit.stages.records import write_table
from lyssafit.stages.workspace import UNCONVERGED, Outcome, Workspace, solved
from lyssafit.uncertainty.scenarios import effective_numbers

DRAWS = 4000
MOST_K = 0.7
_MOST_CELLS = 5_000_000
_MOST_TIMES = 400


def run(work: Workspace) -> Outcome:
    problem, converged = work.problem, work.require("sample")["converged"]
    predictor = problem.predictor
    sets = work.some_draws(min(DRAWS, max(_MOST_CELLS // len(problem.observed), 400)))
    prediction, warnings = solved(problem.predict(sets, threads=work.threads), "the checks")
    checks = check(problem, prediction, work.rng("check"))
    elpd, pareto_k = leave_one_out(problem.pointwise(prediction))
    table = pd.DataFrame(
        {
            "time": predictor.times,
            "series": predictor.labels,
            "observed": problem.observed,
            **checks.bands,
            "residual": checks.residuals,
        }
    )
    effective = _effective(work, problem.values(sets[:: max(len(sets) // 500, 1)]))
    if not converged:
        table, effective = table.assign(converged=False), effective.assign(converged=False)
    warnings += checks.warnings
    write_table(work.folder / "predictive.csv", table)
    write_table(work.folder / "effective_r.csv", effective)
    loo = {
        "elpd": elpd.sum(),
        "se": np.sqrt(len(elpd)) * elpd.std(),
        "unreliable": int(np.sum(~(pareto_k <= MOST_K))),
        "pointwise": elpd,
    }
    record = {
        "converged": converged,
        "warnings": warnings,
        "series": checks.series,
        "loo": loo,
        "title": work.study.title,
    }
    discrete = {series.name: series.noise in ("poisson", "negative_binomial") for series in predictor.series}
    work.write("check", record | {"observations_digest": work.observations_digest, "discrete": discrete})
    covered = np.average(
        [one.coverage_95 for one in checks.series], weights=[one.observations for one in checks.series]
    )
    return Outcome(
        [f"{covered:.0%} of the observations lie in their 95 % predictive bands"],
        warnings + [UNCONVERGED] * (not converged),
        converged,
    )


def _effective(work: Workspace, values: Values) -> pd.DataFrame:
    """At the middle of each period, where an input is unambiguous."""
    if not work.study.model.infected:
        return pd.DataFrame(columns=["time"])
    periods = work.observations.periods
    times = np.unique(np.maximum((periods.opens + periods.closes) / 2, 0.0))
    times = times[:: -(-len(times) // _MOST_TIMES)]
    numbers = effective_numbers(work.study.forced, values, work.changes, times, work.threads)
    numbers = numbers[np.isfinite(numbers).all(axis=1)]
    if not len(numbers):
        return pd.DataFrame(columns=["time"])
    return pd.DataFrame({"time": times, **bands_of(numbers), "p_above_1": np.mean(numbers > 1, axis=0)})
