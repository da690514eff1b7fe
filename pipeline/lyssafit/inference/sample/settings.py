"""What a study may ask of the sampler."""

from __future__ import annotations

import math
from dataclasses import dataclass

METHODS = ("transport", "emcee")
MOST_STORED = 40_000_000


@dataclass(frozen=True)
class SamplerSettings:
    """`max_steps` is each walker's budget, warm-up included. `kept_steps` is the most that a walker keeps."""

    method: str = "transport"
    ensembles: int = 4
    walkers: int | None = None
    max_steps: int = 30_000
    ess: int = 400
    kept_steps: int = 200
    starts: int = 16

    def walker_count(self, size: int, expensive: bool = False) -> int:
        """Many walkers share the fixed cost of a step, which counts for little beside an `expensive` likelihood."""
        return self.walkers or max(32 if expensive else 64, 16 * math.ceil(3 * size / 16))

    def most_kept(self, walkers: int) -> int:
        """The few walkers of a hierarchical run each keep more steps, so that the draws are as many."""
        return self.kept_steps * max(32 // (self.ensembles * walkers), 1)
