"""Importance sampling with the particle filter's estimate as the likelihood (Vihola, Helske and Franks, 2020).

A particle filter is expensive, and the moment filter cheap. So each round has many candidates: the draws from the
approximate posterior, and fresh ones from a heavy-tailed mixture. By rejection control (Liu, Chen and Wong, 1998), it
gives a filter to those that a surrogate of the posterior favours, and to a few of the rest. The intensity with which
each round tries points is known, and a weight is the estimate over their sum (Cornuet et al., 2012). So the weights are
right however poor the surrogate is.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy
from scipy.special import logsumexp, softmax

from lyssafit.inference.likelihood.surrogate import DiscrepancySurrogate, fit_surrogate
from lyssafit.inference.sample import tuning
from lyssafit.inference.sample.diagnostics import most_k, pareto_smoothed, weighted_ess
from lyssafit.inference.sample.mixture import Mixture
from lyssafit.inference.sample.mixture_fit import refit
from lyssafit.inference.sample.target import Target
from lyssafit.inference.sample.weights import bridge_log_normalizer, ess_of, resample, tempered
from lyssafit.support.arrays import Array, or_impossible
from lyssafit.support.progress import progress


@dataclass(frozen=True, eq=False)
class ApproximatePosterior:
    """`points` are draws from the `target` as the `mixture` truncates it, with this effective size."""

    target: Target
    mixture: Mixture
    points: Array
    ess: float


@dataclass(frozen=True, eq=False)
class Weighted:
    """`weights` sum to 1, and `ess` is the least that they give for the bulk or a tail of any parameter.

    `log_density` is NaN where the chain failed, and `log_normalizer` is the log of that density's integral.
    """

    points: Array
    log_density: Array
    weights: Array
    ess: float = 0.0
    pareto_k: float = np.inf
    log_normalizer: float = np.nan

    def trusted(self, ess: int) -> bool:
        return self.ess >= ess and self.pareto_k <= most_k(len(self.weights))


@dataclass(frozen=True, eq=False)
class _Round:
    """Points are tried exp(`level`) times as densely as the surrogate posterior says, `defence` times as densely as the
    `proposal` does in any case, and never more densely than there are candidates.
    """

    proposal: Mixture
    surrogate: DiscrepancySurrogate | None
    defence: float
    level: float = 0.0

    def log_intensities(self, points: Array, approximate: Array, of_draws: Array) -> Array:
        """Rows for the candidates, the surrogate and the defence. `of_draws` is that of the approximate draws."""
        log_q = self.proposal.log_q(points)
        corrected = approximate + self.surrogate(points[:, None])[:, 0] if self.surrogate else approximate
        power = tuning.SURROGATE_POWER if self.surrogate else tuning.FIRST_POWER
        offered = np.logaddexp(np.log(tuning.CANDIDATES) + log_q, of_draws)
        return np.array([offered, power * corrected, np.log(self.defence) + log_q])

    def log_tried(self, intensities: Array) -> Array:
        return np.minimum(intensities[0], np.logaddexp(self.level + intensities[1], intensities[2]))

    def levelled(self, intensities: Array, wanted: int) -> _Round:
        def excess(level: float) -> float:
            return float(np.nansum(np.exp(replace(self, level=level).log_tried(intensities) - intensities[0])) - wanted)

        low, high = np.min(intensities[0] - intensities[1]) + np.array([-50.0, 500.0])
        return replace(self, level=scipy.optimize.brentq(excess, low, high, xtol=1e-3) if excess(high) > 0 else high)


def importance_correct(
    approximate: ApproximatePosterior,
    estimate: Callable[[Array], Array],
    ess: tuple[int, int],
    filters: tuple[int, int],
    rng: np.random.Generator,
) -> Weighted:
    """`estimate` gives the exact log density, with fresh noise each time.

    It goes on to the lower `ess` unless that takes more than the higher number of `filters`; and to the higher `ess`
    while the lower number lasts.
    """
    target, truncating, draws = approximate.target, approximate.mixture, approximate.points
    at_draws, rounds, surrogate = target.log_density(draws), list[_Round](), None
    proposal, wanted = replace(truncating, df=tuning.PROPOSAL_DF), min(tuning.FIRST_FILTERS, filters[1])
    points, known = draws[:0], np.empty((3, 0))  # The approximate density, the draws' intensity, and the estimate.
    while True:
        fresh = proposal.draw(tuning.CANDIDATES, rng)
        fresh = fresh[np.isfinite(proposal.log_q(fresh))]  # A map can overflow in a far tail, where no posterior lies.
        candidates = np.vstack([draws, fresh])
        cheap = np.append(at_draws, or_impossible(target.log_density(fresh)))
        truncated = truncating.truncated(candidates, cheap)
        if not rounds:
            ratios = np.split(or_impossible(truncated - proposal.log_q(candidates)), [len(draws)])
            log_share = np.log(len(draws)) - bridge_log_normalizer(ratios[0], ratios[1], approximate.ess)[0]
        plan = _Round(proposal, surrogate, tuning.DEFENCE * wanted)
        intensities = plan.log_intensities(candidates, cheap, of_draws := log_share + truncated)
        rounds.append(plan := plan.levelled(intensities, wanted))
        tried = rng.random(len(cheap)) < np.exp(plan.log_tried(intensities) - intensities[0])
        points = np.vstack([points, candidates[tried]])
        known = np.hstack([known, [cheap[tried], of_draws[tried], estimate(candidates[tried])]])
        intensity = logsumexp([own.log_tried(own.log_intensities(points, known[0], known[1])) for own in rounds], 0)
        found = _weighted(approximate, points, known[2], intensity)
        progress(f"weighting: {len(points):,} filters, ESS {found.ess:,.0f}")

        aim, most = (ess[1], filters[0]) if (enough := found.trusted(ess[0])) else (ess[0], filters[1])
        if (enough and found.ess >= aim) or len(points) + tuning.FIRST_FILTERS // 2 > most or not found.ess:
            return found
        wanted = int(min(len(points) * np.clip(aim / found.ess - 1, *tuning.FILTER_GROWTH), most - len(points)))
        # The regression should be right where either posterior has its mass.
        relevance = np.minimum(len(points) * (found.weights + softmax(known[0] - intensity)), 1.0) + 1e-3
        gaps = known[2] - np.where(np.isfinite(known[0]), known[0], np.nan)
        surrogate = fit_surrogate(points[None], gaps[None, :, None], relevance=relevance[None])
        weights = tempered(
            or_impossible(cheap + surrogate(candidates[:, None])[:, 0] - intensities[0]), tuning.LEARNT_ESS
        )
        learnt = candidates[resample(weights, tuning.LAPLACE_DRAWS * 2, rng)]
        proposal = replace(refit(proposal, target, learnt, ess_of(weights)), df=tuning.PROPOSAL_DF)


def _weighted(approximate: ApproximatePosterior, points: Array, exact: Array, log_intensity: Array) -> Weighted:
    """The weights are Pareto smoothed, or one lucky filter would take many times the others to dilute."""
    if (finite := np.isfinite(logs := exact - log_intensity)).sum() < tuning.FEWEST_WEIGHTS:
        return Weighted(points, exact, np.full(len(logs), 1 / len(logs)))
    (smoothed,), (pareto_k,) = pareto_smoothed(logs[finite][None])
    weights = np.zeros(len(logs))
    weights[finite] = np.exp(smoothed)
    least = min(min(weighted_ess(column, weights, approximate.ess)) for column in approximate.target.values(points).T)
    # Smoothing leaves most weights as they are, so those tell by what sum all were divided.
    return Weighted(points, exact, weights, least, float(pareto_k), float(np.median(logs[finite] - smoothed)))
