"""Ranking fits of the same data by PSIS-LOO and AIC."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from lyssafit.errors import InputError, Place, listed, quoted
from lyssafit.stages.records import Record, read_record


def compare(folders: Sequence[Path]) -> tuple[pd.DataFrame, list[str]]:
    """A row for each fit, best first, and what to bear in mind."""
    if len(folders) < 2:
        raise InputError("a comparison needs two or more folders of results. Give another.")
    fits, checks = zip(*map(_records, folders), strict=True)
    for folder, check in zip(folders, checks, strict=True):
        if check["observations_digest"] != checks[0]["observations_digest"]:
            message = (
                f"was fitted to other data than {quoted(folders[0])}, so their likelihoods cannot be compared. Fit "
                "both to the same observations."
            )
            raise InputError(message, Place(str(folder)))
    # Observations stand series by series, and studies may list their series in any order.
    pointwise = np.array([np.concatenate([part for _, part in sorted(_by_series(check).items())]) for check in checks])
    best = pointwise[np.argmax(np.nan_to_num(pointwise.sum(axis=1), nan=-np.inf))]
    aic = pd.Series([fit["aic"] for fit in fits], dtype=float)
    table = pd.DataFrame(
        {
            "fit": list(map(str, folders)),
            "elpd_loo": pointwise.sum(axis=1),
            "se": [check["loo"]["se"] for check in checks],
            "elpd_difference": (pointwise - best).sum(axis=1),
            "difference_se": np.sqrt(len(best)) * (pointwise - best).std(axis=1),
            "aic": aic,
            "aic_difference": aic - aic.min(),
            "unreliable_points": [check["loo"]["unreliable"] for check in checks],
            "converged": [fit["converged"] and check["converged"] for fit, check in zip(fits, checks, strict=True)],
        }
    ).sort_values("elpd_loo", ascending=False, kind="stable", ignore_index=True)
    table.insert(0, "rank", table.index + 1)
    cautions = [
        (
            abs(table["elpd_difference"][1]) <= 2 * table["difference_se"][1],
            "The best two are within two standard errors, so the data do not choose between them.",
        ),
        (
            any(check.get("one_step") for check in checks),
            "Every fit is scored one step ahead: each observation is predicted from the earlier ones alone. A chain's "
            "score has Monte Carlo error of about 1, and its AIC is taken at an approximate best fit.",
        ),
        (table["aic_difference"][0] > 0, "AIC prefers another fit than PSIS-LOO does."),
        (table["unreliable_points"].any(), "PSIS-LOO is unreliable for some observations (Pareto k above 0.7)."),
        (
            not table["converged"].all(),
            f"Not converged, so not to be relied on: {listed(table['fit'][~table['converged']])}.",
        ),
        (
            len({frozenset((name.casefold(), kind) for name, kind in one["discrete"].items()) for one in checks}) > 1,
            "Some fits give probabilities of counts and others densities, which compare only for large counts.",
        ),
        (
            any(check["warnings"] for check in checks),
            "Some fits fail their model checks. The best of these may still be poor, and autocorrelated residuals "
            "make the standard errors too small.",
        ),
    ]
    return table, [caution for applies, caution in cautions if applies]


def _records(folder: Path) -> tuple[Record, Record]:
    if not all((folder / f"{stage}.json").is_file() for stage in ("fit", "check")):
        raise InputError("holds no finished fit. Give the folder that `lyssafit run` wrote.", Place(str(folder)))
    fit, check = read_record(folder / "fit.json"), read_record(folder / "check.json")
    if fit.get("problem") != check.get("problem"):
        raise InputError("holds results of two different studies. Run the study again.", Place(str(folder)))
    return fit, check


def _by_series(check: Record) -> dict[str, np.ndarray]:
    ends = np.cumsum([one["observations"] for one in check["series"]])[:-1]
    return dict(
        zip(
            (one["series"].casefold() for one in check["series"]),
            np.split(np.array(check["loo"]["pointwise"], float), ends),
            strict=True,
        )
    )
