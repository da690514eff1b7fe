"""The mode of the posterior at fixed spreads, by Fisher scoring. Each step eliminates the places one by one."""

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

_SCREENED = 32  # Points for each place at a start: four SIMD blocks.
_MOST_STEPS = 80  # The mode is only where the walkers start, so it need not be exact.
_SPREAD_QUANTILE = 0.6  # Of its prior. A spread on the wide side lets each place find its own mode.
_LONGEST_STEP = 2.0  # On the log scale. The quadratic model is no guide beyond it.
# The shares of the common and of a place's own step that are tried together. Eight cost as much as one.
_SHARES = np.array([(1, 1), (1, 0.4), (1, 0), (0.3, 0.6), (0.3, 0.1), (0, 1), (0, 0.2), (0, 0)])


@dataclass(frozen=True, eq=False)
class Mode:
    """`root` is a Cholesky factor for the common coordinates. `log_factors` are each place's, and then the priors'."""

    common: Array
    local: Array
    log_factors: Array
    gaussian: GaussianApproximation
    root: Array


class _Search:
    """The priors count as normals here."""

    def __init__(self, sweeps: Sweeps, spreads: Array | None = None) -> None:
        self.sweeps, self.hierarchy = sweeps, sweeps.hierarchy
        self.shared, self.pooled, _ = self.hierarchy.sizes
        self.top = self.shared + self.pooled
        self.means, self.sds = (part[self.hierarchy.order] for part in self.hierarchy.scale.as_normals())
        usual = np.array([prior.quantile(_SPREAD_QUANTILE) for prior in self.hierarchy.spread_priors])
        self.spreads = usual if spreads is None else spreads
        self.widths = np.append(self.spreads, self.sds[self.top :])

    def centres(self, tops: Array) -> Array:
        """Toward which each local unknown is drawn."""
        return np.column_stack([tops[:, self.shared :], np.tile(self.means[self.top :], (len(tops), 1))])[:, None]

    def log_factors(self, tops: Array, local: Array) -> Array:
        pulls = 0.5 * np.sum(((local - self.centres(tops)) / self.widths) ** 2, axis=2)
        prior = -0.5 * np.sum(((tops - self.means[: self.top]) / self.sds[: self.top]) ** 2, axis=1)
        return np.column_stack([self.sweeps.log_likelihood(self.hierarchy.points(tops, local)) - pulls, prior])

    def best_of(self, top: Array, candidates: Array) -> tuple[Array, Array]:
        """Each place's best candidate, and the log_factors there."""
        return _best(candidates, self.log_factors(np.tile(top, (len(candidates), 1)), candidates))

    def climb(self, top: Array, local: Array, log_factors: Array) -> Mode:
        damping, slow = 1e-3, 0
        for _ in range(_MOST_STEPS):
            gradient, information = self.sweeps.slopes(self.hierarchy.points(top[None], local[None])[0])
            step, alone, following, _ = self._steps(top, local, gradient, information, damping)
            tops = top + _SHARES[:, :1] * step
            tried = local + _SHARES[:, :1, None] * following + _SHARES[:, 1:, None] * alone
            found = self.log_factors(tops, tried)
            groups = [share == _SHARES[:, 0] for share in (0, 0.3, 1)]
            best = int(np.argmax([found[rows].max(axis=0).sum() for rows in groups]))
            before, top = log_factors.sum(), tops[groups[best]][0]
            local, log_factors = _best(tried[groups[best]], found[groups[best]])
            gain = log_factors.sum() - before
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
        gaussian = GaussianApproximation(point, slope, curvature, -information[:, own, : self.shared])
        root = np.diag(np.append(np.zeros(self.top), self.spreads * min(0.3, len(local) ** -0.5)))
        values, axes = np.linalg.eigh(covariance)
        root[: self.top, : self.top] = np.linalg.cholesky(
            (axes * np.maximum(values, 1e-12 * values.max(initial=0))) @ axes.T
        )
        return Mode(np.append(top, self.spreads), local, log_factors, gaussian, root)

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


