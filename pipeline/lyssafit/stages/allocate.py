"""Where each dose should go: allocation.csv and budgets.csv."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lyssafit.model.definition import names_of
from lyssafit.planning.burden import Outcomes
from lyssafit.planning.futures import OdeFuture
from lyssafit.results.allocation import AllocateResult, Division, NationalPlan, PlaceOutlook
from lyssafit.results.base import LeftOut
from lyssafit.results.campaigns import Spread
from lyssafit.results.inference import SampleResult
from lyssafit.stages import past
from lyssafit.stages.campaigns import rests_on
from lyssafit.stages.country import Country
from lyssafit.stages.joint import draws_for, together
from lyssafit.stages.outlook import Draws
from lyssafit.stages.planner import Planner
from lyssafit.stages.trial import Trial, timetable
from lyssafit.stages.view import PlaceWork, each_place
from lyssafit.stages.workspace import Workspace
from lyssafit.study.campaigns import year_in
from lyssafit.support.arrays import Array
from lyssafit.support.errors import InputError
from lyssafit.surveillance.entries import places_in

_SHARES = (0.1, 0.2, 0.35, 0.5, 0.75)  # Of what the advised campaign needs in every place: the other budgets shown.
_OWN = ("doses", "vaccination_cost", "cases_averted", "deaths_averted")


def run(work: Workspace) -> AllocateResult:
    views, converged, left = each_place(work), work.require(SampleResult).converged, list[LeftOut]()
    if not work.study.planning.budget and 2 * sum(map(_is_behind, views.values())) > len(views):
        reason = "most places' data end over a year before the last one's, so they are no one programme"
        return AllocateResult(converged=converged, plan=None, notes=[f"There is no plan for all places: {reason}."])
    try:
        country, withheld = country_of(work, views, left)
    except InputError as error:
        if work.study.planning.budget:
            raise
        return AllocateResult(
            converged=converged, plan=None, notes=[f"There is no plan for all places: {error.message}"]
        )
    return AllocateResult(converged=converged, plan=_plan(Planner(country), withheld), left_out=left)


def _is_behind(view: Workspace) -> bool:
    assert view.place is not None
    return bool(view.place.ended - view.observations.periods.closes[-1] > year_in(view.study.model))


def country_of(work: Workspace, views: dict[str, PlaceWork], left: list[LeftOut]) -> tuple[Country, bool]:
    """Also says whether figures for people are withheld, because a record of them cannot be reconciled."""
    plan, trials, fitted = work.study.planning.campaigns, [], {}
    assert plan is not None
    for place, view in views.items():
        assert view.place is not None
        fitted[place] = view.own_problem, (draws := Draws(view.some_draws(draws_for(work)), view.size))
        future = OdeFuture(work.study.forced, view.own_problem.values(draws.sets), view.seed, 1)  # For its values.
        trials.append(Trial(view, plan, future, view.place.ended, *timetable(view, plan, view.place.ended)))
    first = trials[0]
    if withheld := any(record.strained for record in past.records(first, past.past_cases(first))):
        trials = [replace(trial, plan=replace(plan, people=None)) for trial in trials]
    elif (recorded := work.study.planning.recorded_deaths) is not None:
        trials = _with_recorded_deaths(work, trials, recorded)
    (places,) = together(work, fitted, [first.end + first.work.began], [first.cases], left).values()
    return Country(work, trials, places, slice(None)), withheld


def _past_deaths(trials: Sequence[Trial]) -> Array | None:
    """Expected in all the places during their data, by draw. None unless those count the cases that kill."""
    total = np.zeros(trials[0].draws)
    for trial in trials:
        if not trial.plan.people or (cases := past.past_cases(trial)) is None:
            return None
        total += trial.ledger.rates["deaths"][:, 0] * cases.sum(axis=1)
    return total


def _with_recorded_deaths(work: Workspace, trials: list[Trial], recorded: int) -> list[Trial]:
    """Each draw's deaths for a case are scaled to the record, which is a Poisson count under Jeffreys' prior.

    A total would tie the places' likelihoods together, so it is used after the fit, and informs nothing else.
    """
    expected = _past_deaths(trials)
    if expected is None or not expected.any():
        work.study.document["planning"]["recorded_deaths"].fail(
            "deaths are set against the cases on record, and the first series counts none. Remove this."
        )
    expected = np.maximum(expected, expected[expected > 0].min())  # The bootstrap of a few cases may draw none.
    factors = work.rng("deaths").gamma(recorded + 0.5, size=len(expected)) / expected
    return [replace(trial, death_factors=factors) for trial in trials]


def _division(planner: Planner, budget: float, plan: Array, outcomes: Outcomes) -> Division:
    each = planner.judging.in_each(outcomes, _OWN)
    own = {name: [totals[name].mean for totals in each] for name in each[0]}
    return Division(budget, planner.choices.coverages[plan].tolist(), planner.judging.in_all(outcomes), own)


def _plan(planner: Planner, withheld: bool) -> NationalPlan:
    choices, judging, budget = planner.choices, planner.judging, planner.country.work.study.planning.budget
    everywhere = np.full(planner.count, np.searchsorted(choices.coverages, planner.advised.coverage))
    need, least = choices.cost(everywhere), choices.cost(choices.floors)
    if budget and least > budget.amount:
        budget.node.fail(
            f"the places that must be served alone need {least:,.0f} a year, and the budget is "
            f"{budget.amount:,.0f}. Raise it, or name fewer."
        )
    others = [float(f"{share * need:.2g}") for share in _SHARES]
    compared = budget.amount if budget else others[_SHARES.index(0.5)]
    others = [own for own in others if own >= least and abs(own / compared - 1) > 0.05]
    plans = {own: planner.best(own) for own in (*others, compared)}
    outcomes = {own: planner.judged(plan) for own, plan in plans.items()}
    whole = planner.judged(everywhere)
    plans, outcomes = {need: everywhere} | plans, {need: whole} | outcomes
    budgets, chosen, name = sorted(plans), budget.amount if budget else need, f"{planner.harm}_averted"
    rules = {rule: planner.judged(plan) for rule, plan in planner.rules(compared).items()}
    gains = {rule: np.asarray(outcomes[compared][name]) - np.asarray(own[name]) for rule, own in rules.items()}
    none = judging.ledger.totals(planner.none)
    work, present, died = planner.country.work, _present(planner), _past_deaths(planner.country.trials)
    averted = [key for key in present if key in ("cases_averted", "deaths_averted")]
    added: Outcomes = {key: np.asarray(outcomes[chosen][key]) - np.asarray(present[key]) for key in averted}
    recorded = work.study.planning.recorded_deaths
    return NationalPlan(
        kind=planner.kind,
        asked=bool(budget),
        advised=planner.advised,
        years=planner.years,
        judged=name,
        divisions=[_division(planner, own, plans[own], outcomes[own]) for own in budgets],
        chosen=budgets.index(chosen),
        compared=budgets.index(compared),
        whole=judging.in_all(whole),
        none=judging.in_all(none),
        present=judging.in_all(present) if present else None,
        added=judging.in_all(added),
        rules={rule: judging.in_all(own) for rule, own in rules.items()},
        gains=judging.in_all(dict(gains)),
        p_controlled=judging.controlled(choices.coverages[plans[chosen]].tolist(), planner.advised.every),
        places=_places(planner, outcomes[chosen], none, planner.p_served(plans[compared], compared)),
        coupled=bool(judging.places.links),
        paths=planner.none.cases[..., 0].size // planner.count,
        failed=max(int(np.isnan(np.asarray(own["cases"])).sum()) for own in outcomes.values()) // planner.count,
        chance=bool(judging.places.process),
        **_baseline(planner),
        deaths_recorded=recorded is not None or any(own.name == "deaths" for own in work.study.series),
        recorded_deaths=recorded,
        past={} if died is None else {"deaths": Spread.of(work.rng("past").poisson(died.clip(0, 1e15))[:, None] * 1.0)},
        withheld=withheld,
        **rests_on(planner.first) | _region(planner),
    )


def _baseline(planner: Planner) -> dict[str, Any]:
    work, first, judging = planner.country.work, planner.first, planner.judging
    yearly = judging.by_place(planner.none.cases.sum(axis=2)).sum(axis=1) / planner.years
    hosts = judging.by_place(planner.none.hosts.mean(axis=1, keepdims=True)).sum(axis=1)
    behind = np.zeros((first.draws, len(closes := work.observations.periods.closes)))
    for trial in planner.country.trials:
        if (cases := past.past_cases(trial)) is not None:
            behind[
                :, places_in(closes, trial.work.observations.periods.closes[: cases.shape[1]] + trial.work.began)
            ] += cases
    worst = work.most_in_a_year(behind)[judging.rows, None]
    return {
        "baseline": Spread.of(yearly / hosts),
        "beyond": float(np.nanmedian(yearly / worst)) if worst.min() > 0 else np.nan,
    }


def _region(planner: Planner) -> dict[str, str]:
    """None is named where the care differs by place."""
    work, people = planner.country.work, planner.first.plan.people
    varying = {source.parameter for source in work.study.places.values} if work.study.places else set()
    return {"region": ""} if people and varying & names_of([people.for_a_case["deaths"]]) else {}


def _present(planner: Planner) -> Outcomes:
    """Empty unless it is on record, and anyone is immune by it."""
    each, every = [trial.programmes for trial in planner.country.trials], planner.advised.every
    if not any(own.coverage(every) for own in each):
        return {}
    course = planner.judging.simulate([own.present(every) for own in each])[0]
    return planner.judging.outcomes(course, planner.none)


def _places(planner: Planner, chosen: Outcomes, none: Outcomes, p_served: Array) -> list[PlaceOutlook]:
    found = []
    totals, without = planner.judging.in_each(chosen, _OWN), planner.judging.in_each(none, ("cases", "deaths"))
    for index, (place, trial) in enumerate(zip(planner.country.work.places, planner.country.trials, strict=True)):
        periods, first = trial.work.observations.periods, trial.work.study.series[0]
        values = trial.work.observations.columns[first.name]
        brief = np.sum((periods.closes - periods.opens)[np.isfinite(values)]) < trial.year / 2
        found.append(
            PlaceOutlook(
                place=place,
                hosts=float(np.median(trial.population)),
                recorded=float(np.nansum(values)) if first.flows else np.nan,
                recent=float(planner.recent[index]) if first.flows else np.nan,
                unproven=bool(brief or not np.nansum(values) > 0),
                behind=_is_behind(trial.work),
                present=trial.programmes.coverage(planner.advised.every),
                p_served=float(p_served[index]),
                totals=totals[index],
                none=without[index],
            )
        )
    return found
