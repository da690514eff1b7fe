"""The peak of the posterior at fixed spreads, by Fisher scoring. Each step eliminates the places one by one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lyssafit.inference.likelihood.base import Likelihood
from lyssafit.inference.optimize.starts import MOST_SCOUTED, scouted_mode
from lyssafit.inference.pooling.gaussian import GaussianApproximation
from lyssafit.inference.pooling.sweeps import Sweeps
from lyssafit.support.arrays import Array
from lyssafit.support.errors import InputError, listed, quoted
from lyssafit.support.progress import progress

_SCREENED = 32
_MOST_STEPS = 80
_LONGEST_STEP = 2.0
# The shares of the common and of a place's own step that are tried together. Eight cost as much as one.
_SHARES = np.array([(1, 1), (1, 0.4), (1, 0), (0.3, 0.6), (0.3, 0.1), (0, 1), (0, 0.2), (0, 0)])


@dataclass(frozen=True, eq=False)
class Peak:
    """`covariance` is that of the shared unknowns and the centres. `heights` are each place's, and then the priors'."""

    common: Array
    local: Array
    heights: Array
    sites: GaussianApproximation
    covariance: Array


class _Search:
    """The priors count as normals here."""

    def __init__(self, sweeps: Sweeps) -> None:
        self.sweeps, self.hierarchy = sweeps, sweeps.hierarchy
        self.shared, self.pooled, _ = self.hierarchy.sizes
        self.top = self.shared + self.pooled
        self.means, self.sds = (part[self.hierarchy.order] for part in self.hierarchy.scale.as_normals())
        self.spreads = np.array([prior.quantile(0.6) for prior in self.hierarchy.spread_priors])
        self.widths = np.append(self.spreads, self.sds[self.top :])

    def centres(self, tops: Array) -> Array:
        """Toward which each local unknown is drawn."""
        return np.column_stack([tops[:, self.shared :], np.tile(self.means[self.top :], (len(tops), 1))])[:, None]

    def heights(self, tops: Array, local: Array) -> Array:
        pulls = 0.5 * np.sum(((local - self.centres(tops)) / self.widths) ** 2, axis=2)
        prior = -0.5 * np.sum(((tops - self.means[: self.top]) / self.sds[: self.top]) ** 2, axis=1)
        return np.column_stack([self.sweeps.log_likelihood(self.hierarchy.points(tops, local)) - pulls, prior])

    def best_of(self, top: Array, candidates: Array) -> tuple[Array, Array]:
        """Each place's best candidate, and the heights there."""
        return _best(candidates, self.heights(np.tile(top, (len(candidates), 1)), candidates))

    def climb(self, top: Array, local: Array, heights: Array) -> Peak:
        damping, slow = 1e-3, 0
        for _ in range(_MOST_STEPS):
            gradient, information = self.sweeps.slopes(self.hierarchy.points(top[None], local[None])[0])
            step, alone, following, _ = self._steps(top, local, gradient, information, damping)
            tops = top + _SHARES[:, :1] * step
            tried = local + _SHARES[:, :1, None] * following + _SHARES[:, 1:, None] * alone
            found = self.heights(tops, tried)
            groups = [share == _SHARES[:, 0] for share in (0, 0.3, 1)]
            best = int(np.argmax([found[rows].max(axis=0).sum() for rows in groups]))
            before, top = heights.sum(), tops[groups[best]][0]
            local, heights = _best(tried[groups[best]], found[groups[best]])
            gain = heights.sum() - before
            damping = damping / 5 if best == 2 or (gain > 0 and not self.top) else damping * 4
            slow = slow + 1 if gain < 0.02 + 0.002 * len(local) else 0
            if slow > 1 and (damping < 1e-2 or slow > 4):
                break
        point, own = self.hierarchy.points(top[None], local[None])[0], slice(self.shared, None)
        gradient, information = self.sweeps.slopes(point)
        covariance = self._steps(top, local, gradient, information, 0.0)[3]
        alone = np.arange(len(self.widths)) >= self.pooled
        slope = gradient[:, own] - alone * (local - self.centres(top[None])[0]) / self.widths**2
        curvature = information[:, own, own] + np.diag(alone / self.widths**2)
        sites = GaussianApproximation(point, slope, curvature, -information[:, own, : self.shared])
        return Peak(np.append(top, self.spreads), local, heights, sites, covariance)

    def _steps(
        self, top: Array, local: Array, gradient: Array, information: Array, damping: float
    ) -> tuple[Array, ...]:
        """The common step, each place's own, that by which it follows the common one, and the common covariance."""
        shared, pooled, precisions = self.shared, self.pooled, self.widths**-2.0
        pulls, held = (local - self.centres(top[None])[0]) * precisions, np.diag(precisions)
        information = information * (1 + (damping + 1e-10) * np.eye(information.shape[1]))
        ties = np.concatenate(
            [information[:, shared:, :shared], np.tile(-held[:, :pooled], (len(local), 1, 1))], axis=2
        )
        sides = np.concatenate([(gradient[:, shared:] - pulls)[..., None], ties], axis=2)
        solved = np.linalg.solve(information[:, shared:, shared:] + held, sides)
        matrix = np.diag(self.sds[: self.top] ** -2.0 + np.append(np.zeros(shared), len(local) * precisions[:pooled]))
        matrix[:shared, :shared] += information[:, :shared, :shared].sum(axis=0)
        slope = np.append(gradient[:, :shared].sum(axis=0), pulls[:, :pooled].sum(axis=0))
        slope -= (top - self.means[: self.top]) / self.sds[: self.top] ** 2
        taken = np.einsum("jlc,jlk->ck", ties, solved)
        covariance = np.linalg.inv(matrix - taken[:, 1:])
        step = _limited(covariance @ (slope - taken[:, 0]))
        return step, _limited(solved[..., 0]), _limited(-solved[..., 1:] @ step), covariance


