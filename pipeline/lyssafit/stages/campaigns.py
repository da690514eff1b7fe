"""Comparing campaigns: the cases, deaths and cost of each, against no campaign and against the present programme."""

from __future__ import annotations

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from lyssafit.inference.priors import Prior
from lyssafit.model.definition import names_of
from lyssafit.planning.burden import WORST_YEAR, Course, Outcomes, Ratio
from lyssafit.planning.doubts import Doubts
from lyssafit.planning.freedom import without_imports
from lyssafit.planning.futures import Future, OdeFuture
from lyssafit.planning.headline import Campaign, advised_campaign, verdict
from lyssafit.planning.immunity import Immunity
from lyssafit.planning.scenarios import control_number
from lyssafit.results.campaigns import (
    ADVISED,
    NONE,
    PRESENT,
    CampaignNeed,
    CampaignPlan,
    Missed,
    Option,
    Present,
    Spread,
    Worth,
    Year,
)
from lyssafit.results.inference import SampleResult
from lyssafit.results.planning import LeverAnswer
from lyssafit.stages import past
from lyssafit.stages.programmes import Rollout
from lyssafit.stages.trial import PATHS, Trial, timetable
from lyssafit.stages.workspace import Workspace
from lyssafit.stochastic.frequencies import Clearing
from lyssafit.stochastic.requirements import obstacle
from lyssafit.study.campaigns import Campaigns
from lyssafit.study.observe import sized_by_data
from lyssafit.support.arrays import Array
from lyssafit.support.progress import progress
from lyssafit.uncertainty.information import narrowing

_ODE_DRAWS = 1000
_MISSED_YEAR = 3
_LEARNT = 0.5  # The contraction from which a parameter counts as estimated, and not assumed.
_COMPARED = ("cases_averted", "deaths_averted", "extra_vaccination_cost")
_RATIOS = ("cost_per_death_averted", "cost_per_daly_averted")
_BY_YEAR = ("cases", "deaths", "doses", "vaccination_cost", "cost", "total_cost")


def need_of(lever: LeverAnswer, immunity: Immunity, year: float) -> CampaignNeed | None:
    if lever.outcome != "at_least":
        return None
    above, twice = (immunity.peak_to_stay_above(lever.value, every) for every in (year, year / 2))
    return CampaignNeed(above, immunity.peak_to_average(lever.value, year), twice, float(np.exp(-immunity.loss * year)))


def compare_campaigns(
    work: Workspace, plan: Campaigns, future: Future, end: float, lever: LeverAnswer, doubts: Doubts
) -> CampaignPlan:
    trial = Trial(work, plan, future.fewer(_ODE_DRAWS), end, *timetable(work, plan, end))
    programmes, ledger = trial.programmes, trial.ledger
    listed = [Campaign(coverage, every) for every, coverage in product(plan.intervals, plan.coverages)]
    advised = advised_campaign(plan.standard, plan.feasible, listed, trial.controlled, lever.confidence)
    rollouts = {
        NONE: programmes.none,
        PRESENT: programmes.present(advised.every),
        ADVISED: programmes.new(advised, trial.start),
    }
    simulated = {rollout: trial.course(rollout) for rollout in dict.fromkeys(rollouts.values())}
    courses = {name: simulated[rollout] for name, rollout in rollouts.items()}
    options, failed = _options(trial, advised, courses)
    none, coverage = courses[NONE], programmes.coverage(advised.every)
    present = ledger.totals(courses[PRESENT]) | ledger.gains(courses[PRESENT], none)
    gains = ledger.gains(courses[ADVISED], none)
    judged = next(name for name in ("cost_per_death_averted", "deaths_averted", "cases_averted") if name in gains)
    basis, least = _least(plan.immunity, lever, advised)
    better = bool(plan.people and plan.people.better)
    yearly, behind = none.cases.sum(axis=2) / none.edges[-1], past.past_cases(trial)
    found = CampaignPlan(
        lever=plan.lever,
        kind=plan.immunity.kind,
        start=work.observations.clock.label(trial.start),
        years=plan.horizon / trial.year,
        options=options,
        chosen=[Campaign(option.coverage, option.every) for option in options].index(advised),
        basis=basis,
        least=None if doubts.serious or doubts.follows_priors or doubts.untold or lever.basis == "priors" else least,
        verdict=verdict(coverage, advised),
        standard=plan.standard,
        feasible=plan.feasible,
        present=Present(coverage, trial.controlled_now, trial.summarised(present)),
        by_year=_by_year(trial, courses),
        endings=_endings(trial, rollouts),
        access={name: trial.summarised(ledger.better_access(courses[name])) for name in (PRESENT, ADVISED) if better},
        missed=_missed(trial, advised, rollouts[ADVISED], courses[ADVISED]),
        judged=judged,
        worth=_worth(trial, gains[judged]),
        past={} if behind is None else trial.summarised(past.past_burden(trial, behind)),
        records=past.records(trial, behind),
        saved=trial.summarised(past.saved(trial)) if past.has_past_campaigns(trial) else {},
        baseline=None if plan.population is None else Spread.of(yearly / none.hosts.mean(axis=1, keepdims=True)),
        held=none.held,
        ceiling=plan.ceiling,
        beyond=float(np.nanmedian(yearly / trial.worst[:, None])) if trial.worst.max() > 0 else 0.0,
        paths=none.cases[..., 0].size,
        failed=failed,
        chance=not isinstance(future, OdeFuture),
        assumed=_listed(trial),
        population=None if plan.population is None else Spread.of(trial.population),
        growth=plan.growth,
        discount=plan.costs.discount if plan.costs else 0.0,
        **rests_on(trial),
    )
    return found.withholding([record.series for record in found.records if not record.reconciled])


