"""Holding out the final periods, fitting the rest, and scoring the forecast of what was held out."""

from __future__ import annotations

from contextlib import nullcontext
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lyssafit.engine.schedule import Change
from lyssafit.inference.check.predictive import bands_of
from lyssafit.inference.likelihood.base import PlaceLikelihood
from lyssafit.inference.likelihood.prediction import Predictor
from lyssafit.inference.sample.posterior import sample_posterior
from lyssafit.planning.forecast import LEVELS, naive_quantiles, score
from lyssafit.results.base import LeftOut
from lyssafit.results.inference import SampleResult
from lyssafit.results.planning import Backtest, HeldOut
from lyssafit.stages.joint import Among, Joint, draws_for, together
from lyssafit.stages.outlook import Draws, future_of
from lyssafit.stages.workspace import Workspace, solved
from lyssafit.support.arrays import Array
from lyssafit.support.progress import muted, progress

_DRAWS = 4000
_SLIGHT = 0.5  # Posterior standard deviations.
_LEAST_HISTORY = 3


def held_out(work: Workspace, count: int) -> tuple[Array, dict[str, Array]]:
    """Masks over the periods: the last `count` that have data, and those in which each series is known."""
    study, periods, columns = work.study, work.observations.periods, work.observations.columns
    held = np.isin(np.arange(len(periods.closes)), np.unique(work.problem.predictor.rows)[-count:])
    if study.coupling:  # What one place holds out must not be known to its neighbours.
        held = periods.closes > work.end - (count - 0.5) * (periods.closes - periods.opens)[-1]
    known = {series.name: np.isfinite(columns[series.name]) for series in work.regular_series}
    if any(np.sum(own & ~held) < _LEAST_HISTORY for own in known.values()):
        study.document["planning"]["backtest"].fail(
            f"this leaves fewer than {_LEAST_HISTORY} values of a series to fit{work.where}. Hold out fewer periods."
        )
    return held, known


def backtest(work: Workspace, count: int, left: list[LeftOut]) -> Backtest:
    """Every place holds out its own last periods, and all are fitted again together."""
    study, cuts = work.study, {place: _cut(part, count) for place, part in work.parts.items()}
    problem = work.product_of([cut.problem for cut in cuts.values()])
    progress(f"back-test: sampling without the last {count} periods")
    # A chain's forecast is mostly chance. Where the correction hardly moved the whole fit, this one goes without.
    correction, size = work.require(SampleResult).correction, work.filter_size()
    approximate = correction is not None and correction.shift < _SLIGHT
    sampled = sample_posterior(problem, study.sampler, study.seed, work.mapper, corrected=not approximate)
    drawn, results = sampled.some(_DRAWS, work.rng("draws")), []
    sets = np.column_stack([drawn[name] for name in problem.names])
    posteriors = {}
    for (place, cut), columns in zip(cuts.items(), problem.columns, strict=True):
        own_size = sampled.filter_sizes.get(place)
        if approximate and size:
            own_size = replace(size, particles=size.particles[~cut.held[work.problem.predictor.rows]])
        posteriors[place] = Draws(sets[:, columns], own_size)
    among = _among(work, count, cuts, posteriors, left) if study.coupling else {}
    for place, cut in cuts.items():
        if among or posteriors[place].size or not problem.approximate:
            with muted() if place else nullcontext():
                scored = _scored(work.parts[place], cut, posteriors[place], among.get(place), left)
            results += [replace(held, place=place or None) for held in scored]
    return Backtest(count, sampled.converged, results, approximate)


class _Cut(NamedTuple):
    """The likelihood without the `held` periods. `known` is as in `held_out`."""

    problem: PlaceLikelihood
    changes: list[Change]
    held: Array
    known: dict[str, Array]


def _cut(work: Workspace, count: int) -> _Cut:
    study, periods, columns = work.study, work.observations.periods, work.observations.columns
    held, known = held_out(work, count)
    # A piece that would begin in the held-out time could not have been estimated, so the one before it goes on.
    pieces = {source.parameter for source in study.inputs if source.kind == "piecewise"}
    changes = [
        change
        for change in work.changes
        if change.parameter not in pieces or change.time < periods.closes[~held][-1] - 1e-9
    ]
    earlier = {series.name: np.where(held, np.nan, columns[series.name]) for series in study.series}
    return _Cut(work.problem_for(periods, earlier, changes), changes, held, known)


def _among(
    work: Workspace, count: int, cuts: dict[str, _Cut], posteriors: dict[str, Draws], left: list[LeftOut]
) -> dict[str, Among]:
    first, closes = next(iter(work.places.values())), work.observations.periods.closes
    edges, series, draws = closes[closes < first.end + first.began + 1e-9], first.regular_series, draws_for(work)
    fitted = {place: (cuts[place].problem, replace(own, sets=own.sets[:draws])) for place, own in posteriors.items()}
    starts = together(work, fitted, [edges[-count - 1]], series, left)
    joint = Joint(work, starts, series, [[cut.changes for cut in cuts.values()]], edges)
    return {place: Among(joint, index, view.began) for index, (place, view) in enumerate(work.places.items())}


def _scored(work: Workspace, cut: _Cut, posterior: Draws, among: Among | None, left: list[LeftOut]) -> list[HeldOut]:
    (problem, changes, held, known), periods, columns = cut, work.observations.periods, work.observations.columns
    wanted = {name: np.flatnonzero(own & held) for name, own in known.items()}
    if not any(map(len, wanted.values())):
        return []
    predictor = Predictor(work.study.forced, work.regular_series, periods, changes, wanted)
    start = float(min(periods.closes[problem.predictor.rows.max()], predictor.ends.min()))
    future = among or future_of(work, problem, posterior, [start], periods, left)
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
        lower, q25, median, q75, upper = bands_of(draws[:, own]).values()
        results.append(
            HeldOut(series.name, ours, theirs, periods.times[rows], observed, lower, q25, median, q75, upper)
        )
    return results