def _limited(steps: Array) -> Array:
    return steps / np.maximum(np.abs(steps).max(axis=-1, keepdims=True, initial=0) / _LONGEST_STEP, 1)


def _best(candidates: Array, heights: Array) -> tuple[Array, Array]:
    return candidates[np.argmax(heights[:, :-1], axis=0), np.arange(candidates.shape[1])], heights.max(axis=0)


def _own_peak(problems: Sequence[Likelihood], task: tuple[int, int]) -> Array:
    return scouted_mode(problems[task[0]], np.random.default_rng(task))


def _from_scouts(search: _Search, rng: np.random.Generator) -> list[Peak]:
    """From where each place would lie on its own data, which may be a narrow peak far from the priors' middles."""
    sweeps, hierarchy, seed = search.sweeps, search.hierarchy, int(rng.integers(2**32))
    values = sweeps.mapper(_own_peak, sweeps.problems, [(index, seed) for index in range(len(hierarchy.places))])
    # A peak can lie on a bound, which is infinitely far out on this scale.
    points = hierarchy.scale.from_values(np.array(values))[:, hierarchy.order]
    points = np.clip(points, search.means - 4 * search.sds, search.means + 4 * search.sds)
    middle = np.median(points, axis=0)
    candidates = np.array([points, np.broadcast_to(middle, points.shape)])[..., search.shared :]
    local, heights = search.best_of(top := middle[: search.top], candidates)
    return [search.climb(top, local, heights)] if np.isfinite(heights).all() else []


def find_peak(sweeps: Sweeps, starts: int, rng: np.random.Generator) -> Peak:
    """From the stated start, draws near the priors' middles, and scouts. At last, each place takes its best of all."""
    search, hierarchy, peaks = _Search(sweeps), sweeps.hierarchy, list[Peak]()
    stated = hierarchy.scale.from_values(np.array([one.start for one in hierarchy.unknowns]))[hierarchy.order]
    shape, hopeless = (_SCREENED, len(hierarchy.places), len(search.widths)), np.ones(len(hierarchy.places), bool)
    for attempt in range(10 * starts):
        progress(f"searching for the peak: start {len(peaks) + 1} of {starts}")
        point = search.means + 0.7 * search.sds * rng.standard_normal(len(stated)) if attempt else stated
        candidates = point[search.shared :] + search.sds[search.shared :] * rng.standard_normal(shape)
        candidates[0] = point[search.shared :]
        local, heights = search.best_of(point[: search.top], candidates)
        hopeless &= np.isinf(heights[:-1])
        if np.isfinite(heights).all():
            peaks.append(search.climb(point[: search.top], local, heights))
        if len(peaks) == starts:
            break
    if not peaks:
        named = listed(quoted(place) for place, lost in zip(hierarchy.places, hopeless, strict=True) if lost)
        raise InputError(
            f"the data are impossible, or the model cannot be solved, in {named or 'some place'} at every start tried. "
            "Check those data and the priors, give `start` values that work, or list the place under `places.omit`."
        )
    peaks += _from_scouts(search, rng) if len(stated) <= MOST_SCOUTED else []
    best = max(peaks, key=lambda peak: peak.heights.sum())
    local, heights = search.best_of(top := best.common[: search.top], np.array([peak.local for peak in peaks]))
    return search.climb(top, local, heights) if heights.sum() > best.heights.sum() + 0.5 else best
