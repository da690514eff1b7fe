"""The plain sentences that open a report."""

from __future__ import annotations

from collections.abc import Iterable

from lyssafit.inference.check.prior_sensitivity import HARDLY, MOSTLY
from lyssafit.model.expression import base_name
from lyssafit.model.seasons import regular_events
from lyssafit.report.contents import Contents
from lyssafit.report.pages.blocks import Block, Bullets, Section, Text
from lyssafit.report.wording import advice, brief, campaigns, doubts, freedom
from lyssafit.report.wording.numbers import percent, plural, with_interval
from lyssafit.report.wording.plan import lever_sentences
from lyssafit.report.wording.propagate import TAKEN
from lyssafit.support.errors import listed

NOT_CONVERGED = Text("NOT CONVERGED. Do not act on the numbers in this report; the warnings below say why.", "warning")
_BASIS = {
    "posterior": "",
    "least_squares": " This comes from the best fit alone.",
    "prior": " This comes from the priors alone; no data have been fitted.",
    "ranges": " This comes from assumed parameter ranges, not from data.",
}


def missing_stages(stages: list[str]) -> list[str]:
    return [f"These stages have not run, so their sections are missing: {listed(stages)}."] * bool(stages)


def opening(results: Contents) -> list[Block]:
    blocks: list[Block] = [NOT_CONVERGED] * (not results.converged)
    if results.truth:
        blocks.append(
            Text(
                "The data are synthetic: the model made them, so this study tests the method and describes no "
                "real place.",
                "note",
            )
        )
    return blocks


def summary(results: Contents) -> Section:
    blocks, answers = opening(results), results.plan.answers if results.plan else []
    doubts = advice.doubt_sentences(results)
    priors = " ".join(filter(None, [*prior_sentences(results), advice.other_priors(results)]))
    blocks += [
        Text(sentence, "lead")
        for sentence in (_r0(results), advice.r_now(results), *answers, freedom_sentence(results))
        if sentence
    ]
    if doubts:
        blocks += [Text("Before acting on this:"), Bullets(doubts, "warning")]
    blocks += [Text(sentence) for sentence in (priors, _determined(results), _levers(results)) if sentence]
    return Section("Summary", [*blocks, *warning_blocks(results, doubts)])


def warning_blocks(results: Contents, told: list[str]) -> list[Block]:
    if not (warnings := [warning for warning in results.warnings if warning not in told]):
        return []
    order = ", the gravest first" if len(warnings) > 1 else ""
    return [Text(f"Everything above carries {plural(len(warnings), 'warning')}{order}:"), Bullets(warnings, "warning")]


def the_answer(results: Contents) -> tuple[str, ...]:
    """What a run comes to: any advice and how sure it is; then R0, R now, each lever, and what to bear in mind."""
    lines = ["NOT CONVERGED. Do not act on these numbers."] * (not results.converged)
    if (plan := results.plan and results.plan.campaigns) and plan.verdict and results.converged:
        lines.append(brief.advice(results, plan))
        if results.nothing_counted:
            lines += brief.no_case(results, plan)
        else:
            lines += [campaigns.effect(plan), *doubts.of_place(results, plan)]
    lines += [_r0(results), advice.r_now(results), *(lever_sentences(results.plan) if results.plan else ())]
    return tuple(filter(None, [*lines, freedom_sentence(results), *advice.doubt_sentences(results)]))


def freedom_sentence(results: Contents) -> str:
    found = results.plan and results.plan.freedom
    return freedom.in_full(found, results.period, results.periods_in_a_year) if found else ""


def _named(events: Iterable[str]) -> str:
    return listed(dict.fromkeys(map(base_name, events)), 3)


