"""Checks of the fitted model: predictive bands, residuals, PSIS-LOO, and R through time."""

from __future__ import annotations

import numpy as np
import pandas as pd

from lyssafit.arrays import Array, Values, subset
from lyssafit.dynamics.reproduction import reproduction
from lyssafit.dynamics.trajectories import solve
from lyssafit.inference.checking.hindcast import affordable_draws, hindcast
from lyssafit.inference.checking.turning import find_turn
from lyssafit.inference.checks import Checks, bands_of, check
from lyssafit.inference.diagnostics import MOST_K, leave_one_out
from lyssafit.inference.likelihood.chain import ChainProblem
from lyssafit.inference.noise import COUNTS
from lyssafit.inference.prediction import Prediction
from lyssafit.planning.course import Course, follow, follow_particles
from lyssafit.planning.doubts import rival_imports
from lyssafit.report.advice import turn_sentence
from lyssafit.stages.records import Record, write_table
from lyssafit.stages.workspace import UNCONVERGED, Outcome, Workspace, solved
from lyssafit.uncertainty.distributions import summarise_r0
from lyssafit.uncertainty.scenarios import control_number

DRAWS = 4000
_MOST_CELLS = 5_000_000
_MOST_TIMES = 400
_CONSTANT = 0.05  # An R that moves by less than this share is one constant R.
_SURPRISE = 2.0  # Standard errors between the residuals before a peak and after it.


def run(work: Workspace) -> Outcome:
    problem, converged = work.problem, work.require("sample")["converged"]
    predictor = problem.predictor
    prediction, pointwise, course, troubles = (
        _by_filter(work, problem) if isinstance(problem, ChainProblem) else _by_solver(work)
    )
    checks = check(problem, prediction, work.rng("check"))
    elpd, pareto_k = leave_one_out(pointwise)
    table = pd.DataFrame(
        {
            "time": predictor.times,
            "series": predictor.labels,
            "observed": problem.observed,
            **checks.bands,
            "residual": checks.residuals,
        }
    )
    effective, findings = pd.DataFrame(columns=["time"]), {}
    if course is not None and len(course.effective):
        above = np.mean(course.effective > 1, axis=0)
        effective = pd.DataFrame({"time": course.times, **bands_of(course.effective), "p_above_1": above})
        findings = _findings(work, course, checks)
    if not converged:
        table, effective = table.assign(converged=False), effective.assign(converged=False)
    misfits = [turn_sentence(findings["turn"]), *checks.warnings] if findings.get("turn") else checks.warnings
    warnings = misfits + troubles
    write_table(work.folder / "predictive.csv", table)
    write_table(work.folder / "effective_r.csv", effective)
    loo = {
        "elpd": elpd.sum(),
        "se": np.sqrt(len(elpd)) * elpd.std(),
        "unreliable": int(np.sum(~(pareto_k <= MOST_K))),
        "pointwise": elpd,
    }
    record = {
        "converged": converged,
        "warnings": warnings,
        "grave": misfits,
        "one_step": problem.approximate,
        **findings,
        "series": checks.series,
        "loo": loo,
        "title": work.study.title,
    }
    discrete = {series.name: series.noise in ("poisson", "negative_binomial") for series in predictor.series}
    work.write("check", record | {"observations_digest": work.observations_digest, "discrete": discrete})
    covered = np.average(
        [one.coverage_95 for one in checks.series], weights=[one.observations for one in checks.series]
    )
    return Outcome(
        [f"{covered:.0%} of the observations lie in their 95 % predictive bands"],
        warnings + [UNCONVERGED] * (not converged),
        converged,
    )


