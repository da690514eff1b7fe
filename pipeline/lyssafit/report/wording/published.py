"""What refitting a paper's table comes to."""

from __future__ import annotations

from dataclasses import replace

from lyssafit.results.uncertainty import PublishedResult


def tell(result: PublishedResult) -> PublishedResult:
    warnings = [] if result.converged else ["The fit to noise-free data did not converge."]
    return replace(result, warnings=warnings, lines=(f"the table is in {result.file}",))