def _options(trial: Trial, advised: Campaign, known: dict[str, Course]) -> tuple[list[Option], int]:
    """Every pair of a coverage and an interval, with the advised among them; and the most paths that any lost."""
    plan, ledger, options, failed = trial.plan, trial.ledger, list[Option](), 0
    intervals, coverages = sorted({*plan.intervals, advised.every}), sorted({*plan.coverages, advised.coverage})
    scales, before = trial.scales(trial.work.series[0]), known[NONE]
    for campaign in (Campaign(coverage, every) for every, coverage in product(intervals, coverages)):
        progress(f"campaign {len(options) + 1} of {len(intervals) * len(coverages)}")
        if not campaign.coverage:
            course = before = known[NONE]
        else:
            course = (
                known[ADVISED] if campaign == advised else trial.course(trial.programmes.new(campaign, trial.start))
            )
        found = ledger.totals(course) | ledger.gains(course, known[NONE])
        if scales is not None:
            found["counted_cases"] = scales[:, -1:] * course.cases.sum(axis=2)
        found |= _renamed(ledger.gains(course, known[PRESENT]), (*_COMPARED, *_RATIOS), "_vs_present")
        found |= _renamed(ledger.gains(course, before), _COMPARED, "_by_step")
        options.append(Option(campaign.coverage, campaign.every, trial.controlled(campaign), trial.summarised(found)))
        before, failed = course, max(failed, int(np.isnan(course.cases).any(axis=2).sum()))
    return options, failed


def _renamed(outcomes: Outcomes, names: tuple[str, ...], suffix: str) -> Outcomes:
    return {name + suffix: outcomes[name] for name in names if name in outcomes}


def _least(immunity: Immunity, lever: LeverAnswer, advised: Campaign) -> tuple[str, float | None]:
    """Whether the advised campaign keeps `above` the level needed or to it on `average`; and the least that would."""
    if lever.outcome in ("at_least", "everywhere"):
        level = lever.value if lever.outcome == "at_least" else 0.0
        for basis, peak_for in (("above", immunity.peak_to_stay_above), ("average", immunity.peak_to_average)):
            peak = peak_for(level, advised.every)
            if peak <= 1 and (coverage := immunity.coverage_for(peak, advised.every)) <= advised.coverage:
                return basis, coverage
    return "best", None


def _by_year(trial: Trial, courses: dict[str, Course]) -> list[Year]:
    found = {programme: trial.ledger.by_period(course) for programme, course in courses.items()}
    return [
        Year(programme, year + 1, trial.summarised({name: own[name][..., year] for name in _BY_YEAR if name in own}))
        for programme, own in found.items()
        for year in range(len(trial.periods.closes))
    ]


def _endings(trial: Trial, rollouts: dict[str, Rollout]) -> dict[str, Clearing]:
    """When every chain of infection that is present now would have died out: the same paths, with no imports."""
    model, found = trial.work.study.forced, {}
    for name in () if obstacle(model) else (PRESENT, ADVISED):
        if (closed := without_imports(model, rollouts[name].changes, trial.end)) is not None:
            clearing = trial.future.elimination([trial.cases], trial.periods, closed, PATHS)
            found[name] = replace(clearing, wait={key: wait / trial.year for key, wait in clearing.wait.items()})
    return found


