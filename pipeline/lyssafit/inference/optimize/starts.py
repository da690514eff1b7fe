"""The search for modes from many starts."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from lyssafit.inference.likelihood.base import Likelihood
from lyssafit.inference.optimize.scoring import Optimum, Precision, curvature, distinct, maximise, toward_prior
from lyssafit.inference.sample.tuning import NEGLIGIBLE
from lyssafit.support.arrays import Array, or_impossible
from lyssafit.support.errors import InputError
from lyssafit.support.late import late
from lyssafit.support.tasks import Mapper, on_threads

qmc = late("scipy.stats.qmc")

_DRAWS_FOR_A_START = 20  # In reserve, for starts at which the model cannot be solved.
_ROUGHLY = Precision(1e-7, 1e-4, plain=10)
_SIFTED, _SCOUT_STEPS = 32, 32  # Each scout is the best of so many points, and tries so many steps.
MOST_SCOUTED = 16  # Unknowns. Among more, a few thousand points find nothing.
_MOST_FOLLOWED, _WAYPOINTS = 3, 8  # Each that is followed costs a search. The waypoints fill one SIMD block.
_APART = 5.0  # In standard errors. A nearer point would only lead back to the known mode.


class Modes(NamedTuple):
    """Optima of the likelihood `penalized` by the priors, and the distinct ones of the likelihood `mle`, each best
    first; and how many starts had to be replaced.
    """

    penalized: list[Optimum]
    mle: list[Optimum]
    replaced: int


def own_values(problem: Likelihood) -> Array:
    """The model's own values, as a row; or as none, if they are the stated start."""
    own = [unknown.start if unknown.own is None else unknown.own for unknown in problem.unknowns]
    return np.array([own])[: int(own != [unknown.start for unknown in problem.unknowns])]


def starting_points(problem: Likelihood, count: int, rng: np.random.Generator) -> tuple[Array, int]:
    """The stated start, the model's own values and a Latin hypercube, less the points that fail; and how many did."""
    hypercube = qmc.LatinHypercube(len(problem.names), rng=rng)
    shares = 0.025 + 0.95 * np.vstack([hypercube.random(max(count - 1, 1)) for _ in range(_DRAWS_FOR_A_START)])
    drawn = np.column_stack(
        [unknown.prior.quantile(column) for unknown, column in zip(problem.unknowns, shares.T, strict=True)]
    )
    own = own_values(problem)
    candidates, count = np.vstack([[unknown.start for unknown in problem.unknowns], own, drawn]), count + len(own)
    found, failed = np.empty((0, candidates.shape[1])), 0
    while len(found) < count and len(candidates):
        tried, candidates = np.split(candidates, [count - len(found)])
        usable = np.isfinite(problem.log_likelihood(tried, 1e-6))
        found, failed = np.vstack([found, tried[usable]]), failed + int(np.sum(~usable))
    return problem.searchable.from_values(found), failed


def _penalized_search(problem: Likelihood, start: Array) -> Optimum | None:
    return maximise(problem, start, Precision(1e-7, 1e-4, 200, 6), toward_prior(problem))


def climb(shared: tuple[Likelihood, Precision], start: Array) -> Optimum | None:
    problem, precision = shared
    return maximise(problem, start, precision)


def best_first(optima: Iterable[Optimum | None]) -> list[Optimum]:
    return sorted(filter(None, optima), key=lambda optimum: -optimum.objective)


def _log_density(problem: Likelihood, points: Array) -> Array:
    pull = 0.5 * np.sum(toward_prior(problem)(points)[0] ** 2, axis=1)
    return or_impossible(problem.log_likelihood(problem.searchable.to_values(points), 1e-5)) - pull


