"""Forecasts of Serengeti's rabid dogs, a year ahead from each of ten origins, scored against what happened."""

import os
import tempfile
from pathlib import Path

import numpy as np

from lyssafit.inference.likelihood.filter_size import FilterSize
from lyssafit.inference.likelihood.prediction import Predictor
from lyssafit.inference.sample.posterior import sample_posterior
from lyssafit.planning.forecast import LEVELS, naive_quantiles, score
from lyssafit.stages.outlook import Draws, future_of
from lyssafit.stages.workspace import Workspace
from lyssafit.study.first_fit import Request, draft_study
from lyssafit.study.reader import read_study
from measuring import header, row

ORIGINS = range(60, 241, 20)
AHEAD = 12


def workspace(model, table, folder):
    text, _ = draft_study(Request(model=model, data=table, counts=["cases"], inputs={"immune": "immune"}), folder)
    (folder / "study.yaml").write_text(text + "sampler: {starts: 4}")
    return Workspace(read_study(folder))


def quantiles(work, origin):
    """The parameters come from the moment filter's posterior, and the state to go on from out of particle filters."""
    periods, cases = work.observations.periods, work.observations.columns["cases"]
    problem = work.problem_for(periods[:origin], {"cases": cases[:origin]}, work.changes)
    found = sample_posterior(problem, work.study.sampler, origin, work.mapper, corrected=False)
    sets = np.column_stack(list(found.some(2000, work.rng("draws")).values()))
    size = FilterSize(np.full(origin, 256), 1.0, 1e7) if problem.approximate else None
    ahead = periods[origin : origin + AHEAD]
    future = future_of(work, problem, Draws(sets, size), [float(origin)], ahead, [])
    prediction = future.predict(work.series, ahead, work.changes, float(origin))
    usable = np.isfinite(prediction.means).all(axis=1)
    predictor = Predictor(work.study.forced, work.series, ahead, work.changes)
    draws = predictor.draw(prediction.means[usable], prediction.arguments[usable], work.rng("forecast"))
    return np.quantile(draws, LEVELS, axis=0), found.converged


if __name__ == "__main__":
    table = Path(os.environ["LYSSAFIT_REFERENCE"]) / "serengeti/incidence_coverage_model_data_district.csv"
    header("Forecast", "Weighted interval score", "In 50 % band", "In 95 % band", "Converged fits")
    with tempfile.TemporaryDirectory() as folder:
        for model, process in (("rabies", "chain"), ("endemic_dogs", "ode")):
            work = workspace(model, table, Path(folder))
            cases = work.observations.columns["cases"]
            observed = np.concatenate([cases[origin : origin + AHEAD] for origin in ORIGINS])
            parts, converged = zip(*(quantiles(work, origin) for origin in ORIGINS), strict=True)
            found = score(np.hstack(parts), observed)
            cells = f"{found.wis:.2f}", f"{found.coverage_50:.0%}", f"{found.coverage_95:.0%}"
            row(f"`{model}`, {process}", *cells, f"{sum(converged)} of {len(ORIGINS)}")
    found = score(np.hstack([naive_quantiles(cases[:one], np.arange(1, AHEAD + 1), 0.0) for one in ORIGINS]), observed)
    row("The last value, repeated", f"{found.wis:.2f}", f"{found.coverage_50:.0%}", f"{found.coverage_95:.0%}", "")
