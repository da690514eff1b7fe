"""Importance sampling with the particle filter's estimate as the likelihood (Vihola, Helske and Franks, 2020).

A filter is dear, and the moment filter cheap. So each round has many candidates: the draws from the moment filter's
posterior, and fresh ones from a heavy-tailed transport map. It gives a filter to those that a surrogate of the
posterior favours, and to a few of the rest. The surrogate is the moment filter's posterior, tilted by a regression on
the gaps between the two filters so far. How densely each round tries points is known, so the weights are right
however poor the surrogate is. Where it proves poor, most filters go to a proposal learnt from the weights.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import scipy
from scipy.special import expit, logsumexp, softmax

from lyssafit.inference.correcting.direct import from_weights
from lyssafit.inference.correcting.tilt import Tilt, fit_tilt
from lyssafit.inference.sample import warm_up
from lyssafit.inference.sample.diagnostics import most_k, pareto_k, tail_ess, weighted_ess
from lyssafit.inference.sample.mixture import Proposal
from lyssafit.inference.sample.target import Posterior
from lyssafit.inference.sample.weights import flattened, resample
from lyssafit.support.arrays import Array, or_impossible

_FIRST_ROUND = 200
# The share of the filters that go to the map's draws, whatever the surrogate says: at first, once it has
# proved good, and once it has proved poor.
_DEFENCE, _LEAST_DEFENCE, _MOST_DEFENCE = 0.2, 0.06, 0.5
_SURVEY = 0.7  # The first round flattens the posterior to this power, so that the regression sees its outskirts.
_POOR_YIELD, _POOR_TAIL_YIELD = 0.13, 0.08  # Effective draws for each filter.
_FREEDOM = 5.0
_MOST_ROUNDS = 20
_WORST_YIELD = 0.015  # Effective draws for each filter, below which particle MCMC is the better way.


class Estimator(Protocol):
    @property
    def variance(self) -> float: ...

    def __call__(self, points: Array) -> Array:
        """The exact posterior's log density, with fresh noise each time."""

    def retune(self, points: Array, weights: Array, rng: np.random.Generator) -> None:
        """The posterior has turned out to lie at these weighted points."""


@dataclass(frozen=True, eq=False)
class ApproximatePosterior:
    """Draws from the approximate posterior `target`, with their log densities, worth `ess` independent ones."""

    target: Posterior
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

    def trusted(self, ess: int) -> bool:
        return self.ess >= ess and self.pareto_k <= most_k(len(self.weights))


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
        surrogate = (approximate + self.tilt(points) if self.tilt else _SURVEY * approximate) + (
            self.focus(points) if self.focus else 0.0
        )
        return np.array([offered, surrogate, np.log(self.defence * self.wanted) + proposed])

    def log_tried(self, densities: Array) -> Array:
        return np.minimum(densities[0], np.logaddexp(self.level + densities[1], densities[2]))

    def levelled(self, densities: Array) -> _Round:
        def excess(level: float) -> float:
            return float(
                np.nansum(np.exp(replace(self, level=level).log_tried(densities) - densities[0])) - self.wanted
            )

        middle = float(np.median((densities[0] - densities[1])[np.isfinite(densities[1])]))
        low, high = middle - 500, middle + 500
        return replace(
            self, level=scipy.optimize.brentq(excess, low, high, xtol=1e-3) if excess(low) < 0 < excess(high) else high
        )


