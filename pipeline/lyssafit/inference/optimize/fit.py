"""The maximum-likelihood fit, with an interval and a verdict for every parameter, combination and R0."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import zip_longest

import numpy as np

from lyssafit.dynamics.reproduction import reproduction
from lyssafit.inference.likelihood.base import Likelihood
from lyssafit.inference.optimize.edges import way_out
from lyssafit.inference.optimize.identifiability import Confounding, find_confounding
from lyssafit.inference.optimize.misses import Misses, find_misses
from lyssafit.inference.optimize.profile import Z95, Limit, Quantity, profile_limits
from lyssafit.inference.optimize.scoring import (
    Optimum,
    Precision,
    along_edge,
    separated,
)
from lyssafit.inference.optimize.starts import Modes, best_first, climb, multistart
from lyssafit.model.definition import Definition
from lyssafit.model.numeric import Formula
from lyssafit.support.arrays import Array, Values, triangular
from lyssafit.support.progress import progress
from lyssafit.support.tasks import Mapper

WEAK_RATIO = 10.0
_CLOSE = 5.0  # Optima within so many log units of the best are found to full precision.


@dataclass(frozen=True)
class FitSettings:
    starts: int = 16
    rtol: float = 1e-9


@dataclass(frozen=True)
class Estimate:
    """An end of the interval that is open is given as the parameter's bound, which may be infinite.

    `why` names the ground of the verdict, which the report words as the `reason`. The profile was `followed` so far.
    Its points, in order, are values with the root of the deviance at each.
    """

    name: str
    start: float
    estimate: float
    lower: float
    upper: float
    verdict: str
    open_below: bool
    open_above: bool
    why: str = ""
    followed: tuple[float, float] = (math.nan, math.nan)
    unresolved: bool = False
    reason: str = ""
    profile: tuple[tuple[float, float], ...] = ()

    @property
    def limits(self) -> tuple[float, float]:
        """The same as `lower` and `upper`, also when read back from a record, where no end can be infinite."""
        return -math.inf if math.isnan(self.lower) else self.lower, math.inf if math.isnan(self.upper) else self.upper

    @property
    def determined(self) -> bool:
        return self.verdict in ("determined", "fixed")


@dataclass(frozen=True)
class Confounded:
    members: tuple[str, ...]
    combinations: tuple[str, ...]


@dataclass(frozen=True)
class Troubles:
    """`rivals` are the separate optima that fit about as well, and `lacking` the quantities that the best has not."""

    replaced_starts: int = 0
    failed_points: int = 0
    cut_short: bool = False
    at_edge: bool = False
    rivals: int = 0
    unsettled: bool = False
    lacking: tuple[str, ...] = ()
    misses: Misses = field(default_factory=Misses)


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit:
    """`covariance` is on the sampler's scale, for the parameters in `varied`. The data can separate `rank` of all."""

    parameters: list[Estimate]
    derived: list[Estimate]
    log_likelihood: float
    confounded: list[Confounded]
    varied: list[str]
    covariance: Array
    starts: int
    starts_at_best: int
    failed_solves: int
    other_optima: list[dict[str, float]]
    rank: int = 0
    troubles: Troubles = field(default_factory=Troubles)

    @classmethod
    def not_made(cls, unknowns: int) -> Fit:
        return cls(
            parameters=[], derived=[], log_likelihood=np.nan, confounded=[], varied=[], covariance=np.empty((0, 0)),
            starts=0, starts_at_best=0, failed_solves=0, other_optima=[], rank=unknowns,
        )  # fmt: skip

    @property
    def estimates(self) -> dict[str, Estimate]:
        return {parameter.name: parameter for parameter in (*self.parameters, *self.derived)}


@dataclass(frozen=True, eq=False)
class Search:
    """`penalized` are the optima with the priors' pull; `optima` are the likelihood's own, best first."""

    penalized: list[Optimum]
    optima: list[Optimum]
    replaced_starts: int


def search(
    problem: Likelihood, settings: FitSettings, rng: np.random.Generator, mapper: Mapper, modes: Modes | None = None
) -> Search:
    penalized, optima, replaced = modes or multistart(problem, settings.starts, rng, mapper)
    optima = optima or penalized[:1]
    close = [optimum.point for optimum in optima if optimum.log_likelihood > optima[0].log_likelihood - _CLOSE]
    fine = mapper(climb, (problem, Precision(settings.rtol)), close)
    optima = best_first(new or old for new, old in zip_longest(fine, optima))
    if optima[0].failed_solves and not problem.approximate:
        optima[0] = along_edge(problem, optima[0])
    return Search(penalized, optima, replaced)


