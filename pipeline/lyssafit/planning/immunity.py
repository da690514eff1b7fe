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
_MOST_CYCLES = 200


def age_of(parameter: str) -> str:
    """The parameter that holds the `ages` of a share whose rate of loss is uncertain."""
    return f"age of {parameter}"


@dataclass(frozen=True, eq=False)
class Shares:
    """For each step: its time, the share just after any campaign then, its mean over the step, and the doses a head.

    `ages` are the mean times since vaccination, times the rate of loss, as each step begins; `falls` are what the step
    adds to that. An age is minus the elasticity of the share to the rate of loss. So at d times that rate the share is
    exp((1 - d) age) times as large: exactly after top-up campaigns, and to first order in its log after others.
    """

    times: Array
    first: Array
    mean: Array
    doses: Array
    ages: Array
    falls: Array

    @property
    def mean_ages(self) -> Array:
        return self.ages + self.falls / 2

    def before(self, time: float, loss: float) -> float:
        """The share just before any campaign at this time."""
        return self.state_before(time, loss)[0]

    def state_before(self, time: float, loss: float) -> tuple[float, float]:
        """The same, and its age."""
        if (step := int(np.searchsorted(self.times, time - 1e-9)) - 1) < 0:
            return 0.0, 0.0
        fall = loss * (time - self.times[step])
        return float(self.first[step] * np.exp(-fall)), float(self.ages[step] + fall)

    def changes(self, parameter: str, factor: str | None = None, aged: bool = False) -> list[Change]:
        """Each share is multiplied by the parameter `factor`, if there is one. If `aged`, its age is followed too."""
        times = self.times.tolist()
        changes = [Change(time, parameter, mean, factor) for time, mean in zip(times, self.mean.tolist(), strict=True)]
        if aged:
            ages = self.mean_ages.tolist()
            changes += [Change(time, age_of(parameter), age) for time, age in zip(times, ages, strict=True)]
        return changes


@dataclass(frozen=True)
class Immunity:
    """The share falls at the rate `loss`. Of the `kind`s of campaign, TOP_UP reaches those who are immune first,
    RANDOM reaches any, and UNVACCINATED only the others. A dose protects with the probability `efficacy`.
    """

    loss: float
    kind: str = TOP_UP
    efficacy: float = 1.0

    def _newly(self, share: float, coverage: float) -> tuple[float, float]:
        """The share that a campaign reaches and that was not immune, and its slope in the share that was."""
        if self.kind == RANDOM:
            return coverage * (1 - share), -coverage
        if self.kind == TOP_UP:
            return (coverage - share, -1.0) if coverage > share else (0.0, 0.0)
        return (coverage, 0.0) if coverage < 1 - share else (1 - share, -1.0)

    def course(self, share: float, edges: Array, campaigns: Mapping[float, float], age: float = 0.0) -> Shares:
        """From this `share` at the first of the `edges`, to the last. `campaigns` are coverages, by their times."""
        due = {round(time, 9): coverage for time, coverage in campaigns.items() if edges[0] - 1e-9 <= time < edges[-1]}
        known = set(np.round(edges, 9).tolist())
        marks = np.sort([*edges, *(time for time in due if time not in known)])
        parts = (
            np.linspace(a, b, int(np.clip((b - a) * self.loss / _MOST_FALL, 0, 200)) + 2)[:-1]
            for a, b in pairwise(marks)
        )
        times = np.concatenate(list(parts))
        falls = self.loss * np.diff(times, append=marks[-1])
        first, doses, ages = np.zeros((3, len(times)))
        for index, time in enumerate(np.round(times, 9).tolist()):
            if coverage := due.get(time, 0.0):
                newly, slope = self._newly(share, coverage)
                doses[index] = newly if self.kind == UNVACCINATED else coverage
                raised = share + self.efficacy * newly
                share, age = raised, age * (1 + self.efficacy * slope) * share / raised
            first[index], ages[index] = share, age
            share, age = share * np.exp(-falls[index]), age + falls[index]
        return Shares(times, first, first * kept_on_average(falls), doses, ages, falls)

    def coverage_for(self, peak: float, every: float) -> float:
        """The coverage at which campaigns at this interval come to bring the share up to `peak`."""
        low = peak * np.exp(-self.loss * every)
        newly = (peak - low) / self.efficacy
        return float({TOP_UP: low + newly, RANDOM: newly / max(1 - low, 1e-12), UNVACCINATED: newly}[self.kind])

    def peak_to_stay_above(self, level: float, every: float) -> float:
        return float(level * np.exp(min(self.loss * every, 100.0)))

    def peak_to_average(self, level: float, every: float) -> float:
        return float(level / kept_on_average(np.array(self.loss * every)))


@dataclass(frozen=True)
class Programme:
    """Campaigns that come round once in each `cycle`. `coverages` are by their times in the first."""

    immunity: Immunity
    coverages: Mapping[float, float]
    cycle: float

    def campaigns(self, until: float) -> dict[float, float]:
        return {
            time: coverage
            for first, coverage in self.coverages.items()
            for time in np.arange(first, until - 1e-9, self.cycle).tolist()
        }

    def settled(self) -> Shares:
        """One cycle, once the campaigns have gone on for long."""
        start, share, age = min(self.coverages), 0.0, 0.0
        edges = start + np.linspace(0, self.cycle, 13)
        for _ in range(_MOST_CYCLES):
            shares, before = self.immunity.course(share, edges, self.coverages, age), share
            share, age = shares.state_before(edges[-1], self.immunity.loss)
            if abs(share - before) < 1e-9:
                break
        return shares

    def weights(self, shares: Shares) -> Array:
        """The part of the cycle that each step of its `settled` shares takes."""
        return np.diff(shares.times, append=shares.times[0] + self.cycle) / self.cycle

    @property
    def mean_share(self) -> float:
        return float((shares := self.settled()).mean @ self.weights(shares))


def last_cycle(immunity: Immunity, campaigns: Mapping[float, float], end: float, year: float) -> Programme | None:
    """The campaigns of the last cycle before `end`, as they would go on from it. None if they have lapsed.

    The cycle is a year, or two if the last two campaigns were that far apart. It has lapsed when half as long again
    has passed with no campaign.
    """
    times = sorted(time for time in campaigns if time < end - 1e-9)
    cycle = 2 * year if len(times) > 1 and round((times[-1] - times[-2]) / year) == 2 else year
    if not times or end - times[-1] > 1.5 * cycle:
        return None
    # A campaign that came a few weeks early is the same one as that of the year before.
    recent = [time for time in times if time > times[-1] - cycle + year / 24]
    late = max(end - (recent[0] + cycle), 0.0)
    return Programme(immunity, {time + cycle + late: campaigns[time] for time in recent}, cycle)


def kept_on_average(falls: Array) -> Array:
    """The mean of exp(-x), for x from 0 to each of `falls`."""
    return np.where(falls > 1e-12, -np.expm1(-falls) / np.maximum(falls, 1e-12), 1.0)
