"""Importance sampling with the particle filter's estimate as the likelihood (Vihola, Helske and Franks, 2020).

A filter is dear, and the moment filter cheap. So each round has many candidates: the draws from the moment filter's
posterior, and fresh ones from a heavy-tailed transport map. It gives a filter to those that a surrogate of the
posterior favours, and to a few of the rest. The surrogate is the moment filter's posterior, tilted by a regression on
the gaps between the two filters so far. How densely each round tries points is known, so the weights are right
however poor the surrogate is.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logsumexp, softmax

from lyssafit.arrays import Array
from lyssafit.inference import warm_up
from lyssafit.inference.diagnostics import pareto_k, tail_ess, weighted_ess
from lyssafit.inference.moves import Proposal
from lyssafit.inference.sampling.tilt import Tilt, fit_tilt
from lyssafit.inference.target import Target

MOST_K = 0.7
_FIRST_ROUND = 200
# The share of the filters that go to the map's draws, whatever the surrogate says; and that once it has proved good.
_DEFENCE, _LEAST_DEFENCE = 0.2, 0.06
_FREEDOM = 5.0
_MOST_ROUNDS = 14
_WORST_YIELD = 0.015  # Effective draws for each filter, below which particle MCMC is the better way.


@dataclass(frozen=True, eq=False)
class Rough:
    """Draws from the approximate posterior `target`, with their log densities, worth `ess` independent ones."""

    target: Target
    points: Array
    log_density: Array
    ess: float


@dataclass(frozen=True, eq=False)
class Weighted:
    """`weights` sum to 1, and `ess` is the least that they give for the bulk or a tail of any coordinate.

    `log_density` is NaN where the chain failed. `proposal` is the latest guess at the posterior.
    """

    points: Array
    log_density: Array
    weights: Array
    ess: float
    pareto_k: float
    proposal: Proposal


@dataclass(frozen=True, eq=False)
class _Focus:
    """More filters go beyond the lower and upper `edges` of each coordinate, by these `factors`."""

    edges: Array
    factors: Array

    def __call__(self, points: Array) -> Array:
        beyond = np.stack([points < self.edges[0], points > self.edges[1]], axis=1)
        return np.log(np.where(beyond, self.factors, 1.0).max(axis=(1, 2)))


def _focus(points: Array, weights: Array, pool: float, aim: int) -> _Focus:
    """On the tails whose effective size lags furthest behind the bulk's."""
    edges = np.quantile(points, [0.07, 0.93], axis=0, weights=weights, method="inverted_cdf")
    tails = np.array([tail_ess(column, weights, pool) for column in points.T]).T
    lacking = np.maximum(aim / np.maximum(tails, 1.0) - 1, 0) / max(aim * float(weights @ weights) - 1, 0.2)
    return _Focus(edges, np.clip(lacking, 1.0, 8.0))


@dataclass(frozen=True, eq=False)
class _Round:
    """The candidates are `fresh` draws from the proposal, and the rough draws, which lie exp(`stock`) times as
    densely as their density says. About `wanted` are tried, exp(`level`) times as densely as the surrogate says.
    """

    proposal: Proposal
    tilt: Tilt | None
    wanted: int
    defence: float
    fresh: int
    stock: float
    focus: _Focus | None
    level: float = 0.0

    def log_densities(self, points: Array, approximate: Array) -> Array:
        """Rows for the candidates, the surrogate, and the points that are tried in any case."""
        proposed = self.proposal.log_q(points)
        offered = np.logaddexp(np.log(self.fresh) + proposed, self.stock + approximate)
        surrogate = (
            approximate + (self.tilt(points) if self.tilt else 0.0) + (self.focus(points) if self.focus else 0.0)
        )
        return np.array([offered, surrogate, np.log(self.defence * self.wanted) + proposed])

    def log_tried(self, densities: Array) -> Array:
        return np.minimum(densities[0], np.logaddexp(self.level + densities[1], densities[2]))

    def levelled(self, densities: Array) -> _Round:
        def excess(level: float) -> float:
            return float(
                np.nansum(np.exp(replace(self, level=level).log_tried(densities) - densities[0])) - self.wanted
            )

        low, high = self.stock - 1000, self.stock + 1000
        return replace(self, level=brentq(excess, low, high, xtol=1e-3) if excess(low) < 0 < excess(high) else high)