def _r0(results: Contents) -> str:
    if (found := results.headline) is None or results.propagate is None:
        return ""
    source, numbers = found
    model, periodic = results.model, numbers.periodic
    periodic = periodic if periodic and periodic.failed < periodic.draws else None
    sentences = [f"That is without the model's events ({_named(model.events)})."] * bool(model.events)
    if periodic and (regular := regular_events(model)):
        sentences += [
            advice.sustained(results, numbers),
            f"If {_named(regular)} went on for ever, the threshold would be the periodic R0, which is "
            f"{with_interval(periodic)}. The probability that this is above 1 is {percent(periodic.p_above_1)}.",
        ]
    elif periodic:
        sentences += [
            "That is at the mean rates, as are levers and scenarios. What decides whether infection persists through "
            f"the seasons is the periodic R0, which is {with_interval(periodic)}.",
            advice.sustained(results, periodic),
        ]
    else:
        sentences.append(advice.sustained(results, numbers))
    return (
        "R0, the number of new cases that one case causes where there is no other infection, is "
        f"{with_interval(numbers)}. {' '.join(sentences)}{_BASIS[source]}"
        + "".join(f" {note}" for note in results.propagate.notes if note.startswith(TAKEN))
        + advice.fixed_reporting(results)
    )


def prior_sentences(results: Contents, plain: str = "R0") -> list[str]:
    """For R0 and each route: whether it comes from the data or follows a prior, and which."""
    sample = results.sample
    if sample is None:
        return []
    sentences = []
    for row in sample.summary:
        name, influence = row.name, sample.prior_influence[row.name]
        if name.split("_")[0] != "R0" or "[" in name or not influence.sources:
            continue
        subject = (
            f"The {name[3:]} R0, {with_interval(row)},"
            if name != "R0"
            else "The full R0"
            if results.model.routes
            else plain
        )
        priors = f"the prior{'s' * (len(influence.sources) > 1)} on {listed(influence.sources)}"
        if influence.share > MOSTLY:
            sentences.append(
                f"{subject} mostly follows {priors}, not the data: priors account for {percent(influence.share)} "
                "of its variance."
            )
        elif influence.share > HARDLY:
            sentences.append(
                f"{subject} depends partly on {priors}: priors account for {percent(influence.share)} of its variance."
            )
        else:
            sentences.append(f"{subject} comes from the data, and hardly depends on the priors.")
    return [" ".join(sentences)]


def _determined(results: Contents) -> str:
    fit = results.fit
    if fit is None:
        return ""
    loose = [parameter.name for parameter in fit.parameters if parameter.verdict != "determined"]
    total = len(fit.parameters)
    if not loose:
        sentence = (
            f"The data determine every estimated parameter: {listed(parameter.name for parameter in fit.parameters)}."
        )
    else:
        sentence = (
            f"The data determine {total - len(loose)} of the {plural(total, 'estimated parameter')}. They do not "
            f"determine {listed(loose, 20, 'or')}."
        )
    estimated = {unknown.name for unknown in results.unknowns}
    elasticities = results.sensitivity.elasticities if results.sensitivity else {}
    if assumed := [name for name, value in elasticities.items() if value and name not in estimated]:
        sentence += (
            f" R0 also depends on {listed(assumed)}, which {'was' if len(assumed) == 1 else 'were'} assumed and not "
            "estimated."
        )
    return sentence


def _levers(results: Contents) -> str:
    record = results.sensitivity
    if record is None or (table := record.prcc).empty:
        return ""
    output = table["output"].iloc[0]
    rows = table[(table["output"] == output) & (table["parameter"] != record.dummy) & (table["p_value"] < 0.001)]
    strongest = rows.sort_values("prcc", key=abs, ascending=False).head(4)
    # A product of powers, such as beta / gamma, holds no ranking that its formula does not show.
    plain = output == "R0" and all(
        abs(abs(record.elasticities.get(name, 0.0)) - 1) < 1e-4 for name in rows["parameter"]
    )
    if strongest.empty or plain:
        return ""
    raising, lowering = (
        [results.describe(name) for name in strongest["parameter"][sign * strongest["prcc"] > 0]] for sign in (1, -1)
    )
    clauses = [f"{verb} with {listed(names)}" for verb, names in (("rises", raising), ("falls", lowering)) if names]
    return f"The strongest levers, over the ranges tried: {output} {'; it '.join(clauses)}."