def fit(
    problem: Likelihood,
    settings: FitSettings,
    rng: np.random.Generator,
    mapper: Mapper,
    modes: Modes | None = None,
) -> Fit:
    found = search(problem, settings, rng, mapper, modes)
    best = found.optima[0]
    confounding = find_confounding(problem, found.penalized[0].point, rng)
    quantities = [Quantity(name) for name in problem.names]
    quantities += [Quantity(c.name, partial(_first, Formula([c.expression]))) for c in confounding.combinations]
    quantities += [Quantity(n, partial(_first, Formula([problem.model.derived[n]]))) for n in problem.model.shares]
    if problem.model.infected:
        quantities += [
            Quantity(label + suffix, partial(_r0, problem.model, label, view))
            for label in reproduction(problem.model).labels
            for suffix, view in problem.views.items()
        ]
    scale = problem.searchable
    at_best = problem.values(scale.to_values(best.point))
    lacking = [q.name for q in quantities if not np.isfinite(q.at(at_best)[0])]
    quantities = [quantity for quantity in quantities if quantity.name not in lacking]

    # A profile is a search too. If it finds a better optimum, the intervals are measured again from there.
    for attempt in range(4):
        progress(f"profiling {len(quantities)} quantities")
        limits = profile_limits(problem, best, quantities, [*found.optima, *found.penalized], mapper)
        rival = max((limit.best for limit in limits), key=lambda optimum: optimum.log_likelihood)
        settled = rival.log_likelihood < best.log_likelihood + (0.5 if problem.approximate else 0.02)
        if settled or attempt == (1 if problem.approximate else 3):
            break
        best = climb((problem, Precision(settings.rtol)), rival.point) or rival

    estimates = [
        _judge(problem, confounding, best, quantity, limits[2 * index], limits[2 * index + 1])
        for index, quantity in enumerate(quantities)
    ]
    misses = find_misses(problem, scale.to_values(best.point))
    if misses.explains_nothing:
        estimates = [replace(e, verdict="weak", why="nothing") if e.verdict == "determined" else e for e in estimates]
    parameters = estimates[: len(problem.names)]
    varied, covariance = _covariance(problem, parameters, confounding)
    close = [optimum for optimum in found.optima if optimum.log_likelihood > best.log_likelihood - Z95**2 / 2]
    together = sum(optimum.objective > found.penalized[0].objective - 0.1 for optimum in found.penalized)
    troubles = Troubles(
        replaced_starts=found.replaced_starts,
        failed_points=sum(limit.failed_points for limit in limits),
        cut_short=any(limit.unresolved and limit.failed_points for limit in limits),
        at_edge=not problem.approximate and bool(way_out(problem, best.point).any()),
        rivals=len(separated(problem, close)),
        unsettled=not (best.converged and settled),
        lacking=tuple(lacking),
        misses=misses,
    )
    return Fit(
        parameters=parameters,
        derived=estimates[len(parameters) :],
        log_likelihood=best.log_likelihood,
        confounded=[
            Confounded(g.members, tuple(combination.name for combination in g.combinations)) for g in confounding.groups
        ],
        varied=varied,
        covariance=covariance,
        starts=len(found.penalized),
        starts_at_best=0 if best.log_likelihood > found.optima[0].log_likelihood + Z95**2 / 2 else together,
        failed_solves=sum(optimum.failed_solves for optimum in (*found.penalized, *found.optima)),
        other_optima=_others(problem, quantities, found, best),
        rank=confounding.rank(len(problem.names)),
        troubles=troubles,
    )


def _others(problem: Likelihood, quantities: list[Quantity], found: Search, best: Optimum) -> list[dict[str, float]]:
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


def _r0(model: Definition, label: str, view: Callable[[Values], Values], values: Values) -> Array:
    return reproduction(model)(view(values), (label,))[label]


def _judge(
    problem: Likelihood, confounding: Confounding, best: Optimum, quantity: Quantity, below: Limit, above: Limit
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
    opens = not below.closed, not above.closed
    if quantity.function and all(opens) and above.value - below.value <= 1e-9 * abs(estimate):
        return Estimate(name, start, estimate, estimate, estimate, "fixed", False, False, "fixed")
    grounds = [
        (any(name in group.members for group in confounding.groups), "confounded", "confounded"),
        (name in confounding.silent, "weak", "silent"),
        (all(opens), "weak", "open"),
        (pinned, "at_bound", "at_bound"),
        (any(opens), "weak", "open_below" if opens[0] else "open_above"),
        (lower > 0 and upper > WEAK_RATIO * lower, "weak", "wide"),
        (upper - lower > (bounds[1] - bounds[0]) * 0.75, "weak", "most_of_range"),
        (True, "determined", "closed"),
    ]
    verdict, why = next((verdict, why) for holds, verdict, why in grounds if holds)
    followed, unresolved = (below.value, above.value), bool(below.unresolved or above.unresolved)
    points = tuple(sorted({*below.points, (estimate, 0.0), *above.points}))
    return Estimate(name, start, estimate, lower, upper, verdict, *opens, why, followed, unresolved, profile=points)


def _covariance(problem: Likelihood, parameters: list[Estimate], confounding: Confounding) -> tuple[list[str], Array]:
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
        for index, parameter in enumerate(parameters)
        if parameter.name not in spare
        and parameter.verdict != "at_bound"
        and (parameter.verdict == "confounded" or not (parameter.open_below and parameter.open_above))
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
