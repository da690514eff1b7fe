"""The best fit of many places, or why none was made."""

from __future__ import annotations

from dataclasses import replace

from lyssafit.report.wording import fit
from lyssafit.results.inference import FitResult


def tell(result: FitResult) -> FitResult:
    if result.parameters:
        return replace(told := fit.tell(result), lines=told.lines[-1:])  # The posterior's stage tells of the tables.
    reason = (
        f"There is no best fit with profiles, since the places have {result.rank:,} unknowns in all. See the posterior."
    )
    return replace(result, details=[reason], lines=(reason,))
