"""Checks of the fitted model: predictive bands, residuals, PSIS-LOO, and R through time."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from lyssafit.dynamics.reproduction import reproduction
from lyssafit.dynamics.trajectories import solve
from lyssafit.inference.check.hindcast import hindcast
from lyssafit.inference.check.predictive import Checks, bands_of, check
from lyssafit.inference.check.turning import find_turn
from lyssafit.inference.hierarchy import at
from lyssafit.inference.likelihood.ctmc import CtmcLikelihood
from lyssafit.inference.likelihood.filter_size import FilterSize
from lyssafit.inference.likelihood.prediction import Prediction
from lyssafit.inference.sample.diagnostics import leave_one_out, most_k
from lyssafit.planning.course import Course, follow, follow_particles
from lyssafit.planning.doubts import rival_imports
from lyssafit.planning.scenarios import control_number
from lyssafit.results.base import LeftOut
from lyssafit.results.inference import CheckResult, LeaveOneOut, MissedTurn, RNow, SampleResult
from lyssafit.stages.programmes import present_campaigns
from lyssafit.stages.spread import coupled
from lyssafit.stages.view import PlaceWork, each_place, in_each
from lyssafit.stages.workspace import Workspace, solved
from lyssafit.study.campaigns import year_in
from lyssafit.support.arrays import Array, Values, subset
from lyssafit.support.progress import progress
from lyssafit.uncertainty.distributions import summarise_r0
from lyssafit.uncertainty.standing import standings

DRAWS = 4000
_MOST_CELLS = 5_000_000
_MOST_TIMES = 400
_CONSTANT = 0.05  # An R that moves by less than this share is one constant R.
_SURPRISE = 2.0  # Standard errors between the residuals before a peak and after it.


def run(work: Workspace) -> CheckResult:
    if not work.is_many:
        return _check(work)
    views = each_place(work)
    found, lost = in_each(work, views, _check_along_r0)
    elpd, rng = np.concatenate([checked.loo.pointwise for checked in found.values()]), work.rng("standing")
    now = {place: rng.choice(checked.r_now_draws, DRAWS) for place, checked in found.items() if checked.r_now}
    return CheckResult(
        converged=work.require(SampleResult).converged,
        series=[
            replace(own, series=at(own.series, place)) for place, checked in found.items() for own in checked.series
        ],
        loo=LeaveOneOut(
            elpd.sum(), np.sqrt(len(elpd)) * elpd.std(), sum(checked.loo.unreliable for checked in found.values()), elpd
        ),
        title=work.study.title,
        observations_digest=work.observations_digest + "".join(lost),
        discrete=next(iter(found.values())).discrete,
        one_step=work.problem.approximate,
        many=True,
        left_out=[replace(own, scenario=place) for place, checked in found.items() for own in checked.left_out],
        predictive=work.joined({place: checked.predictive for place, checked in found.items()}),
        effective=work.joined({place: checked.effective for place, checked in found.items()}),
        states=work.joined({place: checked.states for place, checked in found.items()}),
        places={
            place: replace(checked, loo=replace(checked.loo, pointwise=np.empty(0))) for place, checked in found.items()
        },
        lost=lost,
        standing=standings(now) if len(now) > 1 else {},
        coupled=coupled(work, views) if work.study.coupling else None,
    )


def _check_along_r0(view: PlaceWork) -> CheckResult:
    """A chain can afford few draws in each place. Taken evenly along its R0, they still give that its right spread."""
    if view.size and view.study.model.infected:
        values = view.problem.values(view.some_draws(len(view.rows)))
        view = replace(view, along=view.problem.reproduction_numbers(values)["R0"])
    return _check(view)


def _check(work: Workspace) -> CheckResult:
    problem, predictor, size = work.problem, work.problem.predictor, work.filter_size()
    prediction, pointwise, course, left, states = (
        _by_filter(work, problem, size) if size and isinstance(problem, CtmcLikelihood) else _by_solver(work)
    )
    checks = check(problem, prediction, work.rng("check"), work.among)
    elpd, pareto_k = leave_one_out(pointwise)
    observed = {"time": predictor.times, "series": predictor.labels, "observed": problem.observed}
    result = CheckResult(
        converged=work.require(SampleResult).converged,
        series=checks.series,
        loo=LeaveOneOut(
            elpd.sum(), np.sqrt(len(elpd)) * elpd.std(), int(np.sum(~(pareto_k <= most_k(len(pointwise))))), elpd
        ),
        title=work.study.title,
        observations_digest=work.observations_digest,
        discrete={series.name: series.kind.values == "count" for series in predictor.series},
        one_step=problem.approximate,
        left_out=[left],
        predictive=pd.DataFrame({**observed, **checks.bands, "residual": checks.residuals}),
        effective=pd.DataFrame(columns=["time"]),
        states=states,
    )
    return _with_course(result, work, course, checks) if course is not None and len(course.effective) else result


def _times(work: Workspace, times: Array) -> Array:
    """Few enough to draw, and always with the last that has data."""
    last = times[work.problem.predictor.rows.max()]
    return np.unique(np.maximum(np.append(times[:: -(-len(times) // _MOST_TIMES)], last), 0.0))


def _by_solver(work: Workspace) -> tuple[Prediction, Array, Course | None, LeftOut, pd.DataFrame]:
    """R is taken at the middle of each period, where an input is unambiguous."""
    problem, model, periods = work.problem, work.study.coupled, work.observations.periods
    changes = problem.predictor.changes
    sets = work.some_draws(min(DRAWS, max(_MOST_CELLS // len(problem.observed), 400)))
    prediction, left = solved(problem.predict(sets, threads=work.threads), "checks")
    values = problem.values(sets[:: max(len(sets) // 500, 1)])
    times = _times(work, (periods.opens + periods.closes) / 2)
    states = solve(model, values, times, changes=changes, threads=work.threads).outputs
    course = follow(model, values, changes, times, states) if model.infected else None
    return prediction, problem.pointwise(prediction), course, left, _state_bands(work, times, states)


def _state_bands(work: Workspace, times: Array, states: Array) -> pd.DataFrame:
    """`states` ends with the axes of time and state, of which the compartments come first."""
    rows = states.reshape(-1, *states.shape[-2:])
    rows = rows[np.isfinite(rows).all(axis=(1, 2))]
    names = work.study.model.compartments if len(rows) else ()
    tables = [{"compartment": name, "time": times, **bands_of(rows[:, :, index])} for index, name in enumerate(names)]
    return pd.concat(map(pd.DataFrame, tables)) if tables else pd.DataFrame(columns=["compartment", "time"])


def _by_filter(
    work: Workspace, problem: CtmcLikelihood, size: FilterSize
) -> tuple[Prediction, Array, Course | None, LeftOut, pd.DataFrame]:
    """R is taken as each period closes, at the state that the data up to then imply."""
    closes = work.observations.periods.closes
    sets = work.some_draws(work.affordable(size, 120, min(1000, max(_MOST_CELLS // 8 // len(problem.observed), 120))))
    times = _times(work, closes[: problem.predictor.rows.max() + 1])
    particle_filter = problem.process.filter(problem.predictor, problem.observed, times)
    shown = max(min(DRAWS, _MOST_CELLS // len(problem.observed)) // len(sets), 2)
    progress(f"filtering at {len(sets):,} draws")
    past = hindcast(
        particle_filter,
        problem.whole_sets(sets),
        np.maximum(size.particles, 64),
        shown,
        (*work.seed, 7),
        work.mapper,
    )
    course = None
    if problem.model.infected:
        values = problem.values(sets[past.kept])
        course = follow_particles(particle_filter.system, values, problem.predictor.changes, times, past.found.states)
    states = _state_bands(work, times, past.found.states)
    return past.prediction, past.found.increments, course, LeftOut("checks", past.failures), states


def _with_course(result: CheckResult, work: Workspace, course: Course, checks: Checks) -> CheckResult:
    """What the advice needs to know of the course that the fit gives the infection."""
    model, problem = work.study.model, work.problem
    until = int(np.searchsorted(course.times, work.observations.periods.closes[problem.predictor.rows.max()], "right"))
    numbers = course.effective[:, : max(until, 1)]
    same = np.allclose(numbers[:, -1], control_number(model, course.values), rtol=1e-6)
    constant = np.median(np.ptp(numbers, axis=1) / np.maximum(numbers.max(axis=1), 1e-300)) < _CONSTANT
    above, end = np.mean(course.effective > 1, axis=0), work.observations.periods.closes[problem.predictor.rows.max()]
    if cycle := _cycle(work, end):
        times = np.linspace(max(end - cycle, 0.0), end, 49)[1::2]
        averaged = course.averaged(work.study.forced, work.changes, max(until, 1) - 1, times)
        result = replace(result, r_cycle=summarise_r0(averaged), cycle_years=cycle / year_in(model))
    return replace(
        result,
        effective=pd.DataFrame({"time": course.times, **bands_of(course.effective), "p_above_1": above}),
        r_now=RNow(**vars(summarise_r0(numbers[:, -1])), same_as_r0=bool(same)),
        r_now_draws=numbers[:, -1].copy(),
        imports=rival_imports(model, problem.names, course, max(until, 1)),
        turn=_missed_turn(work, course.values, checks) if constant else None,
    )


def _cycle(work: Workspace, end: float) -> float | None:
    """That of the campaigns that go on. A column of immune shares is taken to have a yearly one."""
    usual = work.study.model.document["defaults"]["planning"]["campaigns"]["lever"].text("")
    for source in work.study.inputs:
        if programme := present_campaigns(work, source.parameter, end):
            return programme.cycle
        if source.kind == "column" and source.parameter == usual:
            return year_in(work.study.model)
    return None


def _missed_turn(work: Workspace, values: Values, checks: Checks) -> MissedTurn | None:
    """A rise and a fall that the ODE does not follow, or that take the chain by surprise in both directions."""
    problem, model = work.problem, work.study.model
    predictor = problem.predictor
    for index, series in enumerate(predictor.series):
        own = predictor.owners == index
        turn = find_turn(predictor.times[own], problem.observed[own], series.kind.values == "count")
        if turn is None or series.trials:  # A count of positives also follows the number tested.
            continue
        if problem.approximate:
            before, after = np.split(checks.residuals[own][1:], [turn.peak])
            missed = (before.mean() - after.mean()) / np.sqrt(1 / len(before) + 1 / len(after)) > _SURPRISE
        else:
            fitted = checks.bands["q50"][own] + 1e-3 * problem.observed[own].max()
            missed = fitted[turn.peak] < np.sqrt(min(turn.rise, 25.0)) * fitted[0] or fitted[-1] > fitted[turn.peak]
        if missed:
            implied = reproduction(model).at_growth(subset(values, slice(200)), turn.growth)
            when = work.observations.clock.label(predictor.periods.times[predictor.rows[own][turn.peak]])
            number = float(np.median(implied)) if np.isfinite(implied).all() else None
            return MissedTurn(series.name, when, np.log(2) / turn.growth, model.time_unit, number)
    return None
