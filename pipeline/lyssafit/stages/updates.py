"""Running a folder again on newer data: keeping the earlier brief, and finding what has changed."""

from __future__ import annotations

import math
from contextlib import suppress

from lyssafit.planning.alerts import ByRow
from lyssafit.report.pages.html import brief_of
from lyssafit.report.wording.national import standing
from lyssafit.results.changes import Advice, Changes, Estimate, Snapshot, changes_between
from lyssafit.results.outcomes import Outcomes, ReportResult
from lyssafit.results.store import read_result
from lyssafit.stages.catalogue import STAGES
from lyssafit.stages.workspace import Workspace
from lyssafit.study.campaigns import year_in
from lyssafit.study.fingerprint import fingerprint
from lyssafit.support.errors import InputError
from lyssafit.support.files import write_bytes
from lyssafit.surveillance.calendar import DAYS_IN
from lyssafit.uncertainty.distributions import R0Summary

HISTORY = "history"


def updated(work: Workspace, outcomes: Outcomes) -> tuple[Snapshot | None, Snapshot | None, Changes]:
    """The snapshots of these data and of the last that differed, and the changes between them.

    If the report in the folder is of other data, its brief and its figures go to the history.
    """
    if not work.study.unknowns or work.is_synthetic:
        return None, None, Changes()
    now, last = _snapshot(work, outcomes), _last_report(work)
    before = last.before if last else None
    if last and last.now and last.now.counts != now.counts:
        before = last.now
        _keep(work, before.last_period.partition("/")[0])
    elif last and not last.now and last.fingerprint not in work.fingerprints("report"):
        _keep(work, "earlier")  # Earlier releases left nothing to compare with.
    if not before:
        return now, None, Changes()
    year = year_in(work.study.model)
    scale = DAYS_IN["year"] / year if work.observations.clock.calendar else 1.0
    cases = [own.name for own in work.study.series if own.flows]
    return now, before, changes_between(before, now, cases, scale * work.study.planning.least_silence, scale * year)


def _last_report(work: Workspace) -> ReportResult | None:
    with suppress(InputError):  # A file of the user's own that has its name.
        return read_result(work.folder, ReportResult)
    return None


def _keep(work: Workspace, name: str) -> None:
    """In a new folder, so that nothing is replaced."""
    history = work.folder / HISTORY
    taken = {path.parent.name.partition("_")[0] for path in history.glob("*/[!.]*")}
    number = 1 + max(map(int, filter(str.isdecimal, taken)), default=0)
    for file in ("report.html", "metrics.json", "changes.json"):
        if (path := work.folder / file).is_file():
            brief = file == "report.html"
            content = brief_of(path.read_text("utf-8", "replace")).encode() if brief else path.read_bytes()
            write_bytes(history / f"{number:03}_{name}" / ("brief.html" if brief else file), content)


def _snapshot(work: Workspace, outcomes: Outcomes) -> Snapshot:
    plan = outcomes.plan
    plans = (plan.places if work.is_many else {"": plan}) if plan and outcomes.converged else {}
    return Snapshot(
        counts=counts_of(work),
        forecast={place: own.expected for place, own in plans.items() if own.expected},
        settings=fingerprint(work.study, STAGES["plan"].keys),
        figures=_figures(outcomes) if outcomes.converged else {},
        advice=_advice(outcomes) if outcomes.converged else None,
    )


def counts_of(work: Workspace) -> ByRow[float]:
    found: ByRow[float] = {}
    for place, part in work.parts.items():
        periods, columns = part.observations.clock.names(part.observations.periods), part.observations.columns
        found[place] = {
            own.name: {
                name: float(count)
                for name, count in zip(periods, columns[own.name], strict=True)
                if math.isfinite(count)
            }
            for own in part.regular_series
        }
    return found


def _figures(outcomes: Outcomes) -> dict[str, Estimate]:
    check, sample = outcomes.check, outcomes.sample
    if not sample:
        return {}

    def median(summary: R0Summary) -> Estimate:
        """Its error is that of a normal sample's median."""
        return Estimate(
            summary.median, summary.sd * math.sqrt(math.pi / 2 * (1 / summary.draws + 1 / sample.worst.ess_bulk))
        )

    r0 = check.coupled.r0 if check and check.coupled else outcomes.headline and outcomes.headline[1]
    numbers = {"r_now": check and (check.r_cycle or check.r_now), "r0": r0}
    found = {name: median(own) for name, own in numbers.items() if own}
    plan, national = outcomes.plan and outcomes.plan.campaigns, outcomes.allocate and outcomes.allocate.plan
    totals = national.divisions[national.chosen].totals if national else plan.headline if plan and plan.verdict else {}
    if averted := totals.get("cases_averted"):
        found["cases_averted"] = Estimate(averted.mean, averted.se)
    return {name: own for name, own in found.items() if math.isfinite(own.value + own.se)}


def _advice(outcomes: Outcomes) -> Advice | None:
    if national := outcomes.allocate and outcomes.allocate.plan:
        sure = {own.place: standing(own.p_served) for own in national.places}
        served = {place: kind == "in" for place, kind in sure.items() if kind in ("in", "out")}
        return Advice("", national.advised.coverage, national.advised.every, served)
    plan = outcomes.plan and outcomes.plan.campaigns
    return Advice(plan.verdict, plan.advised.coverage, plan.advised.every) if plan and plan.verdict else None