def _missed(trial: Trial, advised: Campaign, kept: Rollout, course: Course) -> Missed | None:
    which = min(_MISSED_YEAR, int((trial.periods.closes[-1] - trial.start) / trial.year + 1e-9) - 1)
    gap = trial.start + trial.year * (which - 1), trial.start + trial.year * which
    broken = trial.programmes.new(advised, trial.start, gap)
    if which < 2 or np.isclose(kept.shares.doses.sum(), broken.shares.doses.sum()):
        return None
    found = trial.summarised(trial.ledger.gains(course, trial.course(broken)))
    added = {name: found[key] for name in ("cases", "deaths") if (key := f"{name}_averted") in found}
    return Missed(
        which, added, *(programme.shares.before(gap[1], trial.plan.immunity.loss) for programme in (broken, kept))
    )


def _worth(trial: Trial, judged: Array | Ratio) -> list[Worth]:
    """A higher R0 asks for more coverage, so the one is narrowed as far as the other."""
    values, result = trial.values, (judged.draws if isinstance(judged, Ratio) else judged)[:, 0]
    numbers = np.broadcast_to(control_number(trial.work.study.forced, {**values, trial.plan.lever: 0.0}), len(result))
    names = [unknown.name for unknown in trial.work.unknowns]
    names += [name for name, assumption in trial.assumed.items() if isinstance(assumption, Prior)]
    each = {name: np.broadcast_to(values[name], len(result)) for name in names}
    found = [
        Worth(
            name,
            narrowing(numbers, own),
            narrowing(result, own),
            trial.plan.how_to_measure(name.replace(WORST_YEAR, "population")),
        )
        for name, own in each.items()
    ]
    return sorted(found, key=lambda one: -(one.coverage + one.result))


def rests_on(trial: Trial) -> dict[str, Any]:
    """The fields of a `BasePlan` that need no simulation."""
    work, plan, first = trial.work, trial.plan, trial.work.series[0]
    model, scales, contraction = work.study.forced, trial.scales(first), work.require(SampleResult).contraction
    counting, hosts = names_of([first.scale]), names_of([] if plan.population is None else [plan.population])
    imports, spread = (
        names_of(flow.rate for flow in model.flows.values() if flow.role == role) for role in ("import", "infection")
    )
    subjects = {"population": ["population", *hosts], "detection": counting - hosts, "imports": imports - spread}
    subjects["spread"] = spread - imports - counting
    return {
        "unit": work.study.model.time_unit,
        "population_assumed": plan.assumed or not hosts.isdisjoint(sized_by_data(work.study.document)),
        "anchored": trial.anchored,
        "detection": None if scales is None else Spread.of(scales[:, -1]),
        "detection_learnt": scales is not None and any(contraction.get(name, 0.0) > _LEARNT for name in counting),
        "currency": plan.costs.currency if plan.costs else "",
        "region": _region(trial),
        "remedies": {subject: plan.how_to_measure(*names) for subject, names in subjects.items()},
        "names": plan.words,
        "note": plan.node["note"].text(""),
        "freedom_rule": plan.node["freedom"].text(""),
        "counted": first.name if plan.people and first.name in plan.people.for_a_case else "",
    }


def _region(trial: Trial) -> str:
    """The one whose values the deaths rest on most. Empty if they rest on none of any region's."""
    if not (people := trial.plan.people):
        return ""
    used = names_of([people.for_a_case["deaths"]])
    shared = {
        region: sum(
            abs(np.mean(trial.values[name]) / (value or 1) - 1) < 0.005 for name, value in own.items() if name in used
        )
        for region, own in people.regions.items()
    }
    return max(shared, key=lambda region: shared[region]) if any(shared.values()) else ""


def _listed(trial: Trial) -> dict[str, str]:
    """What the figures for people and money rest on."""
    people, estimated = trial.plan.people, [unknown.name for unknown in trial.work.unknowns]
    used = sorted(names_of([*people.for_a_case.values(), people.healthy]) if people else ())
    fixed = {name: "estimated" if name in estimated else f"{np.median(trial.values[name]):.4g}" for name in used}
    return fixed | {
        name: str(assumption) if isinstance(assumption, Prior) else f"{assumption:.4g}"
        for name, assumption in trial.assumed.items()
    }
