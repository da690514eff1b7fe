"""The planning answers for all places together."""

from __future__ import annotations

from dataclasses import replace

from lyssafit.planning.doubts import Doubts
from lyssafit.report.wording.common import holding, if_unconverged, left_out
from lyssafit.report.wording.plan import lever_sentence, scenario_sentence
from lyssafit.results.places import PlacesPlan
from lyssafit.results.planning import LeverAnswer
from lyssafit.support.errors import listed


def lever_for_all(lever: LeverAnswer, doubts: Doubts) -> str:
    sentence = lever_sentence(lever, doubts).replace(
        "control, is below 1", "control, is below 1 in every place at once"
    )
    return sentence.replace(
        "At the end of the data it is taken as", "At the end of the data, in the middle place, it is"
    )


def tell(result: PlacesPlan) -> PlacesPlan:
    answers = [lever_for_all(lever, result.doubts) for lever in result.levers]
    answers += [
        f"Over {len(result.summed):,} places: {scenario_sentence(scenario, result.doubts)}"
        for scenario in result.scenarios
    ]
    forecast = [place for place, one in result.places.items() if len(one.forecast)]
    apart = [place for place in forecast if place not in result.summed]
    troubled = [account.scenario for account in result.left_out if account.runaways]
    warnings = holding(
        (result.lost, f"There is no forecast or lever for {listed(result.lost, 20)}, and totals leave them out."),
        (
            result.far or troubled,
            f"The forecasts for {listed(dict.fromkeys([*troubled, *(place for _, place in result.far)]))} go far "
            "beyond anything observed there: take their direction, and not their size.",
        ),
    )
    notes = holding(
        (apart and result.summed, f"Totals leave out {listed(apart)}, where the data end too long before the others'."),
        (apart and not result.summed, "There is no total forecast, since the places' data end too far apart."),
    )
    details = left_out(result.left_out) + [f"{place}: {reason}" for place, reason in result.lost.items()]
    return replace(
        result, answers=answers, warnings=warnings, notes=notes, details=details, lines=(*answers, *notes),
        cautions=if_unconverged(result),
    )  # fmt: skip
