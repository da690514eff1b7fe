"""A calibration's verdict."""

from __future__ import annotations

from dataclasses import replace

from lyssafit.inference.check.sbc import LEAST_REPLICATES
from lyssafit.results.inference import CalibrationResult
from lyssafit.support.errors import listed


def tell(result: CalibrationResult) -> CalibrationResult:
    return replace(result, warnings=troubles(result), lines=(verdict_sentence(result), *result.lines))


def verdict_sentence(found: CalibrationResult) -> str:
    if found.verdict == "fail":
        wrong = listed(quantity.quantity for quantity in found.quantities if not quantity.calibrated)
        return (
            f"Calibration FAILED over {len(found.ranks)} replicates: the posterior of {wrong} is shifted, too narrow "
            "or too wide."
        )
    if found.verdict == "inconclusive":
        return (
            f"Calibration is inconclusive. It needs {LEAST_REPLICATES} or more replicates, and 95 % of them converged."
        )
    return (
        f"Calibration passed: over {len(found.ranks)} replicates, the intervals held the truth as often as they claim."
    )


def troubles(found: CalibrationResult) -> list[str]:
    counts = {
        "Replicates that could not be fitted, and are left out": found.unfitted,
        "Replicates whose sampler did not converge": found.unconverged,
        "Draws from the priors that could not be solved, and were replaced": found.redrawn,
    }
    return [f"{what}: {count:,}." for what, count in counts.items() if count]
