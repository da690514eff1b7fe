"""What a reader must know before acting on R0, in words."""

from __future__ import annotations

import math

from lyssafit.model.definition import names_of
from lyssafit.report.contents import Contents
from lyssafit.report.wording.check import turn_sentence
from lyssafit.report.wording.numbers import figure, percent, span, with_interval
from lyssafit.uncertainty.distributions import R0Summary

IMPORTS = "The counts cannot tell local spread from imports."


def _share(value: float) -> str:
    return "under 1 %" if value < 0.01 else f"{100 * value:.0f} %"


def r_now(results: Contents) -> str:
    if not (now := results.check and results.check.r_now):
        return ""
    if results.check and (cycle := results.check.r_cycle):
        return (
            f"R now, averaged over the last cycle of vaccination, is {with_interval(cycle)}. It includes the immunity "
            "and the checks on transmission of that time, so it can be below 1 where R0 is not."
        )
    if now.upper < 0.001:  # Once the susceptibles are gone, what is left of R is the solver's rounding.
        return "R now, at the end of the data, is below 0.001."
    if now.same_as_r0:
        return "R now, at the end of the data, is the same as R0 in this fit."
    return (
        f"R now, at the end of the data, is {with_interval(now)}. It includes the immunity and the checks on "
        "transmission of that time, so it can be below 1 where R0 is not."
    )


def doubt_sentences(results: Contents) -> list[str]:
    doubts, sentences = results.doubts, []
    if turn := results.check and results.check.turn:
        sentences.append(turn_sentence(turn))
    if doubts.imports:
        lower, upper = map(_share, doubts.imports)
        sentences.append(
            f"{IMPORTS} The fit puts {lower} to {upper} of infections down to "
            "imports, but no count says where an infection came from, and local spread that is held in check gives "
            "the same numbers. Contact tracing or sequencing could tell them apart."
        )
    if doubts.disagreement:
        posterior, (least, most) = doubts.disagreement
        profile = f"{figure(least)} or more" if not math.isfinite(most) else span(least, most)
        sentences.append(
            f"The posterior and the profile likelihood disagree on R0: {span(*posterior)} with the priors, and "
            f"{profile} from the data alone. The priors are at odds with the data, or the model misses their shape."
        )
    if doubts.no_check:
        sentences.append(
            "Nothing in this model checks transmission as cases mount, so its R0 is only the R that held during the "
            "data. Where an infection persists, that is near or below 1 whatever the true R0."
        )
    sentences += [
        f"The study was not told the level of {results.describe(name)}, and takes it as 0. This R0 therefore includes "
        "any vaccination or other control that was in place. Without that it would be higher, and so would the level "
        f"needed. Give {name} under `inputs` or `set`."
        for name in doubts.untold
    ]
    return [*sentences, results.model.caution] if results.model.caution and results.observed is not None else sentences


def fixed_reporting(results: Contents) -> str:
    """Where cases use up the susceptible, the size of an outbreak speaks of R0 only through the share counted."""
    counts, estimated = (
        [observable for observable in results.series if observable.flows],
        {unknown.name for unknown in results.unknowns},
    )
    if not (counts and results.sample and results.plan) or results.doubts.no_check:
        return ""
    if any(count.trials for count in counts) or names_of(count.scale for count in counts) & estimated:
        return ""
    share = (
        "every case is counted" if all(count.scale == 1 for count in counts) else "the share of cases counted is known"
    )
    return (
        f" It assumes that {share}. If fewer are counted, R0 can be much higher: give the series a `scale`, and "
        "estimate it."
    )


def other_priors(results: Contents) -> str:
    if not (found := results.sample and results.sample.other_priors):
        return ""
    low, high = found
    if figure(low.q50) == figure(high.q50):
        return f"Under other reasonable priors, each moved by one standard deviation, R0 stays at {figure(low.q50)}."
    return (
        "Under other reasonable priors, each moved by one standard deviation, the median of R0 runs from "
        f"{figure(low.q50)} (with a {low.direction} prior on {low.parameter}) to {figure(high.q50)} "
        f"(with a {high.direction} prior on {high.parameter})."
    )


def sustained(results: Contents, numbers: R0Summary) -> str:
    """How likely the infection is to sustain itself, where the fit can say."""
    if results.doubts.forbid_comfort(numbers.p_above_1):
        return "This fit cannot tell whether the infection can sustain itself."
    return (
        "The probability that it is above 1, so that the infection can sustain itself, is "
        f"{percent(numbers.p_above_1)}."
    )
