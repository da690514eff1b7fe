"""The maximum-likelihood fit, with an interval and a verdict for every parameter, combination and R0."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lyssafit.arrays import Array, Values, triangular
from lyssafit.dynamics.reproduction import reproduction
from lyssafit.errors import listed
from lyssafit.inference.confounding import Confounding, find_confounding
from lyssafit.inference.edges import way_out
from lyssafit.inference.misses import Misses, find_misses
from lyssafit.inference.optimise import (
    Optimum,
    Precision,
    along_edge,
    distinct,
    maximise,
    multistart,
    own_values,
    separated,
)
from lyssafit.inference.problem import Problem
from lyssafit.inference.profile import Z95, Limit, Quantity, profile_limits
from lyssafit.model.definition import Definition
from lyssafit.model.numeric import Formula
from lyssafit.tasks import Mapper, Progress, quiet

WEAK_RATIO = 10.0


@dataclass(frozen=True)
class FitSettings:
    starts: int = 16
    rtol: float = 1e-9


@dataclass(frozen=True)
class Estimate:
    """An end of the interval that is open is given as the parameter's bound, which may be infinite."""

    name: str
    start: float
    estimate: float
    lower: float
    upper: float
    verdict: str
    reason: str
    open_below: bool
    open_above: bool


@dataclass(frozen=True, eq=False)
class Fit:
    """`covariance` is on the sampler's scale, for the parameters in `varied`; the others are held fixed.

    `details` are troubles too slight to be `warnings`.
    """

    parameters: list[Estimate]
    derived: list[Estimate]
    log_likelihood: float
    converged: bool
    confounding: Confounding
    varied: list[str]
    covariance: Array
    starts: int
    starts_at_best: int
    failed_solves: int
    warnings: list[str]
    other_optima: list[dict[str, float]]
    details: list[str]
    misses: Misses


@dataclass(frozen=True, eq=False)
class Search:
    """`steadied` is the best point with the priors' pull; `optima` are the likelihood's own, best first."""

    steadied: list[Optimum]
    optima: list[Optimum]
    replaced_starts: int


def _climb(shared: tuple[Problem, float], start: Array) -> Optimum | None:
    problem, rtol = shared
    return maximise(problem, start, Precision(rtol))


def search(problem: Problem, settings: FitSettings, rng: np.random.Generator, mapper: Mapper) -> Search:
    """Each start first climbs with the priors' help, which keeps it off plateaus, and then on the likelihood alone."""
    steadied, replaced = multistart(problem, settings.starts, rng, mapper)
    starts = [optimum.point for optimum in distinct(problem, steadied)]
    starts += list(problem.searchable.from_values(own_values(problem)))  # The priors may be far from them.
    optima = [optimum for optimum in mapper(_climb, (problem, settings.rtol), starts) if optimum is not None]
    optima = sorted(optima or steadied[:1], key=lambda optimum: -optimum.log_likelihood)
    if optima[0].failed_solves and not problem.approximate:
        optima[0] = along_edge(problem, optima[0])
    return Search(steadied, optima, replaced)


