"""What to bear in mind of a ranking of fits."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from lyssafit.report.wording.common import holding
from lyssafit.results.inference import CheckResult
from lyssafit.support.errors import listed

_WORTH_A_MENTION = 1.0  # In the log of a Bayes factor (Kass and Raftery, 1995).


def cautions(table: pd.DataFrame, checks: Sequence[CheckResult]) -> list[str]:
    return holding(
        (
            abs(table["elpd_difference"][1]) <= 2 * table["difference_se"][1],
            "The best two are within two standard errors, so the data do not choose between them.",
        ),
        (
            any(check.one_step for check in checks),
            "Every fit is scored one step ahead: each observation is predicted from the earlier ones alone. A chain's "
            "score has Monte Carlo error of about 1, and its AIC is taken at an approximate best fit.",
        ),
        (table["aic_difference"][0] > 0, "AIC prefers another fit than PSIS-LOO does."),
        (
            table["log_bayes_factor"][0] < -_WORTH_A_MENTION,
            "The evidence prefers another fit than PSIS-LOO does. It falls as a prior widens, so it compares priors as "
            "well as models.",
        ),
        (table["unreliable_points"].any(), "PSIS-LOO is unreliable for some observations (Pareto k above its limit)."),
        (
            not table["converged"].all(),
            f"Not converged, so not to be relied on: {listed(table['fit'][~table['converged']])}.",
        ),
        (
            len({frozenset((name.casefold(), kind) for name, kind in check.discrete.items()) for check in checks}) > 1,
            "Some fits give probabilities of counts and others densities, which compare only for large counts.",
        ),
        (
            any(check.warnings for check in checks),
            "Some fits fail their model checks. The best of these may still be poor, and autocorrelated residuals "
            "make the standard errors too small.",
        ),
    )
