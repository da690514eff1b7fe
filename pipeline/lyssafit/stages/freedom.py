"""Whether infection is gone, where the data end with no case."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from lyssafit.engine.schedule import Change
from lyssafit.inference.likelihood.prediction import Predictor
from lyssafit.planning.freedom import (
    Freedom,
    periods_to_be_sure,
    silent_periods,
    weights_after_silence,
    without_imports,
)
from lyssafit.planning.futures import CtmcFuture
from lyssafit.planning.scenarios import with_scenario
from lyssafit.stages.workspace import Workspace
from lyssafit.study.burden import merged
from lyssafit.study.campaigns import year_in
from lyssafit.support.arrays import Array
from lyssafit.surveillance.observations import Periods

_YEARS, _YEARS_AMONG_OTHERS, _MOST_PERIODS = 5, 2, 260  # To look ahead.


@dataclass(frozen=True, eq=False)
class Silence:
    """The last `rows` of the data, which have no case. In `watched` of them a case could have been counted."""

    rows: slice
    start: float
    watched: int
    period: float
    ahead: int


def silence(work: Workspace) -> Silence | None:
    """None if it is too short to speak of freedom, or if some series is no count of the model's flows."""
    study, observations = work.study, work.observations
    counts = all(
        observable.flows and observable.kind.values == "count" and not (observable.trials or observable.below)
        for observable in study.series
    )
    if not (study.model.infected and counts):
        return None
    stop = work.problem.predictor.rows.max() + 1
    first, *others = (
        observations.columns[observable.name][:stop]
        for observable in study.series
        if not isinstance(study.records.get(observable.name), float)
    )
    rows = slice(stop - min(map(silent_periods, [first, *map(np.nan_to_num, others)])), stop)
    scales = work.scales(study.series[0], work.problem.values(np.array([unknown.start for unknown in work.unknowns])))
    watched = stop - rows.start if scales is None else int(np.sum(scales[0, rows] > 0))
    period = float(np.mean(observations.periods.closes - observations.periods.opens))
    if not watched or _periods_in(study.planning.least_silence, period) > watched:
        return None
    years = _YEARS_AMONG_OTHERS if work.place else _YEARS
    ahead = int(np.clip(round(years * year_in(study.model) / period), 1, _MOST_PERIODS))
    return Silence(rows, float(observations.periods.opens[rows.start]), watched, period, ahead)


def _periods_in(time: float, period: float) -> int:
    """A tenth of a period is let go, so that half a year is 26 weeks."""
    return math.ceil(time / period - 0.1)


def freedom(work: Workspace, future: CtmcFuture, quiet: Silence, changes: list[Change]) -> Freedom:
    """The filter goes on through further periods with no case, under these `changes`, as a refit to them would."""
    study, series, past = work.study, work.regular_series, work.observations.periods[quiet.rows]
    ahead = work.observations.clock.following(float(past.closes[-1]), quiet.ahead)
    periods = Periods(np.append(past.opens, ahead.opens), np.append(past.closes, ahead.closes), past.dated)
    observed = np.concatenate(
        [
            np.append(work.observations.columns[observable.name][quiet.rows], np.zeros(quiet.ahead))
            for observable in series
        ]
    )

    def filtered(own: list[Change]) -> tuple[Array, Array]:
        logs, free = future.filtered(Predictor(study.coupled, series, periods, own), observed)
        return logs[:, len(past.closes) - 1 :], free[:, len(past.closes) - 1 :]

    logs, free = filtered([*changes, *work.arrivals])
    if (closed := without_imports(study.forced, changes, quiet.start)) is not None and study.coupling:
        closed += with_scenario(work.arrivals, study.coupling.cut_off, quiet.start)
    usable, died_out = np.isfinite(logs[:, 0]), None if closed is None else filtered(closed)[1]

    def averaged(chances: Array, draws: Array) -> Array:
        weights = weights_after_silence(logs[draws, 1:])
        return np.minimum(np.sum(weights * chances[draws, : weights.shape[1]], axis=0), 1.0)

    scales = work.scales(series[0], future.values)
    shares = np.full(len(logs), np.nan) if scales is None else scales[:, quiet.rows].mean(axis=1)
    low, middle, high, quarter = np.quantile(shares, [0.025, 0.5, 0.975, 0.25]).tolist()
    by_then = averaged(free, usable)
    found = Freedom(
        quiet.watched,
        by_then,
        periods_to_be_sure(by_then),
        (middle, low, high),
        wait=max(_periods_in(study.planning.silence_rule, quiet.period) - quiet.watched, 0),
        rule=merged(study.document["planning"], study.model, "campaigns")["freedom"].text(""),
    )
    if died_out is not None:
        found = replace(found, ended=(ended := averaged(died_out, usable)), ended_needed=periods_to_be_sure(ended))
    if not high > low:
        return found
    own = averaged(free, poor := usable & (shares <= quarter))
    low_ended = None if died_out is None else float(died_out[poor, 0].mean())
    return replace(
        found, low_detection=quarter, low_now=float(own[0]), low_needed=periods_to_be_sure(own), low_ended=low_ended
    )