def fit(
    problem: Problem, settings: FitSettings, rng: np.random.Generator, mapper: Mapper, progress: Progress = quiet
) -> Fit:
    progress(f"searching from {settings.starts} starts")
    found = search(problem, settings, rng, mapper)
    best = found.optima[0]
    confounding = find_confounding(problem, found.steadied[0].point, rng)
    quantities = [Quantity(name) for name in problem.names]
    quantities += [Quantity(c.name, partial(_first, Formula([c.expression]))) for c in confounding.combinations]
    if problem.model.infected:
        quantities += [
            Quantity(label, partial(_r0, problem.model, label)) for label in reproduction(problem.model).labels
        ]
    scale = problem.searchable
    at_best = problem.values(scale.to_values(best.point))
    lacking = [q.name for q in quantities if not np.isfinite(q.at(at_best)[0])]
    quantities = [quantity for quantity in quantities if quantity.name not in lacking]

    # A profile is a search too. If it finds a better optimum, the intervals are measured again from there.
    for attempt in range(4):
        progress(f"profiling {len(quantities)} quantities")
        limits = profile_limits(problem, best, quantities, [*found.optima, *found.steadied], mapper)
        rival = max((limit.best for limit in limits), key=lambda optimum: optimum.log_likelihood)
        settled = rival.log_likelihood < best.log_likelihood + (0.5 if problem.approximate else 0.02)
        if settled or attempt == (1 if problem.approximate else 3):
            break
        best = _climb((problem, settings.rtol), rival.point) or rival

    estimates = [
        _judge(problem, confounding, best, quantity, limits[2 * index], limits[2 * index + 1])
        for index, quantity in enumerate(quantities)
    ]
    misses = find_misses(problem, scale.to_values(best.point))
    if misses.explains_nothing:
        reason = "The best fit explains nothing of the data, so its limits mean nothing."
        estimates = [replace(e, verdict="weak", reason=reason) if e.verdict == "determined" else e for e in estimates]
    parameters = estimates[: len(problem.names)]
    varied, covariance = _covariance(problem, parameters, confounding)
    agreeing = sum(optimum.objective > found.steadied[0].objective - 0.1 for optimum in found.steadied)
    failed = sum(optimum.failed_solves for optimum in (*found.steadied, *found.optima))
    failures, warnings = _failures(failed, limits), _search_warnings(problem, found, best, agreeing)
    if any(limit.unresolved and limit.failed_points for limit in limits):  # Then they cut a profile short.
        failures, warnings = [], failures + warnings
    if not (best.converged and settled):
        warnings.append(
            "The search for the best fit did not converge, so the estimates may not be the best. Raise `fit.starts`, "
            "or fix a parameter."
        )
    if lacking:
        warnings.append(f"{listed(lacking)} cannot be computed at the best fit.")
    return Fit(
        parameters, estimates[len(parameters) :], best.log_likelihood, best.converged and settled, confounding,
        varied, covariance, len(found.steadied), agreeing, failed, warnings, _others(problem, quantities, found, best),
        failures, misses,
    )  # fmt: skip


def _others(problem: Problem, quantities: list[Quantity], found: Search, best: Optimum) -> list[dict[str, float]]:
    """The next few local optima, where a search from a single start might have stopped."""
    lesser = [
        o
        for o in found.optima
        if o.converged and best.log_likelihood - 100 < o.log_likelihood < best.log_likelihood - 0.05
    ]
    others = []
    for optimum in separated(problem, [best, *lesser[:4]])[1:]:
        values = problem.values(problem.searchable.to_values(optimum.point))
        others.append({"log-likelihood": optimum.log_likelihood} | {q.name: float(q.at(values)[0]) for q in quantities})
    return others


def _first(formula: Formula, values: Values) -> Array:
    return formula(values)[:, 0]


def _r0(model: Definition, label: str, values: Values) -> Array:
    return reproduction(model)(values, (label,))[label]


def _failures(failed: int, limits: list[Limit]) -> list[str]:
    failed_points = sum(limit.failed_points for limit in limits)
    return [
        f"Failed solves: {failed:,} in the search for the best fit, and {failed_points:,} in the profiles. Those "
        "parameter values were treated as impossible."
    ] * bool(failed or failed_points)


def _search_warnings(problem: Problem, found: Search, best: Optimum, agreeing: int) -> list[str]:
    warnings = []
    if found.replaced_starts:
        warnings.append(
            f"The model could not be solved at {found.replaced_starts} starting points, which were replaced by "
            "other draws."
        )
    if not problem.approximate and way_out(problem, best.point).any():
        warnings.append(
            "The best fit lies at the edge of the values at which the model can be solved, such as where a compartment "
            "starts empty. Intervals that reach that edge are set by it, and may be too narrow."
        )
    if agreeing == 1 and len(found.steadied) > 2:
        warnings.append(
            f"Only one of {len(found.steadied)} starts reached the best fit, so a better one may exist. Raise "
            "`fit.starts`."
        )
    close = [optimum for optimum in found.optima if optimum.log_likelihood > best.log_likelihood - Z95**2 / 2]
    if (count := len(separated(problem, close))) > 1:
        warnings.append(
            f"{count} separate sets of parameter values fit about equally well. The estimates and their intervals "
            "describe only the best; see the posterior."
        )
    return warnings