def _best(candidates: Array, log_factors: Array) -> tuple[Array, Array]:
    return candidates[np.argmax(log_factors[:, :-1], axis=0), np.arange(candidates.shape[1])], log_factors.max(axis=0)


def _own_mode(problems: Sequence[Likelihood], task: tuple[int, int]) -> Array:
    return scouted_mode(problems[task[0]], np.random.default_rng(task))


def _from_scouts(search: _Search, rng: np.random.Generator) -> list[Mode]:
    """From where each place would lie on its own data, which may be a narrow mode far from the priors' middles."""
    sweeps, hierarchy, seed = search.sweeps, search.hierarchy, int(rng.integers(2**32))
    values = sweeps.mapper(_own_mode, sweeps.problems, [(index, seed) for index in range(len(hierarchy.places))])
    # A mode can lie on a bound, which is infinitely far out on this scale.
    points = hierarchy.scale.from_values(np.array(values))[:, hierarchy.order]
    points = np.clip(points, search.means - 4 * search.sds, search.means + 4 * search.sds)
    middle = np.median(points, axis=0)
    candidates = np.array([points, np.broadcast_to(middle, points.shape)])[..., search.shared :]
    local, log_factors = search.best_of(top := middle[: search.top], candidates)
    return [search.climb(top, local, log_factors)] if np.isfinite(log_factors).all() else []


def find_mode(sweeps: Sweeps, starts: int, rng: np.random.Generator) -> Mode:
    """From the stated start, draws near the priors' middles, and scouts. At last, each place takes its best of all."""
    search, hierarchy, modes = _Search(sweeps), sweeps.hierarchy, list[Mode]()
    stated = hierarchy.scale.from_values(np.array([unknown.start for unknown in hierarchy.unknowns]))[hierarchy.order]
    shape, hopeless = (_SCREENED, len(hierarchy.places), len(search.widths)), np.ones(len(hierarchy.places), bool)
    for attempt in range(10 * starts):
        progress(f"searching for the mode: start {len(modes) + 1} of {starts}")
        point = search.means + 0.7 * search.sds * rng.standard_normal(len(stated)) if attempt else stated
        candidates = point[search.shared :] + search.sds[search.shared :] * rng.standard_normal(shape)
        candidates[0] = point[search.shared :]
        local, log_factors = search.best_of(point[: search.top], candidates)
        hopeless &= np.isinf(log_factors[:-1])
        if np.isfinite(log_factors).all():
            modes.append(search.climb(point[: search.top], local, log_factors))
        if len(modes) == starts:
            break
    if not modes:
        named = listed(quoted(place) for place, lost in zip(hierarchy.places, hopeless, strict=True) if lost)
        raise InputError(
            f"the data are impossible, or the model cannot be solved, in {named or 'some place'} at every start tried. "
            "Check those data and the priors, give `start` values that work, or list the place under `places.omit`."
        )
    modes += _from_scouts(search, rng) if len(stated) <= MOST_SCOUTED else []
    best = max(modes, key=lambda mode: mode.log_factors.sum())
    local, log_factors = search.best_of(top := best.common[: search.top], np.array([mode.local for mode in modes]))
    return search.climb(top, local, log_factors) if log_factors.sum() > best.log_factors.sum() + 0.5 else best


def nearest_mode(sweeps: Sweeps, points: Array, spreads: Array) -> Array:
    """From each place's unknowns, in the hierarchy's order, to those at the mode that lies uphill at these spreads."""
    search = _Search(sweeps, spreads)
    local, log_factors = search.best_of(top := points[:, : search.top].mean(axis=0), points[None, :, search.shared :])
    mode = search.climb(top, local, log_factors)
    return sweeps.hierarchy.points(mode.common[None], mode.local[None])[0]
