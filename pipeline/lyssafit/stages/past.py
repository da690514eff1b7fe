"""The time of the data in the plan's own terms: its burden, how that agrees with records, and what campaigns saved."""

from __future__ import annotations

import numpy as np
import scipy

from lyssafit.engine.schedule import Change
from lyssafit.inference.likelihood import noise
from lyssafit.inference.likelihood.prediction import Series
from lyssafit.model.definition import names_of
from lyssafit.model.numeric import Formula
from lyssafit.planning.burden import Outcomes
from lyssafit.planning.immunity import age_of
from lyssafit.results.campaigns import Recorded, Spread
from lyssafit.stages.trial import Trial, years_between
from lyssafit.support.arrays import Array

_CONFLICT = 0.001  # The p-value below which a record has dragged the estimates away from their priors.


def _noisy(trial: Trial, series: Series, means: Array, rng: np.random.Generator) -> Array:
    """With the series' own noise, where that follows from the parameters alone."""
    if series.trials or not names_of([series.argument]) <= trial.values.keys():
        return means
    arguments = np.broadcast_to(Formula([series.argument])(trial.values), means.shape)
    kinds = np.full(means.shape[1], series.kind.code)
    return noise.draw(kinds, np.full(len(kinds), np.nan), means, arguments, rng)


def past_cases(trial: Trial) -> Array | None:
    """The cases behind the first series' counts, by draw and period, with the counts' noise by parametric bootstrap.

    A period in which nothing could be counted has the mean of the others.
    """
    first = trial.work.series[0]
    if (scales := trial.scales(first)) is None:
        return None
    counts = trial.work.observations.columns[first.name][: trial.work.problem.predictor.rows.max() + 1]
    scales, known = scales[:, : len(counts)], np.flatnonzero(np.isfinite(counts))
    again = _noisy(trial, first, np.broadcast_to(np.nan_to_num(counts), scales.shape), trial.work.rng("past"))
    cases = np.where(np.isfinite(counts) & (scales > 0), again / np.where(scales > 0, scales, 1.0), np.nan)
    cases = np.where(np.isnan(cases), np.nan_to_num(np.nanmean(cases, axis=1, keepdims=True)), cases)
    cases[:, : known[0]] = 0.0
    return cases


def past_burden(trial: Trial, cases: Array) -> Outcomes:
    """The cases in all, and the people whom they exposed and killed."""
    total, rng, people = cases.sum(axis=1, keepdims=True), trial.work.rng("past people"), trial.plan.people
    rates = {name: trial.ledger.rates[name] for name in people.for_a_case} if people else {}
    return {"cases": total} | {name: rng.poisson(np.clip(rate * total, 0, 1e15)) * 1.0 for name, rate in rates.items()}


def records(trial: Trial, cases: Array | None) -> list[Recorded]:
    """Each series that counts people, beside what the cases imply for it.

    They are reconciled if the record lies in that 95 % interval, at values that the priors allow.
    """
    work, people, found = trial.work, trial.plan.people, []
    for series in (observable for observable in work.series if people and observable.name in people.for_a_case):
        counts = work.observations.columns[series.name]
        total, rows, scales = float(np.nansum(counts)), np.flatnonzero(np.isfinite(counts)), trial.scales(series)
        if cases is None or scales is None or series.name == work.series[0].name:
            found.append(Recorded(series.name, total))
            continue
        running = np.cumsum(np.column_stack([np.zeros(len(cases)), cases]), axis=1)
        means = (running[:, rows + 1] - running[:, series.began(rows)]) * scales[:, rows]
        implied = Spread.of(_noisy(trial, series, means, work.rng("records")).sum(axis=1))
        strained = _strained(trial, series)
        found.append(
            Recorded(series.name, total, implied, strained, implied.low <= total <= implied.high and not strained)
        )
    return found


def _strained(trial: Trial, series: Series) -> list[str]:
    """The estimates that tie this series to the first, if together they lie too far out in their priors."""
    scores = trial.prior_scores(names_of([series.scale, trial.work.series[0].scale]))
    if not scores or scipy.special.chdtrc(len(scores), sum(z**2 for z in scores.values())) > _CONFLICT:
        return []
    return sorted(scores, key=lambda name: -abs(scores[name]))


def has_past_campaigns(trial: Trial) -> bool:
    own = [
        change
        for change in trial.work.changes
        if change.parameter == trial.plan.lever and change.time < trial.end - 1e-9
    ]
    return trial.programmes.known and any(change.value > 0 for change in own)


def saved(trial: Trial) -> Outcomes:
    """The data's time is run again from its start, with the immunity that there was and with none."""
    lever, changes = trial.plan.lever, trial.work.changes
    unvaccinated = [
        *(change for change in changes if change.parameter not in (lever, age_of(lever))),
        Change(0.0, lever, 0.0),
    ]
    years = years_between(0.0, trial.end, trial.year)
    without, with_them = (trial.simulate(history, years)[0].sum(axis=2) for history in (unvaccinated, changes))
    averted = np.mean(without - with_them, axis=1, keepdims=True)
    deaths = {"deaths_averted": trial.ledger.rates["deaths"] * averted} if trial.plan.people else {}
    return {"cases_averted": averted, **deaths}
