"""Adaptive preconditioned Crank-Nicolson (pCN) proposals for a block of coordinates."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lyssafit.inference.sample import tuning
from lyssafit.inference.sample.kernels import crank_nicolson
from lyssafit.inference.sample.mixture import log_student
from lyssafit.support.arrays import Array


def bactrian(shape: tuple[int, ...], length: float, log_sd: float, rng: np.random.Generator) -> Array:
    """Symmetric steps that are seldom short (Yang and Rodríguez, 2013)."""
    return np.asarray(rng.choice([-length, length], shape) * np.exp(log_sd * rng.standard_normal(shape)))


class Proposed(NamedTuple):
    """The logs of the Hastings `ratios`, and which moves were of the `whole` block."""

    points: Array
    ratios: Array
    whole: Array


class AdaptivePCN(NamedTuple):
    """Student's t around each row of `centre`. Points have the shape (walkers, rows, coordinates).

    A move of the whole block leaves that t as it is, and with a `stride`, or step size, of 1 draws afresh from it
    (Cotter et al., 2013). It would stick in a tail that the t has not. So other moves step along one coordinate,
    chosen by its `shares`, while the rest follow by regression. The fit is `worth` so many independent draws.
    """

    centre: Array
    root: Array
    stride: Array
    shares: Array
    worth: Array

    @classmethod
    def around(cls, centre: Array, root: Array) -> AdaptivePCN:
        return cls(
            centre, root, np.full(len(centre), 0.5), np.full(centre.shape, 1 / max(centre.shape[1], 1)), np.zeros(())
        )

    def propose(self, points: Array, rng: np.random.Generator) -> Proposed:
        df, shape = tuning.PCN_DF, (*points.shape[:2], 1)
        here = np.einsum("jkl,wjl->wjk", np.linalg.inv(self.root), points - self.centre)
        stride = np.minimum(self.stride[:, None] * np.exp(tuning.JITTER * rng.standard_normal(shape)), 1.0)
        there = crank_nicolson(here, stride, df, rng)
        before, after = (log_student(np.sum(scores**2, axis=2), points.shape[2], df) for scores in (here, there))
        chosen = np.minimum(np.sum(rng.random(shape) > np.cumsum(self.shares, axis=1), axis=2), points.shape[2] - 1)
        ways = self.root[np.arange(len(self.root)), chosen]
        steps = bactrian(shape, *tuning.REGRESSION_STEP, rng)
        whole = rng.random(shape[:2]) < np.clip(self.stride**2, *tuning.WHOLE_SHARE)
        there = np.where(whole[..., None], there, here + steps * ways / np.linalg.norm(ways, axis=2, keepdims=True))
        return Proposed(self.centre + np.einsum("jlk,wjk->wjl", self.root, there), whole * (before - after), whole)

    def adapted(self, accepted: Array, whole: Array) -> AdaptivePCN:
        excess = np.sum(whole * (accepted - tuning.PCN_ACCEPTANCE), axis=0) / (whole.sum(axis=0) + 2)
        return self._replace(stride=np.clip(self.stride * np.exp(tuning.GAIN * excess), 1e-3, 1.5))

    def refitted(self, draws: Array, times: Array, steps: int) -> AdaptivePCN:
        """To the draws of so many `steps`, whose coordinates have these autocorrelation `times`.

        Few draws leave some of the old shape. A slow coordinate has shown less than its range, and gets more moves.
        """
        centre, size, worth = draws.mean(axis=0), draws.shape[2], len(draws) / np.median(times) if times.size else 1.0
        seen = np.einsum("njk,njl->jkl", draws - centre, draws - centre) / len(draws)
        kept = size + tuning.MEMORY * self.worth
        old = self.root @ self.root.swapaxes(1, 2)
        ratios = np.sqrt(np.clip(np.einsum("jkk->jk", seen) / np.einsum("jkk->jk", old), 0.1, 10.0))
        blend = (worth * seen + kept * old * ratios[:, :, None] * ratios[:, None]) / (worth + kept)
        wider = 1 + tuning.WIDENING * np.minimum(times / steps, 1)
        shares = np.sqrt(self.shares) * times
        shares = (1 - tuning.EVEN_SHARE) * shares / shares.sum(axis=1, keepdims=True) + tuning.EVEN_SHARE / max(size, 1)
        return AdaptivePCN(
            centre,
            wider[:, :, None] * np.linalg.cholesky(blend),
            self.stride,
            shares,
            np.asarray(worth + tuning.MEMORY * self.worth),
        )
