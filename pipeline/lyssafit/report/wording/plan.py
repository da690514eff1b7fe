"""The planning answers in words."""

from __future__ import annotations

import math
from dataclasses import replace

from lyssafit.planning.doubts import Doubts
from lyssafit.report.wording import campaigns
from lyssafit.report.wording.common import holding, if_unconverged, left_out
from lyssafit.report.wording.numbers import figure, percent, span, within
from lyssafit.results.campaigns import CampaignNeed
from lyssafit.results.planning import Backtest, Elimination, LeverAnswer, PlanResult, ScenarioAnswer
from lyssafit.support.errors import listed

SUSTAINED = "An immune share is a level to sustain everywhere, not a campaign target: immunity falls between campaigns."
RC = (
    "Rc, the control reproduction number, is R0 with a lever or a scenario in force. Unlike R now, it counts on no "
    "immunity from past infection."
)
_BACKWARD = (
    "the bifurcation is backward: with a probability of {}, infection that is established persists although Rc is "
    "below 1"
)
_EVENTS = ("Rc leaves out the events.", "Rc is here the periodic R0: it needs the regular events to go on for ever.")


def tell(result: PlanResult) -> PlanResult:
    if result.places:
        return _of_places(result)
    answers = lever_sentences(result)
    answers += [scenario_sentence(scenario, result.doubts) for scenario in result.scenarios]
    warnings = (
        left_out(result.left_out)
        + (campaigns.troubles(result.campaigns) if result.campaigns else [])
        + [
            f"The forecast of {series} ({name}) reaches ten times anything observed. The data cannot vouch for the "
            "model that far out: take its direction, and not its size."
            for series, name in result.far
        ]
    )
    for scenario in result.scenarios:
        stopped = (
            max(scenario.elimination.changed.stopped, scenario.elimination.without.stopped)
            if scenario.elimination
            else 0
        )
        warnings += holding(
            (
                scenario.failed,
                f"A scenario cannot be solved, or grows without limit, for {scenario.failed:,} draws. Its cases "
                "averted leave those out.",
            ),
            (stopped, f"{stopped:,} paths of a scenario ran away or could not start, and count as not eliminated."),
        )
    reason = result.obstacle and f"The chance of elimination is not given: {result.obstacle}"
    carried = f"These answers carry the fit's warnings: {' '.join(result.fit_grave)}"
    return replace(
        result,
        answers=answers,
        lines=tuple(answers),
        grave=[
            campaigns.unreconciled(record, result.campaigns)
            for record in result.campaigns.records
            if not record.reconciled
        ]
        if result.campaigns
        else [],
        warnings=warnings + (_backtest(result.backtest) if result.backtest else []),
        scenarios=[replace(scenario, no_elimination=reason) for scenario in result.scenarios],
        cautions=(*holding((result.fit_grave and answers, carried)), *if_unconverged(result)),
    )


def _backtest(tested: Backtest) -> list[str]:
    short = "The back-test's sampler did not converge, so its scores cannot be relied on. Raise `sampler.max_steps`."
    return [short] * (not tested.converged) + [
        f"In the back-test, the model forecast {series} worse than repeating the last value would have (score "
        f"{model.wis:.3g} against {naive.wis:.3g}). Do not lean on its forecasts."
        for series, (model, naive) in tested.scores.items()
        if model.wis > naive.wis
    ]


def reasons(doubts: Doubts) -> list[str]:
    """A clause for each, the gravest first."""
    return holding(
        (doubts.unconverged, "the sampler did not converge"),
        (doubts.misfit, "the model misfits"),
        (doubts.imports, "the counts cannot tell local spread from imports"),
        (doubts.disagreement, "the posterior and the profile disagree"),
        (doubts.no_check, "nothing in the model checks transmission"),
        (doubts.follows_priors, "R0 mostly follows the priors"),
        (doubts.untold, "the control already in place is not known"),
        (doubts.untested, "the fit has not been checked"),
    )


def _level(value: float, lever: LeverAnswer) -> str:
    return f"{100 * value:.1f} %" if lever.share else figure(value)


def _needed(value: float, lever: LeverAnswer) -> str:
    """Rounded toward the safe side."""
    rounding, step = math.ceil if lever.outcome == "at_least" else math.floor, 0.001
    if not lever.share:
        step = 10.0 ** (math.floor(math.log10(abs(value) or 1.0)) - 2)
    return f"{lever.outcome.replace('_', ' ')} {_level(step * rounding(value / step), lever)}"


def lever_sentences(result: PlanResult) -> list[str]:
    """Where campaigns are compared, the coverage to aim for is the brief's, so a lever gives none beside it."""
    return [
        lever_sentence(replace(lever, campaign=None) if result.campaigns else lever, result.doubts)
        for lever in result.levers
    ]