def weigh(
    rough: Rough,
    estimate: Callable[[Array], Array],
    noise: float,
    proposal: Proposal,
    ess: tuple[int, int],
    filters: tuple[int, int],
    rng: np.random.Generator,
    report: Callable[[Weighted], None],
) -> Weighted:
    """`estimate` gives the exact posterior's log density, with fresh noise of variance `noise` each time.

    It goes on to the lower `ess` unless that takes more than the higher number of `filters`; and to the higher `ess`
    while the lower number lasts.
    """
    rounds: list[_Round] = []
    tilt, focus, defence, wanted = None, None, _DEFENCE, min(_FIRST_ROUND, filters[1])
    points, approximate, exact = rough.points[:0], np.empty(0), np.empty(0)
    while True:
        broad = replace(proposal, freedom=min(proposal.freedom, _FREEDOM))
        fresh = broad.draw(max(4 * wanted, 4000), rng)
        candidates = np.vstack([rough.points, fresh])
        density = np.append(rough.log_density, _or_impossible(rough.target.log_density(fresh)))
        stock = rounds[0].stock if rounds else _stock(density - broad.log_q(candidates), len(fresh))
        plan = _Round(broad, tilt, wanted, defence, len(fresh), stock, focus)
        densities = plan.log_densities(candidates, density)
        rounds.append(plan := plan.levelled(densities))
        tried = rng.random(len(density)) < np.exp(plan.log_tried(densities) - densities[0])
        points, approximate = np.vstack([points, candidates[tried]]), np.append(approximate, density[tried])
        exact = np.append(exact, estimate(candidates[tried]))
        intensity = logsumexp([one.log_tried(one.log_densities(points, approximate)) for one in rounds], axis=0)
        logs, usable = _or_impossible(exact - intensity), np.isfinite(exact + approximate)
        if usable.sum() < 30:
            return Weighted(points, exact, np.full(len(logs), 1 / len(logs)), 0.0, np.inf, proposal)

        weights = softmax(logs)
        # The regression should be right where either posterior has its mass.
        relevance = np.minimum(len(logs) * (weights + softmax(approximate - intensity))[usable], 1.0) + 1e-3
        tilt = fit_tilt(points[usable], exact[usable] - approximate[usable], relevance)
        errors = exact[usable] - approximate[usable] - tilt(points[usable])
        defence = _LEAST_DEFENCE if np.cov(errors, aweights=relevance) < 1.5 * noise else _DEFENCE
        aimed = _or_impossible(density + tilt(candidates) - densities[0])
        proposal = _refitted(proposal, rough.target, candidates, aimed, rng)
        least = min(min(weighted_ess(column, weights, rough.ess)) for column in points.T)
        report(found := Weighted(points, exact, weights, least, pareto_k(logs), proposal))

        done, enough = len(points), found.ess >= ess[0] and found.pareto_k <= MOST_K
        aim, most = (ess[1], filters[0]) if enough else (ess[0], filters[1])
        hopeless = not enough and len(rounds) >= 4 and found.ess < _WORST_YIELD * done
        if (enough and found.ess >= aim) or done + _FIRST_ROUND // 2 > most or hopeless or len(rounds) == _MOST_ROUNDS:
            return found
        focus, lacking = _focus(points, weights, rough.ess, aim), aim * float(weights @ weights) - 1
        # A lagging tail costs less than the whole would.
        wanted = int(min(done * max(0.75 * lacking + 0.25 * (aim / found.ess - 1), 0.2), 1.5 * done, most - done))


def _or_impossible(logs: Array) -> Array:
    return np.where(np.isfinite(logs), logs, -np.inf)


def _stock(ratios: Array, fresh: int) -> float:
    """The log of the rough draws' number over their density's integral, by bridge sampling (Meng and Wong, 1996).

    `ratios` are that density over the proposal's, in logs, at the rough draws and then at the `fresh` ones.
    """
    middle = float(np.median(ratios[:-fresh])) - np.log(fresh)

    def excess(stock: float) -> float:
        return float(np.nansum(expit(stock + ratios - np.log(fresh))) - (len(ratios) - fresh))

    low, high = -middle - 200, -middle + 200
    return float(brentq(excess, low, high, xtol=1e-4)) if excess(low) < 0 < excess(high) else high


def _refitted(proposal: Proposal, target: Target, points: Array, logs: Array, rng: np.random.Generator) -> Proposal:
    """To weighted points. Weights that are too uneven to learn from are flattened, which moves it part of the way."""
    if np.isfinite(logs).sum() < 400:
        return proposal
    while (worth := 1 / np.sum(softmax(logs) ** 2)) < 300:
        logs = 0.8 * logs
    draws = points[rng.permutation(resample(softmax(logs), 4000, rng))]
    return warm_up.refit(proposal, target, draws, float(worth), rng)


def resample(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Systematically, so that the copies of a point stand together."""
    marks = (np.arange(count) + rng.random()) / count
    return np.minimum(np.searchsorted(np.cumsum(weights), marks), np.flatnonzero(weights)[-1])
