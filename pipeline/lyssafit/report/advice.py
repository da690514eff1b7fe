"""What a reader must know before acting on R0, in words; and the one answer that ends a run."""

from __future__ import annotations

import math

from lyssafit.planning.doubts import Doubts
from lyssafit.report.numbers import figure, percent, span, with_interval
from lyssafit.report.results import Record, Results


def _share(value: float) -> str:
    return "under 1 %" if value < 0.01 else f"{100 * value:.0f} %"


def doubts_of(results: Results) -> Doubts:
    return Doubts(**results.records.get("plan", {}).get("doubts", {}))


def reasons(doubts: Doubts) -> list[str]:
    """A clause for each, the gravest first."""
    clauses = [
        (doubts.unconverged, "the sampler did not converge"),
        (doubts.misfit, "the model misfits"),
        (doubts.imports, "the counts cannot tell local spread from imports"),
        (doubts.disagreement, "the posterior and the profile disagree"),
        (doubts.no_check, "nothing in the model checks transmission"),
        (doubts.follows_priors, "R0 mostly follows the priors"),
        (doubts.untold, "the control already in place is not known"),
        (doubts.untested, "the fit has not been checked"),
    ]
    return [clause for applies, clause in clauses if applies]


def r_now(results: Results) -> str:
    if not (now := results.records.get("check", {}).get("r_now")):
        return ""
    if now["q97.5"] < 0.001:  # Once the susceptibles are gone, what is left of R is the solver's rounding.
        return "R now, at the end of the data, is below 0.001."
    if now["same_as_r0"]:
        return "R now, at the end of the data, is the same as R0 in this fit."
    return (
        f"R now, at the end of the data, is {with_interval(now)}. It includes the immunity and the checks on "
        "transmission of that time, so it can be below 1 where R0 is not."
    )


def doubt_sentences(results: Results) -> list[str]:
    doubts, sentences = doubts_of(results), []
    if turn := results.records.get("check", {}).get("turn"):
        sentences.append(turn_sentence(turn))
    if doubts.imports:
        lower, upper = map(_share, doubts.imports)
        sentences.append(
            f"The counts cannot tell local spread from imports. The fit puts {lower} to {upper} of infections down to "
            "imports, but no count says where an infection came from, and local spread that is held in check gives "
            "the same numbers. Contact tracing or sequencing could tell them apart."
        )
    if doubts.disagreement:
        posterior, (least, most) = doubts.disagreement
        profile = f"{figure(least)} or more" if most is None or most == math.inf else span(least, most)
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
    return [*sentences, results.model.caution] if results.model.caution and results.unknowns else sentences


def turn_sentence(turn: Record) -> str:
    pace = f"doubling every {figure(turn['doubling'], 2)} {turn['unit']}s"
    implied = f", which means an R of about {figure(turn['r'], 2)}" if turn["r"] else ""
    return (
        f"One constant R misfits {turn['series']}, which rose and then fell. It was {pace} until {turn['when']}"
        f"{implied}. The fitted R averages that rise with the fall, and so understates it. Use a model with a check on "
        "transmission, or let transmission change under `inputs`."
    )


def other_priors(results: Results) -> str:
    if not (found := results.records.get("sample", {}).get("other_priors")):
        return ""
    low, high = found
    if figure(low["q50"]) == figure(high["q50"]):
        return f"Under other reasonable priors, each moved by one standard deviation, R0 stays at {figure(low['q50'])}."
    return (
        "Under other reasonable priors, each moved by one standard deviation, the median of R0 runs from "
        f"{figure(low['q50'])} (with a {low['direction']} prior on {low['parameter']}) to {figure(high['q50'])} "
        f"(with a {high['direction']} prior on {high['parameter']})."
    )


def sustained(results: Results, numbers: Record) -> str:
    """How likely the infection is to sustain itself, where the fit can say."""
    if doubts_of(results).serious and numbers["p_above_1"] < 0.5:
        return "This fit cannot tell whether the infection can sustain itself."
    return (
        "The probability that it is above 1, so that the infection can sustain itself, is "
        f"{percent(numbers['p_above_1'])}."
    )
