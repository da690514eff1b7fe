"""Where a fitted model misses its data."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lyssafit.inference.check.predictive import SeriesCheck
from lyssafit.inference.likelihood.noise import NOISES
from lyssafit.report.wording.common import holding, if_unconverged, left_out
from lyssafit.report.wording.numbers import figure
from lyssafit.results.inference import CheckResult, MissedTurn
from lyssafit.support.errors import listed

_MORE_NOISE = {
    None: "Use a noise with a dispersion, such as negative_binomial or beta_binomial.",
    "dispersion": "Estimate the dispersion, or widen its prior; or look for outliers.",
    "sd": "Estimate the sd, use a noise that grows with the mean, or look for outliers.",
}


def tell(result: CheckResult) -> CheckResult:
    if result.places:
        return _of_places(result)
    misfits = [turn_sentence(result.turn)] if result.turn else []
    misfits += [
        _fault(observable, fault, result.one_step) for observable in result.series for fault in observable.faults
    ]
    covered = np.average(
        [observable.coverage_95 for observable in result.series],
        weights=[observable.observations for observable in result.series],
    )
    return replace(
        result,
        grave=misfits,
        warnings=misfits + left_out(result.left_out),
        lines=(f"{covered:.0%} of the observations lie in their 95 % predictive bands",),
        cautions=if_unconverged(result),
    )


def turn_sentence(turn: MissedTurn) -> str:
    implied = f", which means an R of about {figure(turn.r, 2)}" if turn.r else ""
    return (
        f"One constant R misfits {turn.series}, which rose and then fell. It was doubling every "
        f"{figure(turn.doubling, 2)} {turn.unit}s until {turn.when}{implied}. The fitted R averages that rise with the "
        "fall, and so understates it. Use a model with a check on transmission, or let transmission change under "
        "`inputs`."
    )


def _fault(one: SeriesCheck, fault: str, chain: bool) -> str:
    remedy = (
        "Try transmission that changes through time (`inputs`: random_walk or seasonal), or longer periods."
        if chain
        else "Try chance in transmission (`process: chain`), or transmission that changes through time (`inputs`)."
    )
    if one.observations == 1:
        return f"The one value of {one.series} lies outside what the fit expects of it. Check it, and what it covers."
    wider = _MORE_NOISE[NOISES[one.noise].argument]
    return {
        "autocorrelated": f"The residuals of {one.series} are autocorrelated ({one.autocorrelation:.2f} from one to "
        "the next): the model misses runs of high or low values. Every interval is therefore too narrow, and the "
        f"estimates may be off. {remedy}",
        "overdispersed": f"The values of {one.series} are overdispersed: they scatter with {one.dispersion:.1f} times "
        f"the variance that the noise allows, so every interval is too narrow. {wider}",
        "poor": f"The fit to {one.series} is poor: only {one.coverage_95:.0%} of its values lie in their 95 % bands. "
        "Try another model or noise.",
    }[fault]


def _of_places(result: CheckResult) -> CheckResult:
    places = {place: tell(own) for place, own in result.places.items()}
    misfits = [place for place, own in places.items() if own.grave]
    whole = tell(replace(result, places={}, series=[replace(observable, faults=()) for observable in result.series]))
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
