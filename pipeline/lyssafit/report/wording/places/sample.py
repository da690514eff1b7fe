"""What sampling many places comes to, and how near a chain's posterior is to its own."""

from __future__ import annotations

from dataclasses import replace

from lyssafit.report.wording import sample
from lyssafit.report.wording.common import holding
from lyssafit.results.inference import SampleResult
from lyssafit.results.places import PlacesSample, Regression
from lyssafit.support.errors import listed

_NOTICED = 0.35  # In posterior sds.


def tell(result: SampleResult) -> SampleResult:
    short = result.fell_short == "regression"
    told = sample.tell(replace(result, fell_short=None) if short else result)
    grave, warnings, lines = [*result.grave, *told.grave], told.warnings, (*result.notes, *told.lines)
    if isinstance(result, PlacesSample) and (found := result.regression):
        loose = [name for name, error in found.errors.items() if error > _NOTICED]
        grave += holding(
            (
                short,
                f"The correction to the chain's own posterior leaves an error of {found.error:.1f} standard deviations "
                f"in {found.worst}, so nothing made from it can be relied on. Raise `sampler.max_steps`.",
            ),
            (
                found.uncorrected,
                f"No path of the chain follows the data of {listed(found.uncorrected)}, so the estimates there are "
                "uncorrected and may be far off. Check those data, or list the places under `places.omit`.",
            ),
        )
        warnings = warnings + holding(
            (found.rough, f"The correction to the chain's own likelihood is rough in {listed(found.rough)}."),
            (
                loose and not short,
                f"The correction leaves {listed(loose, 6)} uncertain by up to a further "
                f"{max(found.errors.values()):.1f} standard deviations, which their intervals do not show. A higher "
                "`sampler.max_steps` narrows that.",
            ),
        )
        lines += (what_is_left(found),)
    return replace(
        told, fell_short=result.fell_short, grave=grave, warnings=list(dict.fromkeys([*grave, *warnings])), lines=lines
    )


def what_is_left(found: Regression) -> str:
    return (
        f"The approximate likelihood was corrected by a regression on {found.filters:,} particle filters in each "
        f"place, which is not exact. Their noise leaves an error of {found.error:.2f} posterior standard deviations "
        f"in the mean of {found.worst}, the worst of "
        f"{'the reproduction numbers' if found.worst.startswith('R0') else 'the parameters'}. In a typical place the "
        f"regression misses {found.unexplained:.2f} log units of the likelihood. Such misses add up over the places, "
        "so a shared parameter can be further off than its interval shows."
    )