def _wander(problem: Likelihood, points: Array, spread: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Where random steps uphill lead, and the heights there, best first."""
    scale, log_density = problem.searchable, _log_density(problem, points)
    for _ in range(_SCOUT_STEPS):
        moves = spread * rng.standard_normal(points.shape) * 10 ** rng.uniform(-2, 0, points.shape)
        reached = _log_density(problem, tried := np.clip(points + moves, scale.lower, scale.upper))
        points, log_density = (
            np.where((reached > log_density)[:, None], tried, points),
            np.maximum(reached, log_density),
        )
    order = np.argsort(-log_density, kind="stable")
    return points[order], log_density[order]


def _scouts(problem: Likelihood, rng: np.random.Generator) -> Array:
    """Points that have climbed by random steps from the best of many, the highest first.

    A gradient's long first steps can carry every start past a narrow mode. These stay near where they begin.
    Long data make each point dear, and get fewer.
    """
    scale, count = problem.searchable, int(np.clip(64_000 // max(len(problem.observed), 1), 4, 128))
    low, high = (np.clip(scale.centre + side * scale.spread, scale.lower, scale.upper) for side in (-3.3, 3.3))
    points = low + (high - low) * qmc.LatinHypercube(len(low), rng=rng).random(count * _SIFTED)
    points = points[np.argsort(-_log_density(problem, points), kind="stable")[:count]]
    return _wander(problem, points, points.std(axis=0), rng)[0]


def _off_the_hill(problem: Likelihood, top: Array, points: Array) -> Array:
    """The points from which the straight way to `top` does not rise throughout."""
    if not len(points):
        return points
    ways = points + np.linspace(0, 1, _WAYPOINTS, endpoint=False)[:, None, None] * (top - points)
    log_density = _log_density(problem, ways.reshape(-1, len(top))).reshape(_WAYPOINTS, -1)
    return points[(log_density[1:] < log_density[:-1]).any(axis=0)]


def _elsewhere(problem: Likelihood, best: Optimum, scouts: Array, rng: np.random.Generator) -> Array:
    """Scouts that may be on another mode. A narrow one is slow to climb, so those off the known hill go on."""
    if not len(points := _off_the_hill(problem, best.point, scouts)[: -(-len(scouts) // 4)]):
        return points
    points, log_density = _wander(problem, points, scouts.std(axis=0), rng)
    return _off_the_hill(problem, best.point, points[log_density > best.objective - NEGLIGIBLE])


def _further(problem: Likelihood, known: list[Optimum], points: Array, mapper: Mapper) -> list[Optimum]:
    """The `known` modes, with any other that a search finds from the first few of these points that lie apart."""
    for optimum in distinct(problem, known):
        gaps = points - optimum.point
        points = points[np.sum(gaps @ curvature(problem, optimum.point) * gaps, axis=1) > _APART**2]
    for found in best_first(mapper(_penalized_search, problem, list(points[:_MOST_FOLLOWED]))):
        if distinct(problem, [*known, found])[-1] is found:
            known = best_first([*known, found])
    return known


def scouted_mode(problem: Likelihood, rng: np.random.Generator) -> Array:
    """The values at the highest penalised mode that scouts lead to, with no other start."""
    scouts = _scouts(problem, rng)
    if (first := _penalized_search(problem, scouts[0])) is None:
        return problem.searchable.to_values(scouts[0])
    best = _further(problem, [first], _elsewhere(problem, first, scouts, rng), on_threads(1))[0]
    return problem.searchable.to_values(best.point)


def multistart(problem: Likelihood, count: int, rng: np.random.Generator, mapper: Mapper) -> Modes:
    """Each start first climbs with the priors' help, which keeps it off plateaus, and then on the likelihood alone."""
    starts, failed = starting_points(problem, count, rng)
    if not (penalized := best_first(mapper(_penalized_search, problem, list(starts)))):
        if not problem.approximate:
            problem.require_solution(
                np.array([unknown.start for unknown in problem.unknowns]), " at any start; at the first"
            )
        raise InputError(
            f"the data are impossible, or the model cannot be solved, at all {failed + len(starts)} starting points "
            "tried. Check that expected values and noise arguments are above zero, and give `start` values that work."
        )
    if count > 1 and len(problem.names) <= MOST_SCOUTED:
        own = rng.spawn(1)[0]
        penalized = _further(problem, penalized, _elsewhere(problem, penalized[0], _scouts(problem, own), own), mapper)
    onward = [optimum.point for optimum in distinct(problem, penalized)]
    onward += list(problem.searchable.from_values(own_values(problem)))  # The priors may be far from them.
    return Modes(penalized, distinct(problem, best_first(mapper(climb, (problem, _ROUGHLY), onward))), failed)


def posterior_modes(problem: Likelihood, modes: Modes, mapper: Mapper) -> list[Optimum]:
    """Where the priors are at odds with the data, every start can end near them, while most of the posterior lies by
    a mode of the likelihood. So the search also returns from those.
    """
    points = np.array([mode.point for mode in modes.mle]).reshape(-1, len(problem.names))
    return distinct(problem, _further(problem, modes.penalized, points, mapper))
