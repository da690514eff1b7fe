"""Ranking fits of the same data by PSIS-LOO and AIC."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from lyssafit.report.wording.compare import cautions
from lyssafit.results.inference import CheckResult, FitResult, SampleResult
from lyssafit.results.store import read_result
from lyssafit.support.arrays import Array
from lyssafit.support.errors import InputError, SourceLocation, quoted


def compare(folders: Sequence[Path]) -> tuple[pd.DataFrame, list[str]]:
    """A row for each fit, best first, and what to bear in mind."""
    if len(folders) < 2:
        raise InputError("a comparison needs two or more folders of results. Give another.")
    fits, checks = zip(*map(_results, folders), strict=True)
    for folder, check in zip(folders, checks, strict=True):
        if check.observations_digest != checks[0].observations_digest:
            message = (
                f"was fitted to other data than {quoted(folders[0])}, so their likelihoods cannot be compared. Fit "
                "both to the same observations."
            )
            raise InputError(message, SourceLocation(str(folder)))
    # Observations stand series by series, and studies may list their series in any order.
    pointwise = np.array([np.concatenate([part for _, part in sorted(_by_series(check).items())]) for check in checks])
    best = pointwise[np.argmax(np.nan_to_num(pointwise.sum(axis=1), nan=-np.inf))]
    aic = pd.Series([fit.aic if fit else np.nan for fit in fits], dtype=float)
    samples = [read_result(folder, SampleResult) for folder in folders]
    current = [
        own if own and own.problem == check.problem else None for own, check in zip(samples, checks, strict=True)
    ]
    evidence = pd.Series([own.log_evidence if own else None for own in current], dtype=float)
    table = pd.DataFrame(
        {
            "fit": list(map(str, folders)),
            "elpd_loo": pointwise.sum(axis=1),
            "se": [check.loo.se for check in checks],
            "elpd_difference": (pointwise - best).sum(axis=1),
            "difference_se": np.sqrt(len(best)) * (pointwise - best).std(axis=1),
            "aic": aic,
            "aic_difference": aic - aic.min(),
            "unreliable_points": [check.loo.unreliable for check in checks],
            "converged": [
                (not fit or fit.converged) and check.converged for fit, check in zip(fits, checks, strict=True)
            ],
            "log_evidence": evidence,
            "log_bayes_factor": evidence - evidence.max(),
        }
    ).sort_values("elpd_loo", ascending=False, kind="stable", ignore_index=True)
    table.insert(0, "rank", table.index + 1)
    return table, cautions(table, checks)


def _results(folder: Path) -> tuple[FitResult | None, CheckResult]:
    fit, check = read_result(folder, FitResult), read_result(folder, CheckResult)
    if check and check.many and not (fit and fit.problem == check.problem):
        return None, check  # Pooled places have no best fit.
    if fit is None or check is None:
        raise InputError(
            "holds no finished fit. Give the folder that `lyssafit run` wrote.", SourceLocation(str(folder))
        )
    if fit.problem != check.problem:
        raise InputError("holds results of two different studies. Run the study again.", SourceLocation(str(folder)))
    return fit, check


def _by_series(check: CheckResult) -> dict[str, Array]:
    parts = np.split(check.loo.pointwise, np.cumsum([observable.observations for observable in check.series])[:-1])
    return {observable.series.casefold(): part for observable, part in zip(check.series, parts, strict=True)}