def _judge(
    problem: Problem, confounding: Confounding, best: Optimum, quantity: Quantity, below: Limit, above: Limit
) -> Estimate:
    name, scale = quantity.name, problem.searchable
    starts = np.array([unknown.start for unknown in problem.unknowns])
    both = problem.values(np.array([starts, scale.to_values(best.point)]))
    start, estimate = map(float, quantity.at(both))
    bounds, pinned = (0.0 if estimate >= 0 else -math.inf, math.inf), False
    if quantity.function is None:
        index = problem.names.index(name)
        bounds = problem.unknowns[index].prior.bounds
        gaps = best.point[index] - scale.lower[index], scale.upper[index] - best.point[index]
        pinned = any(gap < 1e-3 and math.isfinite(bound) for gap, bound in zip(gaps, bounds, strict=True))
    lower, upper = (limit.value if limit.closed else bound for limit, bound in zip((below, above), bounds, strict=True))
    group = next((group for group in confounding.groups if name in group.members), None)
    if (
        quantity.function
        and below.closed is above.closed is False
        and above.value - below.value <= 1e-9 * abs(estimate)
    ):
        return Estimate(
            name, start, estimate, estimate, estimate, "fixed", "It depends on no estimated parameter.", False, False
        )
    if group is not None:
        verdict = "confounded"
        reason = (
            f"No data of this design can separate it from {listed(other for other in group.members if other != name)}."
        )
        if group.combinations:
            reason += f" The data bear only on {listed(combination.name for combination in group.combinations)}."
    elif name in confounding.silent:
        verdict, reason = "weak", "It has no effect on anything that is observed."
    elif not (below.closed or above.closed):
        verdict, reason = (
            "weak",
            f"The data set no limit on either side: all values from {below.value:.2g} to {above.value:.2g} fit.",
        )
    elif pinned:
        verdict, reason = "at_bound", "The best fit is at its bound, so the data limit it on one side only."
    elif not (below.closed and above.closed):
        loose = above if below.closed else below
        verdict, reason = (
            "weak",
            f"The data set no {'upper' if below.closed else 'lower'} limit: {loose.value:.2g} still fits.",
        )
    elif lower > 0 and upper > WEAK_RATIO * lower:
        verdict, reason = "weak", f"Its interval spans more than a factor of {WEAK_RATIO:g}."
    elif upper - lower > (bounds[1] - bounds[0]) * 0.75:
        verdict, reason = "weak", "Its interval covers most of its allowed range."
    else:
        verdict, reason = "determined", "The data limit it on both sides."
    if below.unresolved or above.unresolved:
        reason += " Its profile could not be followed to the end, so the interval may be too wide."
    return Estimate(name, start, estimate, lower, upper, verdict, reason, not below.closed, not above.closed)


def _covariance(problem: Problem, parameters: list[Estimate], confounding: Confounding) -> tuple[list[str], Array]:
    """The inverse information for the parameters that have one: of a confounded group, only as many as its rank."""
    values = np.array([parameter.estimate for parameter in parameters])
    local = problem.linearise(values)
    if local is None:
        return [], np.empty((0, 0))
    root = local.root * problem.unbounded.slopes(values)
    spare = set(confounding.silent)
    for group in confounding.groups:
        pivots = [combination.pivot for combination in group.combinations]
        spare |= set(sorted(group.members, key=lambda member: member not in pivots)[group.rank :])
    kept = [
        index
        for index, one in enumerate(parameters)
        if one.name not in spare
        and one.verdict != "at_bound"
        and (one.verdict == "confounded" or not (one.open_below and one.open_above))
    ]
    bounded = np.isfinite(problem.unbounded.lower) | np.isfinite(problem.unbounded.upper)
    while kept:
        sizes = np.maximum(np.linalg.norm(root[:, kept], axis=0), 1e-300)
        _, singular, directions = np.linalg.svd(triangular(root[:, kept] / sizes))
        singular = np.pad(singular, (0, len(kept) - len(singular)))
        half = directions.T / np.maximum(singular, 1e-15) / np.maximum(sizes, 1e-100)[:, None]
        # On a log or logit scale, a standard error of more than 3 is far outside the normal approximation.
        errors = np.linalg.norm(half, axis=1) * bounded[kept]
        if errors.max() < 3:
            return [problem.names[index] for index in kept], half @ half.T
        kept.pop(int(np.argmax(errors)))
    return [], np.empty((0, 0))
