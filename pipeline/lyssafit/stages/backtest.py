"""Holding out the final periods, fitting the rest, and scoring the forecast of what was held out."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lyssafit.inference.check.predictive import bands_of
from lyssafit.inference.likelihood.prediction import Predictor
from lyssafit.inference.sample.posterior import draw_posterior
from lyssafit.planning.forecast import LEVELS, naive_quantiles, score
from lyssafit.results.base import LeftOut
from lyssafit.results.inference import SampleResult
from lyssafit.results.planning import Backtest, HeldOut
from lyssafit.stages.outlook import future_of
from lyssafit.stages.workspace import Workspace, solved
from lyssafit.support.arrays import Array
from lyssafit.support.progress import progress

_DRAWS = 4000
_SLIGHT = 0.5  # Posterior standard deviations.
_LEAST_HISTORY = 3


def held_out(work: Workspace, count: int) -> tuple[Array, dict[str, Array]]:
    """Masks over the periods: the last `count` that have data, and those in which each series is known."""
    study, periods, columns = work.study, work.observations.periods, work.observations.columns
    held = np.isin(np.arange(len(periods.closes)), np.unique(work.problem.predictor.rows)[-count:])
    known = {series.name: np.isfinite(columns[series.name]) for series in work.regular_series}
    if any(np.sum(own & ~held) < _LEAST_HISTORY for own in known.values()):
        study.document["planning"]["backtest"].fail(
            f"this leaves fewer than {_LEAST_HISTORY} values of a series to fit. Hold out fewer periods."
        )
    return held, known


def backtest(work: Workspace, count: int, left: list[LeftOut]) -> Backtest:
    study, periods, columns = work.study, work.observations.periods, work.observations.columns
    held, known = held_out(work, count)
    # A piece that would begin in the held-out time could not have been estimated, so the one before it goes on.
    pieces = {source.parameter for source in study.inputs if source.kind == "piecewise"}
    changes = [
        change for change in work.changes if change.parameter not in pieces or change.time < periods.opens[held][0]
    ]
    problem = work.problem_for(
        periods,
        {observable.name: np.where(held, np.nan, columns[observable.name]) for observable in study.series},
        changes,
    )
    progress(f"back-test: sampling without the last {count} periods")
    # A chain's forecast is mostly chance. Where the correction hardly moved the whole fit, this one goes without.
    correction, size = work.require(SampleResult).correction, work.filter_size()
    rough = correction is not None and correction.shift < _SLIGHT
    posterior = draw_posterior(problem, study.sampler, study.seed, work.mapper, _DRAWS, not rough)
    if rough and size:
        posterior = replace(posterior, size=replace(size, particles=size.particles[~held[work.problem.predictor.rows]]))

    wanted = {name: np.flatnonzero(own & held) for name, own in known.items()}
    predictor = Predictor(study.forced, work.regular_series, periods, changes, wanted)
    start = float(min(periods.closes[problem.predictor.rows.max()], predictor.ends.min()))
    future = future_of(work, problem, posterior, [start], periods, left)
    prediction, account = solved(future.predict(work.regular_series, periods, changes, start, wanted), "back-test")
    left.append(account)
    draws = predictor.draw(prediction.means, prediction.arguments, work.rng("backtest"))
    results = []
    for index, series in enumerate(work.regular_series):
        if not (own := predictor.owners == index).any():
            continue
        rows, history = predictor.rows[own], np.flatnonzero(known[series.name] & ~held)
        observed, past = columns[series.name][rows], columns[series.name][history]
        naive = naive_quantiles(past, rows - history[-1], 0.0 if past.min() >= 0 else -np.inf)
        ours, theirs = score(np.quantile(draws[:, own], LEVELS, axis=0), observed), score(naive, observed)
        bands = bands_of(draws[:, own]).values()
        results.append(HeldOut(series.name, ours, theirs, periods.times[rows], observed, *bands))
    return Backtest(count, posterior.converged, results, rough)
