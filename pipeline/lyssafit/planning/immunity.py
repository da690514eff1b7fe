"""The immune share through time: a campaign raises it, and births and waning wear it down."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from lyssafit.engine.schedule import Change
from lyssafit.support.arrays import Array

TOP_UP, RANDOM, UNVACCINATED = KINDS = ("top_up", "random", "unvaccinated")
_MOST_FALL = 0.1  # Of the log of the share, in one step.


@dataclass(frozen=True, eq=False)
class Shares:
    """For each step: its time, the share just after any campaign then, its mean over the step, and the doses a head."""

    times: Array
    first: Array
    mean: Array
    doses: Array

    def before(self, time: float, loss: float) -> float:
        """The share just before any campaign at this time."""
        if (step := int(np.searchsorted(self.times, time - 1e-9)) - 1) < 0:
            return 0.0
        return float(self.first[step] * np.exp(-loss * (time - self.times[step])))

    def changes(self, parameter: str) -> list[Change]:
        return [Change(float(time), parameter, float(mean)) for time, mean in zip(self.times, self.mean, strict=True)]


@dataclass(frozen=True)
class Immunity:
    """The share falls at the rate `loss`. Of the `kind`s of campaign, TOP_UP reaches those who are immune first,
    RANDOM reaches any, and UNVACCINATED only the others. A dose protects with the probability `efficacy`.
    """

    loss: float
    kind: str = TOP_UP
    efficacy: float = 1.0

    def after(self, share: float, coverage: float) -> float:
        newly = {
            TOP_UP: max(coverage - share, 0.0),
            RANDOM: coverage * (1 - share),
            UNVACCINATED: min(coverage, 1 - share),
        }
        return share + self.efficacy * newly[self.kind]

    def course(self, share: float, edges: Array, campaigns: Mapping[float, float]) -> Shares:
        """From this `share` at the first of the `edges`, to the last. `campaigns` are coverages, by their times."""
        due = {round(time, 9): coverage for time, coverage in campaigns.items() if edges[0] - 1e-9 <= time < edges[-1]}
        known = set(np.round(edges, 9).tolist())
        marks = np.sort([*edges, *(time for time in due if time not in known)])
        parts = (
            np.linspace(a, b, int(np.clip((b - a) * self.loss / _MOST_FALL, 0, 200)) + 2)[:-1]
            for a, b in pairwise(marks)
        )
        times = np.concatenate(list(parts))
        falls, first, doses = self.loss * np.diff(times, append=marks[-1]), np.empty(len(times)), np.zeros(len(times))
        for index, time in enumerate(np.round(times, 9).tolist()):
            coverage = due.get(time, 0.0)
            doses[index] = min(coverage, 1 - share) if self.kind == UNVACCINATED else coverage
            first[index] = share = self.after(share, coverage)
            share *= np.exp(-falls[index])
        return Shares(times, first, first * kept_on_average(falls), doses)

    def coverage_for(self, peak: float, every: float) -> float:
        """The coverage at which campaigns at this interval come to bring the share up to `peak`."""
        low = peak * np.exp(-self.loss * every)
        newly = (peak - low) / self.efficacy
        return float({TOP_UP: low + newly, RANDOM: newly / max(1 - low, 1e-12), UNVACCINATED: newly}[self.kind])

    def peak_to_stay_above(self, level: float, every: float) -> float:
        return float(level * np.exp(min(self.loss * every, 100.0)))

    def peak_to_average(self, level: float, every: float) -> float:
        return float(level / kept_on_average(np.array(self.loss * every)))


def kept_on_average(falls: Array) -> Array:
    """The mean of exp(-x), for x from 0 to each of `falls`."""
    return np.where(falls > 1e-12, -np.expm1(-falls) / np.maximum(falls, 1e-12), 1.0)
