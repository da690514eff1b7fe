"""What has changed since the last report, in the brief's plain words."""

from __future__ import annotations

import re
from datetime import date, timedelta

from lyssafit.planning.alerts import ABOVE, FIRST_CASE, STOPPED, Alert
from lyssafit.report.contents import Contents
from lyssafit.report.wording import brief
from lyssafit.report.wording.campaigns import amount, cases_of, named, some, years
from lyssafit.report.wording.numbers import periods
from lyssafit.results.changes import Count
from lyssafit.support.language import _, _n, local_date, local_number


def when(period: str) -> str:
    """A calendar's month or year by its name, and any other period by its first and last day."""
    opens, closes = period.split("/")
    if not re.fullmatch(r"\d{4}-\d\d-\d\d", closes):
        return _("period {number}", number=local_number(closes))
    first, after = date.fromisoformat(opens), date.fromisoformat(closes)
    days, last = (after - first).days, after - timedelta(1)
    if first.day == after.day == 1 and (days <= 31 or (first.month == after.month == 1 and days <= 366)):
        return local_date(first, "yMMMM" if days <= 31 else "y")
    ends = [local_date(day, "yMMMd") for day in (first, last)]
    return ends[0] if days <= 1 else f"{ends[0]} \N{EN DASH} {ends[1]}"


def number(count: float) -> str:
    return local_number(f"{count:,.0f}" if count == round(count) else f"{count:,.4g}")


def where(results: Contents, row: Alert | Count) -> str:
    """The series is named only if there are several."""
    return ", ".join(filter(None, [row.place, row.series * (len(results.series) > 1), when(row.period)]))


def alerts(results: Contents) -> list[str]:
    """A sentence for each kind."""
    above, first, stopped = (
        [alert for alert in results.changes.alerts if alert.kind == kind] for kind in (ABOVE, FIRST_CASE, STOPPED)
    )
    sentences = []
    if above:
        counts = some([f"{number(own.count or 0)} ({where(results, own)})" for own in above])
        sentences.append(
            _(
                "Far more were recorded than was forecast: {counts}. Check the records, and look into it now.",
                counts=counts,
            )
        )
    if first:
        cases = [
            _("{where} (after {span})", where=where(results, own), span=periods(own.silent or 0, results.period))
            for own in first
        ]
        sentences.append(
            _(
                "A first case after a long silence: {cases}. Confirm it, trace its source, and start the count towards "
                "freedom again.",
                cases=some(cases),
            )
        )
    if stopped:
        places = some([f"{own.place} ({when(own.period)})" for own in stopped])
        sentences.append(
            _("Reports have stopped from {places}. Ask for them: no report does not mean no case.", places=places)
        )
    return sentences


def rows(results: Contents) -> str:
    changes = results.changes
    sentences = [
        _(
            "The last report ran to {when}. New counts: {added:,}. Revised: {revised:,}.",
            when=when(changes.since),
            added=len(changes.added),
            revised=len(changes.revised),
        )
    ]
    if changes.removed:
        sentences.append(_("No longer in the data: {removed:,}. Check that this is meant.", removed=changes.removed))
    if forecast := [own for own in changes.added if own.low is not None and own.high is not None]:
        under, over = (
            sum(own.count < (own.low or 0) for own in forecast),
            sum(own.count > (own.high or 0) for own in forecast),
        )
        sentences.append(
            _(
                "Within the range of the last forecast: {within:,}. Above it: {over:,}. Below it: {under:,}. By chance "
                "alone, up to 1 in 20 falls outside.",
                within=len(forecast) - over - under,
                over=over,
                under=under,
            )
        )
    if unforeseen := len(changes.added) - len(forecast):
        sentences.append(
            _n(
                "{count:,} new count had no forecast, and could not be checked against one.",
                "{count:,} new counts had no forecast, and could not be checked against one.",
                unforeseen,
            )
        )
    return " ".join(sentences)


def findings(results: Contents) -> list[str]:
    changes, plan = results.changes, results.advising
    cases, sentences = cases_of(plan) if plan else _("cases"), [_advice(results)]
    subjects = {
        "r_now": _("The number that every 100 {cases} now infect", cases=cases),
        "r0": _("The number that every 100 {cases} would infect with no control", cases=cases),
        "cases_averted": _(
            "The number of {cases} that the advice prevents in {span}",
            cases=cases,
            span=years(plan.years if plan else 0),
        ),
    }
    for name, shift in changes.figures.items():
        before, now = (
            amount(own) if name == "cases_averted" else number(round(100 * own)) for own in (shift.before, shift.now)
        )
        if name == "cases_averted" and _verdict_changed(results):
            continue  # The two are set against different things.
        if shift.moved and before != now:
            sentences.append(_("{it} has gone from {before} to {now}.", it=subjects[name], before=before, now=now))
        else:
            sentences.append(
                _("{it} is {now}, which is as before, within the calculation's own noise.", it=subjects[name], now=now)
            )
    if changes.settings_changed:
        sentences.append(_("What was assumed has changed too, so the new counts may not be the cause of any change."))
    return list(filter(None, sentences))


def _verdict_changed(results: Contents) -> bool:
    before, now = results.changes.advice_before, results.changes.advice
    return bool(
        before and now and (before.verdict, before.coverage, before.every) != (now.verdict, now.coverage, now.every)
    )


def _advice(results: Contents) -> str:
    before, now, plan = results.changes.advice_before, results.changes.advice, results.advising
    if not (before and now and plan):
        return ""
    if _verdict_changed(results):
        return _("The advice has changed. It was: {advice}", advice=brief.to_do(before.verdict, named(before, plan)))
    if turned := [place for place, served in now.served.items() if before.served.get(place, served) != served]:
        return _("Whether they belong in the plan has changed for {places}.", places=some(turned))
    return _("No place has clearly entered or left the plan.") if results.many else _("The advice is the same.")
