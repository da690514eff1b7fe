"""Whether infection is gone, where the data end with no case."""

from __future__ import annotations

import numpy as np

from lyssafit.engine.schedule import Change, values_at
from lyssafit.inference.likelihood.prediction import Predictor
from lyssafit.inference.likelihood.problem import Problem
from lyssafit.model.functions import TIME
from lyssafit.model.numeric import Formula
from lyssafit.planning.freedom import Freedom, gone_by, import_switches, periods_to_be_sure, silent_periods
from lyssafit.planning.futures import ChainFuture
from lyssafit.planning.scenarios import with_scenario
from lyssafit.stages.workspace import Workspace
from lyssafit.study.campaigns import year_in
from lyssafit.support.arrays import batch_size

_PATHS = 8000
_YEARS, _MOST_PERIODS = 5, 260


def silence(work: Workspace) -> int:
    """The final periods in which no series has a case. It is 0 unless all are counts of the model's flows."""
    series, last = work.study.series, work.problem.predictor.rows.max()
    if not (
        work.study.model.infected
        and all(one.flows and one.kind.values == "count" and not one.trials and not one.below for one in series)
    ):
        return 0
    return min(silent_periods(work.observations.columns[one.name][: last + 1]) for one in series)


def periods_ahead(work: Workspace) -> int:
    periods = work.observations.periods
    return int(
        np.clip(round(_YEARS * year_in(work.study.model) / (periods.closes[-1] - periods.opens[-1])), 1, _MOST_PERIODS)
    )


def freedom(work: Workspace, future: ChainFuture, end: float) -> Freedom:
    """Paths go on from the filtered states with no imports, and each counts by its chance of showing no case."""
    model, ahead = work.study.forced, work.observations.clock.following(end, periods_ahead(work))
    switches, draws = import_switches(model), batch_size(future.values)
    changes = with_scenario(work.changes, [Change(0.0, name, 0.0) for name in switches or ()], end)
    predictor = Predictor(model, work.series, ahead, changes)
    owners, prediction, free = future.watched(predictor, int(np.clip(8 * (_PATHS // (8 * len(future.states))), 8, 128)))
    logs = Problem(predictor, np.zeros(len(predictor.rows)), ()).pointwise(prediction)
    logs = np.nan_to_num(logs, nan=-np.inf).reshape(len(logs), len(work.series), -1).sum(axis=1)
    by_then, scale = gone_by(logs, free), work.series[0].scale
    shares = np.full(draws, np.nan)
    if scale.free_symbols.isdisjoint([TIME, *model.states]):
        shares[:] = Formula([scale])(values_at(end - 1e-9, future.values, work.changes))[:, 0]
    low, middle, high, quarter = np.quantile(shares, [0.025, 0.5, 0.975, 0.25]).tolist()
    found = silence(work), by_then, periods_to_be_sure(by_then), (middle, low, high), switches is not None
    if not high > low:
        return Freedom(*found)
    poor = shares[owners] <= quarter
    return Freedom(*found, quarter, float((own := gone_by(logs[poor], free[poor]))[0]), periods_to_be_sure(own))