def lever_sentence(lever: LeverAnswer, doubts: Doubts) -> str:
    name = lever.name + (f" ({lever.description[0].lower()}{lever.description[1:]})" if lever.description else "")
    goal = f"a {100 * lever.confidence:g} % probability that Rc, the R0 under control, is below 1"
    reach = f"from {_level(lever.range[0], lever)} to {_level(lever.range[1], lever)}"
    because = f"because {listed(reasons(doubts)[:3])}"
    if lever.outcome == "nowhere":
        return f"No value of {name} {reach} gives {goal}; the best is {percent(lever.probability)}."
    if lever.outcome == "unknown":
        return (
            f"This fit cannot tell what {name} must be, {because}. The priors give no figure either. Do not relax "
            "control on the strength of it."
        )
    if lever.outcome == "everywhere":
        sentence = f"Every value of {name} {reach} already gives {goal}."
    elif lever.basis == "priors":
        sentence = (
            f"This fit cannot tell what {name} must be, {because}. The cautious figure is what the priors alone ask: "
            f"for {goal}, {lever.name} must be {_needed(lever.value, lever)}."
        )
    else:
        sentence = (
            f"For {goal}, {name} must be {_needed(lever.value, lever)}. At the end of the data it is taken as "
            f"{_level(lever.present, lever)}."
        )
        if lever.cautious is not None:
            sentence += (
                f" That may fall short, {because}. The cautious figure, which the priors alone ask, is "
                f"{_needed(lever.cautious, lever)}."
            )
    fitted = lever.basis != "priors"
    clauses = holding(
        (lever.p_persists, _persisting(lever)),
        (lever.pieces and fitted, "This holds at the rate of every estimated piece, the worst included."),
        (lever.walks and fitted, "This holds at the worst level that the random walk reached."),
        (lever.share and not (lever.events or lever.campaign), SUSTAINED),
        (lever.campaign, campaign_sentence(lever.campaign) if lever.campaign else ""),
        (lever.events is not None, _EVENTS[bool(lever.events)]),
        (lever.imports, "Even with Rc below 1, infections from outside go on causing cases."),
    )
    return " ".join([sentence, *clauses])


def _persisting(lever: LeverAnswer) -> str:
    lead = f"That only keeps infection out, because {_BACKWARD.format(percent(lever.p_persists))}."
    if lever.to_end is None:
        return f"{lead} No value in the range ends it."
    side = replace(lever, outcome="at_least" if lever.to_end > lever.value else "at_most")
    return f"{lead} To end it, {lever.name} must be {_needed(lever.to_end, side)}."


def rounded_up(share: float) -> str:
    return f"{math.ceil(100 * share - 1e-9)} %"


def campaign_sentence(need: CampaignNeed) -> str:
    if need.above <= 1:
        return (
            f"Immunity falls between campaigns, so a yearly one must bring it to {rounded_up(need.above)} to stay "
            f"above that level all year. Reaching {rounded_up(need.average)} keeps to it only on average."
        )
    ways = holding(
        (need.twice <= 1, f"Two a year must each bring it to {rounded_up(need.twice)}."),
        (
            need.average <= 1,
            f"A yearly one that reaches {rounded_up(need.average)} keeps to the level only on average.",
        ),
    )
    return " ".join(["Immunity falls too fast for any yearly campaign to stay above that level all year.", *ways])


def scenario_sentence(scenario: ScenarioAnswer, doubts: Doubts) -> str:
    sentence = f'Scenario "{scenario.name}" ({scenario.description}), from {scenario.start} to {scenario.until}'
    for name, effect in list(scenario.series.items())[:2]:
        middle, lower, upper = effect.averted.median, effect.averted.lower, effect.averted.upper
        verb, (middle, lower, upper) = (
            ("adds", (-middle, -upper, -lower)) if middle < 0 else ("averts", (middle, lower, upper))
        )
        sentence += (
            f", {verb} {within(middle, lower, upper)} {name} (95 % interval {span(lower, upper)}) against "
            f"{figure(effect.without, 2)} with no change"
        )
    if scenario.p_below_1 is None:
        return sentence + "."
    sentence += (
        f". The probability that Rc is below 1 is then {_against(scenario.p_below_1, scenario.p_below_1_without)}."
    )
    if scenario.p_persists:
        sentence += f" That may not end infection, because {_BACKWARD.format(percent(scenario.p_persists))}."
    if scenario.events is not None:
        sentence += f" {_EVENTS[scenario.events]}"
    if scenario.elimination:
        sentence += f" {_elimination(scenario.elimination)}"
    doubt = (
        " These figures take the fitted R0 at its word, and it is in doubt: they are no ground for relaxing control."
    )
    return sentence + doubt * doubts.serious


def _against(probability: float, without: float | None) -> str:
    ours, other = percent(probability), percent(without)
    return f"{ours}, as it is with no change" if ours == other else f"{ours}, against {other}"


def _elimination(found: Elimination) -> str:
    ours, unit = found.changed, found.unit
    sentence = f"The probability of elimination by then is {_against(ours.probability, found.without.probability)}"
    if math.isfinite(middle := ours.wait["q50"]):
        sentence += f"; in half of the paths it comes within {figure(middle, 2)} {unit}s"
    if found.imports:
        sentence += (
            f". Imports bring infection back, so the probability of none on the last day is {percent(ours.free_at_end)}"
        )
    return sentence + "."


def lever_for_all(lever: LeverAnswer, doubts: Doubts) -> str:
    sentence = lever_sentence(lever, doubts).replace(
        "control, is below 1", "control, is below 1 in every place at once"
    )
    return sentence.replace(
        "At the end of the data it is taken as", "At the end of the data, in the middle place, it is"
    )


def _of_places(result: PlanResult) -> PlanResult:
    answers = [lever_for_all(lever, result.doubts) for lever in result.levers]
    answers += [
        f"Over {len(result.summed):,} places: {scenario_sentence(scenario, result.doubts)}"
        for scenario in result.scenarios
    ]
    forecast = [place for place, own in result.places.items() if len(own.forecast)]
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
    warnings += _backtest(result.backtest) if result.backtest else []
    notes = holding(
        (apart and result.summed, f"Totals leave out {listed(apart)}, where the data end too long before the others'."),
        (apart and not result.summed, "There is no total forecast, since the places' data end too far apart."),
    )
    details = left_out(result.left_out) + [f"{place}: {reason}" for place, reason in result.lost.items()]
    return replace(
        result, answers=answers, warnings=warnings, notes=notes, details=details, lines=(*answers, *notes),
        cautions=if_unconverged(result),
    )  # fmt: skip
