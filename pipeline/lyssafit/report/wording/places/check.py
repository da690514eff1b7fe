"""Which places the fitted model misses."""

from __future__ import annotations

from dataclasses import replace

from lyssafit.report.wording import check
from lyssafit.report.wording.common import holding
from lyssafit.results.places import PlacesCheck
from lyssafit.support.errors import listed


def tell(result: PlacesCheck) -> PlacesCheck:
    places = {place: check.tell(one) for place, one in result.places.items()}
    misfits = [place for place, one in places.items() if one.grave]
    whole = check.tell(replace(result, series=[replace(observable, faults=()) for observable in result.series]))
    grave = holding(
        (
            misfits,
            f"The model misfits {listed(misfits, 20)}, so do not lean on the figures there; the report's details say "
            "how. To see the other places without them, list them under `places.omit`.",
        ),
        (result.lost, f"There is no check and no R now for {listed(result.lost, 20)}; the report's details say why."),
    )
    details = [f"{place}: {sentence}" for place in misfits for sentence in places[place].grave]
    details += [f"{place}: {reason}" for place, reason in result.lost.items()]
    return replace(
        result, places=places, grave=grave, warnings=grave, details=details + whole.warnings, lines=whole.lines,
        cautions=whole.cautions,
    )  # fmt: skip
