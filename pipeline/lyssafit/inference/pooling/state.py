"""All that a run over many places needs to go on, as named arrays that a checkpoint can hold."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from lyssafit.inference.pooling.gaussian import GaussianApproximation
from lyssafit.inference.pooling.gibbs import Moves, Walkers
from lyssafit.inference.pooling.pcn import AdaptivePCN
from lyssafit.support.arrays import Array

WARMING, CORRECTING, DRAWING, DONE = range(4)


def by_draw(common: Array, local: Array) -> tuple[Array, Array]:
    """The common and the local coordinates, with a row for each draw."""
    rows = math.prod(common.shape[:-1])
    return common.reshape(rows, common.shape[-1]), local.reshape(rows, *local.shape[-2:])


@dataclass(frozen=True, eq=False)
class State:
    """`common`, `local` and `density` are the kept draws, with a row for each `thin`-th step and then each walker.

    The particle filters were run at `tried`, and gave the `gaps`. They are tuned at the first of those points,
    which `renewals` therefore keep.
    """

    walkers: Walkers
    moves: Moves
    common: Array
    local: Array
    density: Array
    tried: Array
    gaps: Array
    reach: Array
    rtol: float
    phase: int = WARMING
    round: int = 0
    since: int = 0
    steps: int = 0
    thin: int = 1
    failed: int = 0
    proposals: int = 0
    corrections: int = 0
    renewals: int = 0

    @property
    def flat(self) -> tuple[Array, Array]:
        return by_draw(self.common, self.local)

    def arrays(self) -> dict[str, Array]:
        groups = {"walkers": self.walkers, **self.moves._asdict()}
        found = {f"{group}_{name}": part for group, parts in groups.items() for name, part in parts._asdict().items()}
        return found | {one.name: np.asarray(getattr(self, one.name)) for one in fields(self)[2:]}

    @classmethod
    def of(cls, arrays: Mapping[str, Array]) -> State:
        def group(name: str, kind: Any) -> Any:
            return kind(*(arrays[f"{name}_{part}"] for part in kind._fields))

        moves = Moves(group("sites", GaussianApproximation), group("common", AdaptivePCN), group("local", AdaptivePCN))
        rest: dict[str, Any] = {
            one.name: own if (own := arrays[one.name]).ndim else own.item() for one in fields(cls)[2:]
        }
        return cls(group("walkers", Walkers), moves, **rest)
