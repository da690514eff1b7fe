"""What dividing the doses came to, for the console and the warnings."""

from __future__ import annotations

from dataclasses import replace

from lyssafit.report.wording import doubts, national
from lyssafit.report.wording.common import holding, if_unconverged, left_out
from lyssafit.results.allocation import AllocateResult


def tell(result: AllocateResult) -> AllocateResult:
    if not (plan := result.plan):
        return replace(result, warnings=result.notes, notes=[])
    failed = f"Up to {plan.failed:,} of a plan's {plan.paths:,} paths failed or grew without limit, and are left out."
    grave = holding((plan.withheld, doubts.withheld()))
    return replace(
        result,
        grave=grave,
        warnings=grave + holding((plan.failed, failed)),
        details=left_out(result.left_out),
        lines=tuple(national.against_rules(plan)),
        cautions=if_unconverged(result),
    )