def _times(work: Workspace, times: Array) -> Array:
    """Few enough to draw, and always with the last that has data."""
    last = times[work.problem.predictor.rows.max()]
    return np.unique(np.maximum(np.append(times[:: -(-len(times) // _MOST_TIMES)], last), 0.0))


def _by_solver(work: Workspace) -> tuple[Prediction, Array, Course | None, list[str]]:
    """R is taken at the middle of each period, where an input is unambiguous."""
    problem, model, periods = work.problem, work.study.forced, work.observations.periods
    sets = work.some_draws(min(DRAWS, max(_MOST_CELLS // len(problem.observed), 400)))
    prediction, warnings = solved(problem.predict(sets, threads=work.threads), "the checks")
    course = None
    if model.infected:
        values, times = (
            problem.values(sets[:: max(len(sets) // 500, 1)]),
            _times(work, (periods.opens + periods.closes) / 2),
        )
        states = solve(model, values, times, changes=work.changes, threads=work.threads).outputs
        course = follow(model, values, work.changes, times, states)
    return prediction, problem.pointwise(prediction), course, warnings


def _by_filter(work: Workspace, problem: ChainProblem) -> tuple[Prediction, Array, Course | None, list[str]]:
    """R is taken as each period closes, at the state that the data up to then imply."""
    size, closes = work.filter_size(), work.observations.periods.closes
    sets = work.some_draws(
        affordable_draws(size.work, 120, min(1000, max(_MOST_CELLS // 8 // len(problem.observed), 120)))
    )
    times = _times(work, closes[: problem.predictor.rows.max() + 1])
    particle_filter = problem.process.filter(problem.predictor, problem.observed, times)
    shown = max(min(DRAWS, _MOST_CELLS // len(problem.observed)) // len(sets), 2)
    work.progress(f"filtering at {len(sets):,} draws")
    past = hindcast(
        particle_filter,
        problem.whole_sets(sets),
        np.maximum(size.particles, 64),
        shown,
        (work.study.seed, 7),
        work.mapper,
    )
    course = None
    if problem.model.infected:
        values = problem.values(sets[past.kept])
        course = follow_particles(particle_filter.system, values, work.changes, times, past.found.states)
    warnings = [f"For the checks, {past.failures}. They are left out."] if past.failures else []
    return past.prediction, past.found.increments, course, warnings


def _findings(work: Workspace, course: Course, checks: Checks) -> Record:
    """What the advice needs to know of the course that the fit gives the infection."""
    model, problem = work.study.model, work.problem
    until = int(np.searchsorted(course.times, work.observations.periods.closes[problem.predictor.rows.max()], "right"))
    numbers = course.effective[:, : max(until, 1)]
    same = np.allclose(numbers[:, -1], control_number(model, course.values), rtol=1e-6)
    constant = np.median(np.ptp(numbers, axis=1) / np.maximum(numbers.max(axis=1), 1e-300)) < _CONSTANT
    return {
        "r_now": summarise_r0(numbers[:, -1]) | {"same_as_r0": bool(same)},
        "imports": rival_imports(model, problem.names, course, max(until, 1)),
        "turn": _missed_turn(work, course.values, checks) if constant else None,
    }


def _missed_turn(work: Workspace, values: Values, checks: Checks) -> Record | None:
    """A rise and a fall that the ODE does not follow, or that take the chain by surprise in both directions."""
    problem, model = work.problem, work.study.model
    predictor = problem.predictor
    for index, series in enumerate(predictor.series):
        own = predictor.owners == index
        turn = find_turn(predictor.times[own], problem.observed[own], series.noise in COUNTS)
        if turn is None:
            continue
        if problem.approximate:
            before, after = np.split(checks.residuals[own][1:], [turn.peak])
            missed = (before.mean() - after.mean()) / np.sqrt(1 / len(before) + 1 / len(after)) > _SURPRISE
        else:
            fitted = checks.bands["q50"][own] + 1e-3 * problem.observed[own].max()
            missed = fitted[turn.peak] < np.sqrt(min(turn.rise, 25.0)) * fitted[0] or fitted[-1] > fitted[turn.peak]
        if missed:
            implied = reproduction(model).at_growth(subset(values, slice(200)), turn.growth)
            return {
                "series": series.name,
                "when": work.observations.clock.label(predictor.periods.times[predictor.rows[own][turn.peak]]),
                "doubling": np.log(2) / turn.growth,
                "unit": model.time_unit,
                "r": float(np.median(implied)) if np.isfinite(implied).all() else None,
            }
    return None
