"""What to bear in mind of R0 under each source of uncertainty."""

from __future__ import annotations

from dataclasses import replace

from lyssafit.report.wording.common import holding, if_unconverged
from lyssafit.results.uncertainty import PropagateResult
from lyssafit.support.errors import listed

TAKEN = "R0 is taken at"
_INPUTS = {
    "column": "{} = {:g}, whatever that input later does.",
    "campaigns": "{} = {:g}, before any campaign.",
    "level": "{} = {:g}, and not at its level during the data.",
    "steps": "the value of {} before its steps.",
    "seasonal": "the mean of {} over its seasons.",
    "piecewise": "the latest piece of {}.",
    "random_walk": "the value of {} where its random walk starts.",
}


def tell(result: PropagateResult) -> PropagateResult:
    sources, notes = dict(result.sources), list(result.notes)
    if normal := sources.get("least_squares"):
        notes += holding(
            (normal.approximate, "R0 from the best fit's covariance rests on the approximate likelihood."),
            (
                result.undetermined,
                "The data alone do not determine R0, so its least-squares distribution means little.",
            ),
            (
                normal.held and not result.undetermined,
                f"R0 from the best fit's covariance holds {listed(normal.held or ())} fixed, for want of information, "
                "and so can be far too narrow. Trust the profile interval and the posterior.",
            ),
        )
        caveat = "The data do not determine R0, so this normal approximation means little."
        sources["least_squares"] = replace(normal, caveat=caveat if result.undetermined else None)
    notes += holding(
        (not result.has_r0, "The model lists no `infected` compartments, so it has no R0."),
        (result.not_run, f"Left out, because it has not run: {listed(result.not_run)}."),
    )
    notes += [f"{TAKEN} {_INPUTS[kind].format(name, value)}" for name, (kind, value) in result.inputs.items()]
    names = {source: source.replace("_", " ") for source in sources}
    warnings = [
        f"R0 cannot be computed for {one.failed:,} of {one.draws:,} draws from the {names[source]}, which are left out."
        for source, one in sources.items()
        if one.failed
    ] + [
        f"The outbreak probability cannot be computed for {failed:,} of {tried:,} draws from the {source}."
        for source, (failed, tried) in (result.outbreak.failed if result.outbreak else {}).items()
        if failed
    ]
    lines = (*notes, *holding((names, f"r0.json has R0 from the {listed(names.values())}")))
    return replace(
        result, sources=sources, notes=notes, warnings=warnings, lines=lines, cautions=if_unconverged(result)
    )