def weigh(
    rough: ApproximatePosterior,
    estimate: Estimator,
    proposal: Proposal,
    ess: tuple[int, int],
    filters: tuple[int, int],
    rng: np.random.Generator,
    report: Callable[[Weighted], None],
) -> Weighted:
    """It goes on to the lower `ess` unless that takes more than the higher number of `filters`; and to the higher
    `ess` while the lower number lasts.
    """
    rounds: list[_Round] = []
    tilt, focus, defence, wanted = None, None, _DEFENCE, min(_FIRST_ROUND, filters[1])
    points, approximate, exact = rough.points[:0], np.empty(0), np.empty(0)
    broad = replace(proposal, df=min(proposal.df, _FREEDOM))
    best = 0.0
    while True:
        fresh = broad.draw(max(4 * wanted, 4000), rng)
        candidates = np.vstack([rough.points, fresh])
        density = np.append(rough.log_density, or_impossible(rough.target.log_density(fresh)))
        stock = rounds[0].stock if rounds else _stock(density - broad.log_q(candidates), len(fresh))
        plan = _Round(broad, tilt, wanted, defence, len(fresh), stock, focus)
        densities = plan.log_densities(candidates, density)
        rounds.append(plan := plan.levelled(densities))
        tried = rng.random(len(density)) < np.exp(plan.log_tried(densities) - densities[0])
        points, approximate = np.vstack([points, candidates[tried]]), np.append(approximate, density[tried])
        exact = np.append(exact, estimate(candidates[tried]))
        intensity = logsumexp([one.log_tried(one.log_densities(points, approximate)) for one in rounds], axis=0)
        logs, usable = or_impossible(exact - intensity), np.isfinite(exact + approximate)
        if usable.sum() < 30:
            return Weighted(points, exact, np.full(len(logs), 1 / len(logs)), 0.0, np.inf, proposal)

        weights = softmax(logs)
        # The regression should be right where either posterior has its mass.
        relevance = np.minimum(len(logs) * (weights + softmax(approximate - intensity))[usable], 1.0) + 1e-3
        tilt = fit_tilt(points[usable], exact[usable] - approximate[usable], relevance)
        errors = exact[usable] - approximate[usable] - tilt(points[usable])
        defence = _LEAST_DEFENCE if np.cov(errors, aweights=relevance) < 1.5 * estimate.variance else _DEFENCE
        aimed = or_impossible(density + tilt(candidates) - densities[0])
        proposal = _refitted(proposal, rough.target, candidates, aimed, rng)
        broad = replace(proposal, df=min(proposal.df, _FREEDOM))
        least = min(min(weighted_ess(column, weights, rough.ess)) for column in points.T)
        uneven = len(rounds) > 1 and len(logs) * _POOR_YIELD * float(weights @ weights) > 1
        # A tail that the surrogate misjudges gains nothing from more of the filters that it steers.
        stalled = len(rounds) > 3 and defence == _DEFENCE and least < _POOR_TAIL_YIELD * len(logs)
        if plan.defence == _MOST_DEFENCE or uneven or stalled:
            broad, defence = from_weights(proposal, rough.target, points, logs, rng), _MOST_DEFENCE
            if plan.defence != _MOST_DEFENCE:
                estimate.retune(points, flattened(logs, 40), rng)
        report(found := Weighted(points, exact, weights, least, pareto_k(logs), broad))

        done, enough = len(points), found.trusted(ess[0])
        aim, most = (ess[1], filters[0]) if enough else (ess[0], filters[1])
        best = max(best, found.ess)  # One late large weight is thinned out by the next round, which learns from it.
        hopeless = not enough and len(rounds) >= 7 and best < _WORST_YIELD * done
        if (enough and found.ess >= aim) or done + _FIRST_ROUND // 2 > most or hopeless or len(rounds) == _MOST_ROUNDS:
            return found
        focus, lacking = _focus(points, weights, rough.ess, aim), aim * float(weights @ weights) - 1
        growth = 0.6 if defence == _MOST_DEFENCE and done > 1000 else 1.5  # While it learns, by short steps.
        # A lagging tail costs less than the whole would.
        wanted = int(min(done * max(0.75 * lacking + 0.25 * (aim / found.ess - 1), 0.2), growth * done, most - done))


def _stock(ratios: Array, fresh: int) -> float:
    """The log of the rough draws' number over their density's integral, by bridge sampling (Meng and Wong, 1996).

    `ratios` are that density over the proposal's, in logs, at the rough draws and then at the `fresh` ones.
    """
    middle = float(np.median(ratios[:-fresh])) - np.log(fresh)

    def excess(stock: float) -> float:
        return float(np.nansum(expit(stock + ratios - np.log(fresh))) - (len(ratios) - fresh))

    low, high = -middle - 200, -middle + 200
    return float(scipy.optimize.brentq(excess, low, high, xtol=1e-4)) if excess(low) < 0 < excess(high) else high


def _refitted(proposal: Proposal, target: Posterior, points: Array, logs: Array, rng: np.random.Generator) -> Proposal:
    """To weighted points. Weights that are too uneven to learn from are flattened, which moves it part of the way."""
    if np.isfinite(logs).sum() < 400:
        return proposal
    weights = flattened(logs, 300)
    draws = points[rng.permutation(resample(weights, 4000, rng))]
    return warm_up.refit(proposal, target, draws, 1 / float(weights @ weights), rng)
