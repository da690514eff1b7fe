"""The planning answers in words."""

from __future__ import annotations

import math

from lyssafit.errors import listed
from lyssafit.report.numbers import figure, percent, span, within
from lyssafit.report.results import Record

SUSTAINED = "An immune share is a level to sustain everywhere, not a campaign target: immunity falls between campaigns."


def _level(value: float, lever: Record) -> str:
    return f"{100 * value:.1f} %" if lever["share"] else figure(value)


def _needed(value: float, lever: Record) -> str:
    """Rounded toward the safe side."""
    rounding, step = math.ceil if lever["outcome"] == "at_least" else math.floor, 0.001
    if not lever["share"]:
        step = 10.0 ** (math.floor(math.log10(abs(value) or 1.0)) - 2)
    return f"{lever['outcome'].replace('_', ' ')} {_level(step * rounding(value / step), lever)}"


def lever_sentence(lever: Record) -> str:
    name = lever["name"] + (
        f" ({lever['description'][0].lower()}{lever['description'][1:]})" if lever["description"] else ""
    )
    goal = f"a {100 * lever['confidence']:g} % probability that R is below 1"
    reach = f"from {_level(lever['range'][0], lever)} to {_level(lever['range'][1], lever)}"
    because = f"because {listed(lever.get('reasons', [])[:3])}"
    if lever["outcome"] == "nowhere":
        return f"No value of {name} {reach} gives {goal}; the best is {percent(lever['probability'])}."
    if lever["outcome"] == "unknown":
        return (
            f"This fit cannot tell what {name} must be, {because}. The priors give no figure either. Do not relax "
            "control on the strength of it."
        )
    if lever["outcome"] == "everywhere":
        sentence = f"Every value of {name} {reach} already gives {goal}."
    elif lever.get("basis") == "priors":
        sentence = (
            f"This fit cannot tell what {name} must be, {because}. The cautious figure is what the priors alone ask: "
            f"for {goal}, {lever['name']} must be {_needed(lever['value'], lever)}."
        )
    else:
        sentence = (
            f"For {goal}, {name} must be {_needed(lever['value'], lever)}. At the end of the data it is taken as "
            f"{_level(lever['present'], lever)}."
        )
        if lever.get("cautious") is not None:
            sentence += (
                f" That may fall short, {because}. The cautious figure, which the priors alone ask, is "
                f"{_needed(lever['cautious'], lever)}."
            )
    fitted = lever.get("basis") != "priors"
    clauses = [
        (lever["pieces"] and fitted, "This holds at the rate of every estimated piece, the worst included."),
        (lever.get("walks") and fitted, "This holds at the worst level that the random walk reached."),
        (lever["share"], SUSTAINED),
        (lever["imports"], "Even with R below 1, infections from outside go on causing cases."),
    ]
    return " ".join([sentence, *(clause for applies, clause in clauses if applies)])


def scenario_sentence(scenario: Record) -> str:
    sentence = (
        f'Scenario "{scenario["name"]}" ({scenario["description"]}), from {scenario["from"]} to {scenario["until"]}'
    )
    for name, effect in list(scenario["series"].items())[:2]:
        middle, lower, upper = (effect["averted"][key] for key in ("q50", "q2.5", "q97.5"))
        verb, (middle, lower, upper) = (
            ("adds", (-middle, -upper, -lower)) if middle < 0 else ("averts", (middle, lower, upper))
        )
        sentence += (
            f", {verb} {within(middle, lower, upper)} {name} (95 % interval {span(lower, upper)}) against "
            f"{figure(effect['without'], 2)} with no change"
        )
    if scenario["p_below_1"] is None:
        return sentence + "."
    sentence += (
        f". The probability that R is below 1 is then {_against(scenario['p_below_1'], scenario['p_below_1_without'])}."
    )
    if scenario["elimination"]:
        sentence += f" {_elimination(scenario['elimination'])}"
    doubt = (
        " These figures take the fitted R0 at its word, and it is in doubt: they are no ground for relaxing control."
    )
    return sentence + doubt * bool(scenario.get("doubted"))


def _against(probability: float, without: float) -> str:
    ours, other = percent(probability), percent(without)
    return f"{ours}, as it is with no change" if ours == other else f"{ours}, against {other}"


def _elimination(found: Record) -> str:
    ours, unit = found["with"], found["unit"]
    sentence = (
        f"The probability of elimination by then is {_against(ours['probability'], found['without']['probability'])}"
    )
    if math.isfinite(middle := ours["wait"]["q50"]):
        sentence += f"; in half of the paths it comes within {figure(middle, 2)} {unit}s"
    if found["imports"]:
        sentence += (
            ". Imports bring infection back, so the probability of none on the last day is "
            f"{percent(ours['free_at_end'])}"
        )
    return sentence + "."
